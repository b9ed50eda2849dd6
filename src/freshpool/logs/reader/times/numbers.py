"""Numbers as people write them, read without losing a digit."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from ....support.checks import Floats
from ....support.compiling import compiled
from ....support.errors import InvalidInput

EXACT = pl.Decimal(38, 9)
_LONG = re.compile(r"-?(?=[\d.]{18})\d{9,}\.\d+")
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}(?:\{0}\d{{3}})+(?:\{1}\d*)?$"
_SPACING = "['’ \u00a0\u202f]"


class Steps(NamedTuple):
    """The numbers (`base` + `counts`) × `step`. NaN is missing. Counts are whole if they can be."""

    counts: Floats
    base: int
    step: Fraction

    def value(self, count: float) -> float:
        return (self.base + float(count)) * float(self.step)


def needs_exact_decimals(words: Iterable[str]) -> bool:
    """Whether there is an epoch time with more digits than a double holds."""
    return any(map(_LONG.fullmatch, words))


def steps_of(numbers: pl.Series) -> Steps:
    """For a numeric column."""
    if isinstance(numbers.dtype, pl.Decimal):
        return steps_of(numbers.to_physical())._replace(step=Fraction(1, 10**numbers.dtype.scale))
    counts, done, base = np.empty(len(numbers)), 0, 0
    if numbers.dtype.is_integer():
        base = next(iter(numbers.head(1000).drop_nulls()), None) or 0
        if not base and numbers.null_count():
            base = next(iter(numbers.drop_nulls()), 0)
        numbers = numbers if numbers.dtype in (pl.Int64, pl.Int128) else numbers.cast(pl.Int128)
    for chunk in numbers.get_chunks():
        shifted = chunk - pl.Series([base], dtype=chunk.dtype) if base else chunk
        counts[done : done + len(chunk)] = shifted.cast(pl.Float64).to_numpy()
        done += len(chunk)
    if numbers.dtype.is_float():
        for scale in (1, 10**3, 10**6, 10**9):
            if _made_whole(counts, float(scale)):
                return Steps(counts, 0, Fraction(1, scale))
    return Steps(counts, base, Fraction(1))


@compiled
def _made_whole(values: Floats, scale: float) -> bool:
    """If each is the double nearest to a whole number of 1 / `scale`, make it that number."""
    for value in values:
        whole = np.rint(value * scale)
        if value == value and (whole / scale != value or abs(whole) > 4e15):
            return False
    for n in range(len(values)):
        values[n] = np.rint(values[n] * scale)
    return True


def decimal_mark(texts: pl.Series, hint: str | None) -> str:
    """The mark that these numbers show, or else `hint`."""
    commas = texts.filter(texts.str.contains(",", literal=True))
    if commas.is_empty():
        return "," if texts.str.contains(r"^\d{1,3}(\.\d{3}){2,}$").any() else "."
    if not commas.str.contains(_GROUPED.format(",", ".")).all():
        return ","
    if texts.str.contains(r"\.|,.*,").any():
        return "."
    if hint is None:
        raise _unclear(commas[0])
    return hint


def points_may_group(words: Sequence[str]) -> bool:
    """As in 870, 1.138, 955: the numbers with a point would make more sense as thousands."""
    pointed, plain = (
        [word for word in words if "." in word],
        [word for word in words if word.isdigit()],
    )
    return (
        bool(pointed and plain)
        and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", word) for word in pointed)
        and 5 * min(map(float, pointed)) < max(map(int, plain)) < 1000
        and sum(int(word) >= 100 for word in plain) > len(plain) / 2
    )


def refuse_unclear_points(words: Sequence[str]) -> None:
    if points_may_group(words):
        raise _unclear(next(word for word in words if "." in word))


def _unclear(example: str) -> InvalidInput:
    return InvalidInput(
        f"{example!r} could have a decimal mark or a thousands separator: "
        "say which mark is the decimal one, with --decimal , or --decimal ."
    )


def parsed_numbers(texts: pl.Series, mark: str) -> pl.Series:
    """Null where a text is no number."""
    group = "." if mark == "," else ","
    if texts.str.contains(f"[,−]|{_SPACING}" if mark == "." else f"[.−]|{_SPACING}").any():
        texts = texts.str.replace_all(rf"(\d){_SPACING}(\d{{3}})", "${1}${2}")
        texts = texts.str.replace_all(rf"(\d){_SPACING}(\d{{3}})", "${1}${2}").str.replace("−", "-")
        is_grouped = texts.str.contains(_GROUPED.format(group, mark))
        texts = texts.str.replace_all(group, "", literal=True).zip_with(is_grouped, texts)
    if mark == ",":
        texts = texts.str.replace(",", ".", literal=True)
    for kind in (pl.Int64, EXACT if needs_exact_decimals(texts.head(2000).drop_nulls()) else None):
        if kind and (numbers := texts.cast(kind, strict=False)).null_count() == texts.null_count():
            return numbers
    numbers = texts.cast(pl.Float64, strict=False)
    # A few unreadable rows must not cost the others their digits.
    readable = texts.set(numbers.is_null(), None)
    return numbers if readable.null_count() == texts.null_count() else parsed_numbers(readable, ".")
