"""The mean latency of a periodic source whose updates are all done within a period."""

import math

import numpy as np

from ...model.laws import Law

_UNSEEN = 1e-12


def latency_within_a_period(law: Law, rate: float) -> float | None:
    """The mean service time, or None if services that outlast a period could show in it."""
    if law.longest * rate <= 1:
        return law.mean()
    late = float(law.sf(np.array([1 / rate]))[0])
    # By Cauchy and Schwarz, those services add at most this to the mean.
    added = math.sqrt(late) * math.hypot(law.mean(), law.std())
    return law.mean() if added < _UNSEEN * law.mean() else None
