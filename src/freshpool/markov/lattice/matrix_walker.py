"""Stepping a small lattice by its plain matrix, which needs nothing compiled."""

from typing import Any

import numpy as np

from ...support.checks import Flags, Floats
from ...support.compiling import in_place_of
from ..chain import MASS_SCALE, TINY
from .stencil import step_tiles


class MatrixWalker:
    """The arguments are a chain's `matrices` and `top_rate`, and its states at risk."""

    dropped = 0.0

    def __init__(
        self, start: Floats, matrix: Any, exit_rates: Floats, top_rate: float, at_risk: Flags
    ) -> None:
        self._mass, self._exit_chances = start * MASS_SCALE, exit_rates / top_rate
        self._stay = np.maximum(top_rate + matrix.diagonal(), 0) / top_rate
        self._moves, self._at_risk = matrix.T.maximum(0), at_risk
        self._moves.data /= top_rate

    def advance(self, steps: int) -> Floats:
        exits, mass = np.empty(steps), self._mass
        with in_place_of(step_tiles), np.errstate(under="ignore"):
            for n in range(steps):
                exits[n] = mass @ self._exit_chances
                mass = self._stay * mass + self._moves @ mass
                mass[mass <= TINY] = 0.0
        self._mass = mass
        return exits

    def remaining(self) -> tuple[float, float]:
        return float(self._mass[~self._at_risk].sum()), float(self._mass[self._at_risk].sum())
