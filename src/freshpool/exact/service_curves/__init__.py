"""Formulas in the service law's cdf, and the pools with unlimited servers that they solve."""
