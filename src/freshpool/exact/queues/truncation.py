"""How many of the new updates in a queue must be counted for the age to be exact.

The chain stops counting at some depth. That changes only those paths which climb to this depth and
come all the way down again with no fresh delivery. Weighted by e^(γt), where γ is the age's decay
rate, their chance falls geometrically with the depth. As the tail falls no faster than e^(−γt), a
bound on this weight bounds the *relative* error at every age.
"""

import math

import numpy as np

from .station import Station

_MARGIN = 40.0  # The relative error is under e^−40 …
_DECAY_TIMES = 1000.0  # … for ages up to this many decay times, and then grows as the age does.
_ALLOWANCES = np.geomspace(1e-12, 1, 49)


def unlimited_decay_rate(station: Station, own: float) -> float:
    """The source is silent, or none of its updates is started, or old ones hold up the rest."""
    if station.is_lifo or station.slack <= 0:
        return own * min(1, station.capacity / station.load)
    return min(own, station.slack)


def depth_needed(station: Station, own: float, others: float) -> float:
    """The number of new updates to count. It is inf where no bound is found."""
    if station.drops_oldest and not station.is_lifo:
        return station.places  # Each new update brings the old ones nearer to being pushed out.
    # With one source, every start is a fresh one.
    most = station.places if others else min(station.places, station.servers + 1)
    if not (station.is_lifo or station.is_unlimited or station.slack <= 0):
        return most  # The old updates of a finite queue may clear faster than the bound assumes.
    return min(most, _depth_by_bound(station, own, others))


def _depth_by_bound(station: Station, own: float, others: float) -> float:
    load, capacity = station.load, station.capacity
    decay = unlimited_decay_rate(station, own)
    leaving = load + capacity - decay
    # Each fresh update in service slows the descent. Giving less weight to states that have more
    # of them bounds it by one rate, which is the others' share and an allowance of the source's.
    descent = capacity * (others + own * _ALLOWANCES) / load
    taken = np.arange(station.servers) / station.servers
    weights = (_ALLOWANCES[:, None] + taken * others / own) / (1 - taken)
    log_spread = -np.log(np.minimum(weights, 1)).sum(axis=1)
    discriminant = leaving**2 - 4 * load * descent
    root = (leaving + np.sqrt(np.maximum(discriminant, 0))) / 2
    down, up = descent / root, load / root
    if (
        station.slack > 0 and not station.is_lifo
    ):  # New updates also pile up while old ones are served.
        up = np.maximum(up, load / (capacity - decay))
    usable = (discriminant >= 0) & (down * up < 1)
    log_climbs = math.log(_DECAY_TIMES * (load + capacity) / decay)
    depths = (_MARGIN + log_climbs + log_spread[usable]) / -np.log((down * up)[usable])
    return float(np.ceil(depths.min(initial=math.inf)) + 1)
