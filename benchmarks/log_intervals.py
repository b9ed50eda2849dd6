"""How often the 95 % intervals of a short log hold the figures of a very long one."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import freshpool as fp

from .timing import header, row

UPDATES, LOGS, DEADLINE = 3000, 400, 5


def independent(rng, count):
    return rng.exponential(size=count).cumsum(), rng.exponential(size=count)


def wandering(rng, count):
    """The logarithm of the delay has a correlation of 0.98 with the one before."""
    logarithms = lfilter([0.14], [1, -0.98], rng.normal(size=count + 300))[300:]
    return np.arange(float(count)), np.exp(logarithms)


def stalling(stalls, rng, count):
    """Nothing is delivered in a stall, which is exponential with a mean of 15 periods."""
    sent = np.arange(float(count))
    ends = (sent + rng.exponential(15, count)) * (rng.random(count) < stalls / UPDATES)
    return sent, np.maximum(np.maximum.accumulate(ends) - sent, rng.lognormal(-1.5, 0.4, count))


DELAYS = {
    "Independent": independent,
    "Wandering": wandering,
    **{f"{stalls} stalls a log": partial(stalling, stalls) for stalls in (30, 6, 2)},
}


def laws(sent, durations):
    measured = fp.measure(fp.read_log(generated=sent, duration=durations))
    return measured.aoi(), measured.peak_aoi()


def main():
    header("Delays", "Mean age", "P(age > 5)", "Mean peak", "P(peak > 5)")
    rng = np.random.default_rng(1)
    for name, draw in DELAYS.items():
        truths = [x for law in laws(*draw(rng, 4 * 10**6)) for x in (law.mean(), law.sf(DEADLINE))]
        hits = np.zeros(4)
        for _ in range(LOGS):
            short = laws(*draw(rng, UPDATES))
            ends = [x for law in short for x in (law.mean_interval(), law.sf_interval(DEADLINE))]
            hits += [low <= truth <= high for truth, (low, high) in zip(truths, ends, strict=True)]
        row(name, *(f"{100 * count / LOGS:.0f} %" for count in hits))


if __name__ == "__main__":
    main()
