"""Dates and times of day, as nanoseconds since 1970."""

import polars as pl

from ....support.errors import InvalidInput

_MONTHS = {"janfebmaraprmayjunjulaugsepoctnovdec"[3 * n : 3 * n + 3]: n + 1 for n in range(12)}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
# Each spelling is first rewritten so that it starts with three numbers or words: the date.
_REWRITES = (
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|\[[a-z_]+/[a-z_/]+\]$|^\[|\]$", ""),
    (r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d):?(\d\d):?(\d\d)", "$1-$2-$3 $4:$5:$6"),
    (r"^([a-z]+ +\d+) (\S+:\S+(?: [a-z]+)?) (\d{4})$", "$1 $3 $2"),
    (r"^([a-z]{3})[a-z]*\.?[ -]+(\d\d?)(?:st|nd|rd|th)?\b", "$2 $1"),
)
_STAMP = (
    r"^(?<a>\d{1,4})(?:st|nd|rd|th)?[-/. ]+(?<b>\d\d?|[a-z]+)[-/., ]+(?<c>\d{4}|\d\d?)"
    r"(?:(?:[t:_, ]+|\sat\s)(?<hour>\d\d?):(?<minute>\d\d)"
    r"(?::(?<second>\d\d)(?:[.,:](?<part>\d+))?)?)?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?\s*(?<zone>[a-z]+)?"
    r"(?:(?<sign>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?)?(?: [a-z]{3,4})?$"
)
_ELAPSED = r"^(?<hour>\d+):(?<minute>[0-5]\d):(?<second>[0-5]\d)(?:[.,](?<part>\d+))?$"


def _whole(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _nanoseconds(hour: pl.Expr) -> pl.Expr:
    seconds = hour * 3600 + _whole("minute").fill_null(0) * 60 + _whole("second").fill_null(0)
    part = pl.col("part").str.pad_end(9, "0").str.head(9).cast(pl.Int64)
    return seconds * 10**9 + part.fill_null(0)


def elapsed(texts: pl.Series) -> pl.Series:
    """Nanoseconds in hours:minutes:seconds."""
    parts = texts.str.extract_groups(_ELAPSED).struct.unnest()
    return parts.select(_nanoseconds(_whole("hour"))).to_series()


def date_parts(texts: pl.Series) -> pl.DataFrame:
    texts = texts.str.to_lowercase().str.replace_all("[\u00a0\u202f]", " ")
    for pattern, replacement in _REWRITES:
        texts = texts.str.replace_all(pattern, replacement)
    return texts.str.extract_groups(_STAMP).struct.unnest()


def is_day_first(parts: pl.DataFrame) -> bool:
    """For dates that are all numbers and end in the year."""
    unclear = parts.filter(pl.col("a").str.len_chars() <= 2, _whole("b") != _whole("a"))
    days, months = (unclear.select((_whole(name) > 12).any()).item() for name in "ab")
    if unclear.is_empty() or days != months:
        return not months
    example = "/".join(unclear.select("a", "b", "c").row(0))
    raise InvalidInput(
        f"in dates such as {example}, day and month could be either way round: "
        "say which with --day-first or --month-first"
    )


def spelled_dates(parts: pl.DataFrame, day_first: bool) -> pl.Series:
    """Null where the parts make no date, or have a zone where most have none, or the reverse."""
    a, b, c = map(_whole, "abc")
    year_first, named = (
        pl.col("a").str.len_chars() > 2,
        pl.col("b").str.head(3).replace_strict(_MONTHS, default=None),
    )
    swapped = ~year_first & named.is_null() & (not day_first)
    year = pl.when(year_first).then(a).when(c < 100).then(c + 2000).otherwise(c)
    month = pl.when(swapped).then(a).otherwise(named.fill_null(b))
    day = pl.when(year_first).then(c).when(swapped).then(b).otherwise(a)
    date = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)

    hour, half = _whole("hour").fill_null(0), pl.col("half")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    east = (_whole("hours") * 60 + _whole("minutes").fill_null(0)).fill_null(0)
    east = pl.when(pl.col("sign") == "-").then(-east).otherwise(east)
    east += 60 * pl.col("zone").fill_null("z").replace_strict(
        _ZONES, default=None, return_dtype=pl.Int64
    )
    has_zone = pl.col("zone").is_not_null() | pl.col("sign").is_not_null()
    is_zoned = bool(parts.drop_nulls("a").select(has_zone.mean().fill_null(0) >= 0.5).item())
    in_range = (
        (hour < 25)
        & (_whole("minute") < 60).fill_null(True)
        & (_whole("second") < 61).fill_null(True)
    )
    since = (date.cast(pl.Int64) * 1440 - east) * 60 * 10**9 + _nanoseconds(hour)
    valid = in_range & year.is_between(1700, 2250) & (has_zone == is_zoned)
    stamps = pl.when(valid).then(since).cast(pl.Datetime("ns", "UTC" if is_zoned else None))
    return parts.select(stamps).to_series()
