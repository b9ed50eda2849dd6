"""How often the 95 % intervals of `violation` hold the exact value."""

import os

import numpy as np

import freshpool as fp

from .far_tails import POOLS
from .timing import header, row

SEEDS = int(os.environ.get("SEEDS", "5"))  # for each pool and chance


def main():
    header("Chance", "Estimates", "Covered", "Mean ratio to the exact value")
    for number, chance in enumerate((1e-3, 1e-6, 1e-9, 1e-12)):
        found = []
        for place, pool in enumerate(POOLS.values()):
            source, first = len(pool.rates) - 1, (100 * number + place) * SEEDS
            deadline = fp.solve(pool).aoi(source).isf(chance)
            found += (
                fp.violation(pool, deadline, source, method="simulate", precision=0.25, rng=seed)
                for seed in range(first, first + SEEDS)
            )
        covered = np.mean([each.low <= chance <= each.high for each in found])
        ratio = np.mean([each.value for each in found]) / chance
        row(f"{chance:g}", len(found), f"{covered:.0%}", f"{ratio:.3f}")
