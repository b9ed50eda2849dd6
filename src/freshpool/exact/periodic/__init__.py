"""The families of pools with a periodic source, of period τ."""
