"""CSV and its kin. The layout is found from the first lines, and Polars reads the rest."""

import csv
import itertools
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import polars as pl

from ....support.checks import Integers
from ....support.errors import InvalidInput
from ...options import Options
from ..content import HEAD_BYTES, Content
from ..sheet import MISSING, SAMPLE_ROWS, Sheet, no_rows, numbered
from ..times.iso_dates import NotISO, iso_dates, iso_kind
from ..times.numbers import EXACT, needs_exact_decimals, points_may_group
from .fields import census, fields_of, surplus_of
from .header import MOST_LINES_ABOVE, Header, filled_width, is_datum, is_filler, likeliest_header

# In order of preference: a comma may be a decimal mark, and a space may be anything.
_SEPARATORS, _RUNS = ("\t", ";", "|", ",", " "), "runs of spaces"
_QUOTED_OR_BLANKS = re.compile(rb'("[^"]*"|\d[-/.]\d\d+ \d\d?:)|[ \t]+')
_NEEDS_PARSING = re.compile(r'"|^[ #%]|[\t;|,] ')
# Stands in for a quote that is text, while Polars reads.
_HIDDEN_QUOTE = "\x1f"
_ALWAYS_CHECKED_BYTES = 2**23
_PADDED_QUOTE = r'(?m)(?:^|(?<=[{0}])) +(?=")|(?<=") +(?=[{0}]|\r?$)'


def _tabbed(text: bytes) -> bytes:
    """Runs of blanks as tabs, but not inside quotes or between a date and its time."""
    trimmed = b"\n".join(line.strip() for line in text.splitlines())
    return _QUOTED_OR_BLANKS.sub(lambda match: match[1] or b"\t", trimmed)


def _cells(line: str, separator: str) -> list[str]:
    if line and separator != _RUNS and not _NEEDS_PARSING.search(line):
        return line[:100_000].split(separator)
    # A comment's mark must not count as a column, as the comment may be the header.
    line = re.sub(r"^([#%]+) +", r"\1", line[:100_000])
    if separator == _RUNS:
        line, separator = _tabbed(line.encode()).decode(), "\t"
    return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])


class DelimitedSheet(Sheet):
    may_have_remarks = True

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
        if not headers and options.ends_optional and top:  # One column, of arrivals.
            is_named = not is_datum(top[0])
            headers = {
                ",": Header(
                    (0, 0, False, 1), int(is_named), [top[0].strip('" ')] if is_named else None
                )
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
        if not self._sample and (len(head) < HEAD_BYTES or not names):
            raise no_rows()
        self.has_header = names is not None
        self.names = names or numbered(_usual_width(list(map(filled_width, self._sample.values()))))
        self._check_widths(lines[self._skipped :])
        self.decimal_hint = None if separator == "," else ","
        self._separator = "\t" if separator == _RUNS else separator
        if separator == _RUNS:
            content.rewrite(_tabbed)
        elif re.search(rb"\r(?!\n)", head[:-1]):
            content.rewrite(_with_plain_line_ends)
        padded = re.compile(_PADDED_QUOTE.format(self._separator).encode())
        may_be_padded = separator not in (" ", _RUNS) and (b' "' in head or b'" ' in head)
        if may_be_padded and padded.search(head):
            content.rewrite(lambda text: padded.sub(b"", text))
        self._surplus: Integers | None = None
        self._row_count = 0
        self._is_scanned = self._has_quotes = self._hides_quotes = False

    def _check_widths(self, lines: Sequence[str]) -> None:
        """Rows that are mostly too wide are not ragged: the layout is at fault."""
        whole = list(itertools.takewhile(lambda n: lines[n].count('"') % 2 == 0, self._sample))
        wide = [n for n in whole if filled_width(self._sample[n]) > len(self.names)]
        if 2 * len(wide) > len(self._sample) and not self._options.only:
            raise InvalidInput(
                f"{self.place(wide[0])} has {filled_width(self._sample[wide[0]])} fields under a "
                f"header of {len(self.names)}, as do most: name every column, and quote fields "
                "that hold the separator, such as decimal commas"
            )

    def _scan(self, is_doubtful: bool) -> None:
        """Finds ragged rows and stray quotes, unless a count shows that a long file has none."""
        if self._is_scanned or (self._row_count and not is_doubtful):
            return
        whole, width = self._content.mapped(), len(self.names)
        lines = self._content.head.split(b"\n", self._skipped)[: self._skipped]
        start = sum(map(len, lines)) + len(lines)
        text = whole[start:]
        counts = census(text, self._separator)
        rows = counts.newlines + (text[-1:].tobytes() != b"\n")
        written = max((len(cells) for cells in self._sample.values()), default=width)
        is_even = counts.separators == rows * (min(written, width + 1) - 1)
        if is_even and not is_doubtful and len(text) > _ALWAYS_CHECKED_BYTES:
            self._has_quotes, self._row_count = counts.quotes > 0, rows
            return
        fields = fields_of(text, self._separator, width, counts)
        self._is_scanned, self._has_quotes = True, counts.quotes > len(fields.strays)
        self._row_count = len(fields.written)
        self._surplus = surplus_of(fields, width)
        if self._has_quotes and len(fields.strays):
            mended, self._hides_quotes = whole.copy(), True
            mended[start + fields.strays] = ord(_HIDDEN_QUOTE)
            self._content.rewrite(lambda _: mended.tobytes())

    def surplus(self) -> Integers | None:
        return self._surplus

    def first_rows(self, positions: Sequence[int]) -> dict[int, pl.Series]:
        rows = list(self._sample.values())[:SAMPLE_ROWS]
        columns = {n: [cells[n] if n < len(cells) else None for cells in rows] for n in positions}
        return {n: pl.Series(each, dtype=pl.String) for n, each in columns.items()}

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
        self._scan(self._options.drop_invalid)
        try:
            columns = self._parsed(kinds, null_values=missing or None)
            if self._is_scanned or not _has_timeless_rows([columns[n] for n in times]):
                return columns
            # Two writers can leave a row too long and one too short, which add up as whole ones do.
            self._scan(is_doubtful=True)
            return (
                self._parsed(kinds, null_values=missing or None) if self._hides_quotes else columns
            )
        except (pl.exceptions.PolarsError, NotISO):
            self._content.check_encoding()
            if re.search(rb"\r(?!\n)", self._content.whole()):
                self._content.rewrite(_with_plain_line_ends)
                self._is_scanned = False
            self._scan(is_doubtful=True)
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
            quote_char='"' if self._has_quotes else None,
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
        if self._hides_quotes:
            texts = pl.col(pl.String, pl.Categorical).cast(pl.String)
            columns = columns.with_columns(texts.str.replace_all(_HIDDEN_QUOTE, '"'))
        if len(columns) != self._row_count:
            # Quotes have joined rows; `read` then looks at each quote, if it has not yet.
            raise pl.exceptions.ShapeError("its rows cannot be told apart")
        return dict(zip([*plain, *dated], columns, strict=True))


def _has_timeless_rows(times: Sequence[pl.Series]) -> bool:
    return bool(times) and all(column.has_nulls() for column in times)


def _usual_width(widths: Sequence[int]) -> int:
    """The greatest, but for that of a few ragged rows."""
    usual = max(set(widths), key=widths.count)
    return (
        usual
        if usual > 1 and sum(each > usual for each in widths) < 0.05 * len(widths)
        else max(widths)
    )


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    return [_cells(line, separator) for line in lines]


def _with_plain_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
