"""Rates searched all together, for pools in which one source's traffic may help another."""

from collections.abc import Callable

import numpy as np

from ..support.checks import Floats

# From the logs of some rates to each source's log(violation / epsilon).
Misses = Callable[[Floats], Floats]
_SAMPLES = 40  # for each rate
_DESCENTS = 2


def closest_logs(misses: Misses, low: Floats, high: Floats) -> Floats:
    """Log rates that meet every target, or else those found to come closest."""
    from scipy.optimize import minimize

    def worst(logs: Floats) -> float:
        return float(misses(logs).max())

    # Most samples lie low, where rates are cheap and the violation still changes.
    spread = np.random.default_rng(0).random((_SAMPLES * len(low), len(low))) ** 2
    samples = sorted(low + (high - low) * spread, key=lambda logs: np.exp(logs).sum())
    met = next((logs for logs in samples if worst(logs) <= 0), None)
    if met is not None:
        return met
    found = sorted(samples, key=worst)[:_DESCENTS]
    for start in list(found):
        descent = minimize(
            lambda point: point[-1],
            np.r_[start, worst(start)],
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (-1e-3, None)],
            constraints={"type": "ineq", "fun": lambda point: point[-1] - misses(point[:-1])},
            options={"ftol": 1e-9, "maxiter": 30, "eps": 1e-6},
        )
        found.append(descent.x[:-1])
    return min(found, key=worst)


def cheapest_logs(
    misses: Misses, start: Floats, low: Floats, copies: Floats, margin: float
) -> Floats:
    """From log rates that meet every target, down to the least total that still does."""
    from scipy.optimize import minimize

    met = [start]

    def total(logs: Floats) -> float:
        return float(np.log(copies @ np.exp(logs)))

    def slack(logs: Floats) -> Floats:
        missed = misses(logs)
        if missed.max() <= 0:
            met.append(logs.copy())
        return -missed - margin

    minimize(
        total,
        start,
        method="SLSQP",
        bounds=[(least, total(start)) for least in low],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-10, "maxiter": 40, "eps": 1e-6},
    )
    return min(met, key=total)
