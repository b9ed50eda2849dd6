"""One row for each simulated update, written as the run goes."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..model.result import Fates
from ..support.checks import Floats, Integers
from ..support.files import PathLike, replacing, spreadsheet_text
from .event_loop.state import Ledger

LOG_SUFFIXES = (".csv", ".parquet")
_ROWS_AT_ONCE = 2**18


class LogWriter:
    """Holds rows until their fates are final, so that the file is in order of generation."""

    def __init__(self, names: Sequence[str], target: Path, is_csv: bool, parts: Path) -> None:
        self._names = [spreadsheet_text(name) if is_csv else name for name in names]
        self._target, self._is_csv, self._parts = target, is_csv, parts
        self._source, self._generated = np.empty(0, dtype=np.uint32), np.empty(0)
        self._ledger = Ledger.of(0)

    def expect(self, generated: Floats, sources: Integers, final_before: int) -> Ledger:
        """Make room for new rows. The rows before `final_before` will not change any more."""
        if final_before - self._ledger.first >= _ROWS_AT_ONCE:
            self._write(final_before - self._ledger.first)
        first, *columns = self._ledger
        self._source, self._generated = (
            np.r_[self._source, sources],
            np.r_[self._generated, generated],
        )
        more = Ledger.of(len(sources))[1:]
        self._ledger = Ledger._make([first, *map(np.concatenate, zip(columns, more, strict=True))])
        return self._ledger

    def _write(self, rows: int) -> None:
        import polars as pl

        first, fate, started, delivered = self._ledger
        # The times are sums from different origins, and may round apart where they are equal.
        began = np.maximum(started[:rows], self._generated[:rows])
        frame = pl.DataFrame(
            {
                "source": pl.Series(self._names).gather(self._source[:rows]),
                "generated": self._generated[:rows],
                "delivered": pl.Series(np.maximum(delivered[:rows], began), nan_to_null=True),
                "fate": pl.Series(Fates._fields).gather(fate[:rows].astype(np.uint32)),
                "started": pl.Series(began, nan_to_null=True),
            }
        )
        if self._is_csv:
            with self._target.open("ab") as file:
                frame.write_csv(file, include_header=first == 0)
        else:
            frame.write_parquet(self._parts / f"{first:020}.parquet", compression="lz4")
        self._source, self._generated = self._source[rows:], self._generated[rows:]
        self._ledger = Ledger(first + rows, fate[rows:], started[rows:], delivered[rows:])

    def close(self) -> None:
        import polars as pl

        self._write(len(self._source))
        if not self._is_csv:
            with self._target.open("wb") as file:
                pl.scan_parquet(sorted(self._parts.iterdir()), glob=False).sink_parquet(file)


@contextmanager
def writing_log(path: PathLike, names: Sequence[str]) -> Iterator[LogWriter]:
    with replacing(path) as scratch, tempfile.TemporaryDirectory() as parts:
        writer = LogWriter(names, scratch, Path(path).suffix.lower() == ".csv", Path(parts))
        yield writer
        writer.close()
