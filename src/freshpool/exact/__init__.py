"""Exact ages: one file for each family of pools, picked in `families`."""
