"""Reading and measuring a log, beside Polars reading just the same columns, dates as text."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import freshpool as fp

from .timing import best_times, duration, header, peak_memory, ratio, row

COLUMNS = ["source", "generated", "delivered"]


def _frame(rows):
    rng = np.random.default_rng(1)
    generated = 1_700_000_000_000_000 + rng.integers(1, 4000, rows).cumsum()
    return pl.DataFrame(
        {
            "source": pl.Series([f"camera-{n}" for n in range(8)]).gather(
                rng.integers(8, size=rows)
            ),
            "generated": generated,
            "delivered": generated + rng.lognormal(10, 0.7, rows).astype(int),
            "bytes": rng.integers(10**5, size=rows),
        }
    )


TIMES = pl.col("generated", "delivered")
FORMS = {
    "Epoch µs": lambda frame: frame,
    "Decimal seconds": lambda frame: frame.with_columns((TIMES - 1.7e15) / np.pi / 1e6),
    "ISO 8601": lambda frame: frame.with_columns(TIMES.cast(pl.Datetime("us", "UTC"))),
    "Epoch µs, one source": lambda frame: frame.with_columns(source=pl.lit("camera")),
    "Epoch µs, shuffled": lambda frame: frame.sample(fraction=1, shuffle=True, seed=1),
}


def ours(path):
    measured = fp.measure(fp.read_log(path))
    ages = [measured.aoi(source) for source in measured.sources]
    return [(age.mean(), age.sf(0.1)) for age in ages]


def with_quantiles(path):
    measured = fp.measure(fp.read_log(path))
    return [measured.aoi(source).ppf(0.99) for source in measured.sources]


def main():
    header("CSV", "Rows", "Polars", "Means and shares", "Ratio", "With quantiles", "Whole process")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, rows in [("Epoch µs", 10**6), *((name, 10**7) for name in FORMS)]:
            FORMS[name](_frame(rows)).write_csv(path)
            peer = partial(pl.read_csv, path, columns=COLUMNS)
            theirs, mine, full = best_times(
                peer, partial(ours, path), partial(with_quantiles, path), least=6
            )
            memory = peak_memory(f"from benchmarks.logs import *; with_quantiles({str(path)!r})")
            ratios = ratio(mine, theirs), ratio(full, theirs)
            row(name, f"{rows:,}", duration(theirs), duration(mine), *ratios, memory)
