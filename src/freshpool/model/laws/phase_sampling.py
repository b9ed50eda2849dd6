"""Drawing from a phase-type law by running its chain."""

import numpy as np

from ...support.checks import Floats
from ...support.compiling import at_once, compiled


@at_once
@compiled
def draw_phase_type(
    starts: Floats, jumps: Floats, stays: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """`starts` and the rows of `jumps` are cumulative weights; a row's first is the way out."""
    times = np.zeros(size)
    for n in range(size):
        phase, pick = 0, rng.random() * starts[-1]
        while starts[phase] <= pick:
            phase += 1
        while phase >= 0:
            times[n] += rng.standard_exponential() * stays[phase]
            target, pick = 0, rng.random() * jumps[phase, -1]
            while jumps[phase, target] <= pick:
                target += 1
            phase = target - 1
    return times
