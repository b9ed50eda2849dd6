"""CSV and its kin. The layout is found from the first lines, and Polars reads the rest."""

import csv
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import polars as pl

from ....support.errors import InvalidInput
from ...options import Options
from ..content import HEAD_BYTES, Content
from ..sheet import MISSING, Sheet, no_rows, numbered
from ..times.iso_dates import NotISO, iso_dates, iso_kind
from ..times.numbers import EXACT, needs_exact_decimals, points_may_group
from .header import MOST_LINES_ABOVE, filled_width, is_filler, likeliest_header

# In order of preference: a comma may be a decimal mark, and a space may be anything.
_SEPARATORS, _RUNS = ("\t", ";", "|", ",", " "), "runs of spaces"
_QUOTED_OR_BLANKS = re.compile(rb'("[^"]*"|\d[-/.]\d\d+ \d\d?:)|[ \t]+')
_PADDED_QUOTE = r'(?m)(?:^|(?<=[{0}])) +(?=")|(?<=") +(?=[{0}]|\r?$)'


def _tabbed(text: bytes) -> bytes:
    """Runs of blanks as tabs, but not inside quotes or between a date and its time."""
    trimmed = b"\n".join(line.strip() for line in text.splitlines())
    return _QUOTED_OR_BLANKS.sub(lambda match: match[1] or b"\t", trimmed)


def _cells(line: str, separator: str) -> list[str]:
    # A comment's mark must not count as a column, as the comment may be the header.
    line = re.sub(r"^([#%]+) +", r"\1", line[:100_000])
    if separator == _RUNS:
        line, separator = _tabbed(line.encode()).decode(), "\t"
    return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])


class DelimitedSheet(Sheet):
    def __init__(self, content: Content, options: Options) -> None:
        self._content, self._options, head = content, options, content.head
        # The head's last line may be cut short.
        raw = head.splitlines()[: -1 if len(head) == HEAD_BYTES else None]
        lines = [line.decode(errors="replace").replace("\0", "") for line in raw]
        top = lines[: MOST_LINES_ABOVE + 50]
        headers = {
            mark: header
            for mark in (*_SEPARATORS, _RUNS)
            if (header := likeliest_header(_rows(top, mark), list(options.named.values())))
        }
        if not headers:
            raise InvalidInput(
                "the log has no table: it needs a header and two or more columns, between commas, "
                f"semicolons, tabs, pipes or spaces. It starts "
                f"{head[:60].decode(errors='replace')!r}"
            )
        separator = max(headers, key=lambda mark: headers[mark].merit[:3])
        _, self._skipped, names = headers[separator]
        rows = _rows(lines[self._skipped :][:2000], separator)
        self._sample = {n: cells for n, cells in enumerate(rows) if not is_filler(cells)}
        if not self._sample and len(head) < HEAD_BYTES:
            raise no_rows()
        self.has_header = names is not None
        self.names = names or numbered(max(map(filled_width, self._sample.values())))
        self._check_widths(lines[self._skipped :])
        self.decimal_hint = None if separator == "," else ","
        self._separator = "\t" if separator == _RUNS else separator
        if separator == _RUNS:
            content.rewrite(_tabbed)
        elif re.search(rb"\r(?!\n)", head[:-1]):
            content.rewrite(_with_plain_line_ends)
        padded = re.compile(_PADDED_QUOTE.format(self._separator).encode())
        if separator not in (" ", _RUNS) and b'"' in head and padded.search(head):
            content.rewrite(lambda text: padded.sub(b"", text))

    def _check_widths(self, lines: Sequence[str]) -> None:
        for n, cells in self._sample.items():
            if lines[n].count('"') % 2:
                break  # A quoted field goes on over several lines.
            if filled_width(cells) > len(self.names):
                raise InvalidInput(
                    f"{self.place(n)} has {filled_width(cells)} fields under a header of "
                    f"{len(self.names)}: quote fields that hold the separator, such as decimal "
                    f"commas"
                )

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        return self._content.notes

    def place(self, row: int) -> str:
        return f"row {row + 1} (line {self._skipped + row + 1})"

    def read(self, times: Sequence[int], labels: Sequence[int]) -> dict[int, pl.Series]:
        """As fast as the sample allows; failing that, as text."""
        kinds = dict.fromkeys(labels, pl.Categorical) | {n: self._kind(n) for n in times}
        # What a point means can depend on the other column.
        if self._options.decimal == "," or pl.String in kinds.values():
            kinds = {
                n: pl.String if kind in (pl.Float64, EXACT) else kind for n, kind in kinds.items()
            }
        missing = {
            str(n): word for n in times for word in self._column(n) if word.lower() in MISSING[1:]
        }
        try:
            return self._parsed(kinds, null_values=missing or None)
        except (pl.exceptions.PolarsError, NotISO):
            self._content.check_encoding()
            self._content.rewrite(_with_plain_line_ends)
        try:
            return self._parsed(dict.fromkeys(kinds, pl.String))
        except pl.exceptions.NoDataError:
            raise no_rows() from None

    def _column(self, position: int) -> list[str]:
        return [cells[position] for cells in self._sample.values() if position < len(cells)]

    def _kind(self, position: int) -> Any:
        words = [word for word in self._column(position) if word.lower() not in MISSING]
        if all(re.fullmatch(r"-?\d+", word) for word in words):
            return pl.Int64
        if all(re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", word) for word in words):
            exact = EXACT if needs_exact_decimals(words) else pl.Float64
            return pl.String if points_may_group(words) else exact
        return iso_kind(words[0]) or pl.String

    def _parsed(self, kinds: dict[int, Any], **options: Any) -> dict[int, pl.Series]:
        dated = {n: kind for n, kind in kinds.items() if isinstance(kind, pl.Datetime)}
        plain = {n: kind for n, kind in kinds.items() if n not in dated}
        frame = pl.scan_csv(
            self._content.data,
            has_header=False,
            separator=self._separator,
            skip_lines=self._skipped,
            schema={str(n): plain.get(n, pl.String) for n in range(len(self.names))},
            truncate_ragged_lines=True,
            extra_columns="ignore",
            missing_columns="insert",
            glob=False,
            **options,
        )
        # Dates are parsed batch by batch, so that their text is never held whole.
        dates = [
            pl.col(str(n)).map_batches(partial(iso_dates, kind=kind), kind, is_elementwise=True)
            for n, kind in dated.items()
        ]
        columns = frame.select(*map(str, plain), *dates).collect(engine="streaming")
        return dict(zip([*plain, *dated], columns, strict=True))


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    return [_cells(line, separator) for line in lines]


def _with_plain_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
