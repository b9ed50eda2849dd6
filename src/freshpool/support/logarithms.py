"""Sums and complements of numbers that are known by their logarithms."""

import numpy as np

from .checks import Floats


def log_sum(logs: Floats, weights: Floats | float = 1.0) -> Floats:
    """log Σ weights × exp(logs) along the last axis."""
    # On 500 panels of 16 nodes, SciPy's logsumexp and NumPy's logaddexp.reduce both take 3.8 times
    # as long. Importing the former would also add 0.5 s to a plain solve.
    top = np.maximum(logs.max(axis=-1), -1e308)
    with np.errstate(divide="ignore", over="ignore"):
        return top + np.log((np.exp(logs - top[..., None]) * weights).sum(axis=-1))


def log_complement(logs: Floats) -> Floats:
    """log(1 − exp(logs)), with all its digits where `logs` is close to 0."""
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(logs))
