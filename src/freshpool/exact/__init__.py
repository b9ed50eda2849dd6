"""Exact ages: a folder for each method, and `choice` to pick among their families of pools."""
