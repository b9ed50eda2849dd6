"""Pools, laws, distributions and results: the words that every other layer uses."""
