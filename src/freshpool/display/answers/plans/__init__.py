"""The answers of `size`, `rate` and `allocate`."""
