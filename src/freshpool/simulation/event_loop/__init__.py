"""The rules of a pool, applied to each arrival and completion in turn."""
