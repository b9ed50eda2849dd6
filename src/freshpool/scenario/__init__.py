"""A pool with its targets, as flags or a file give them."""
