"""A grid of pools, solved or simulated into one table."""
