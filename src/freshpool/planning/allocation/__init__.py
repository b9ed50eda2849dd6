"""The best split of a pool's total rate among its sources."""
