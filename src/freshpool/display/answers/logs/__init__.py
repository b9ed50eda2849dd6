"""The answers of `measure`, `fit` and `replay`."""
