"""Where a small Markov chain is at many times, counted in mean times between uniformized jumps.

The fraction of a time is taken by uniformization, and its whole part one binary digit after
another, by repeated squaring. Nothing negative is ever added.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...support.checks import Floats

TERMS = 20  # The next term of the series, 1 / 20!, is 4e-19.


def series_terms(start: Floats, jump: Floats, count: int = TERMS) -> Iterator[Floats]:
    """start × jumpⁿ / n!, for n from 0."""
    yield start
    for n in range(1, count):
        start = start @ jump / n
        yield start


def masses_at(times: Floats, terms: Floats, squares: Iterable[Floats]) -> Floats:
    """A row for each time. `squares` advance by 1, 2, 4, …, and no mass outlasts them all."""
    fraction, whole = np.modf(times)
    mass = np.vander(fraction, len(terms), increasing=True) @ terms
    mass *= np.exp(-fraction)[:, None]
    for square in squares:
        halved = np.floor(whole / 2)
        odd, whole = whole > 2 * halved, halved
        mass[odd] = mass[odd] @ square
        if not whole.any():
            break
    mass[whole > 0] = 0
    return mass


def squares_of(jump: Floats) -> Iterator[Floats]:
    """The transition matrices over 1, 2, 4, …, until they underflow."""
    square = sum(series_terms(np.eye(len(jump)), jump), np.zeros_like(jump)) / np.e
    while square.any():
        yield square
        square = square @ square
