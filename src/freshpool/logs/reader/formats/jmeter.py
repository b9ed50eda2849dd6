"""JMeter's results, as CSV or XML. `elapsed` is in milliseconds, however the stamp is written.

The stamp is a sample's start under the `sampleresult.timestamp.start=true` that JMeter ships with,
and otherwise its end. The file does not say which.
"""

import codecs
import contextlib
import re
from collections.abc import Mapping, Sequence
from xml.parsers import expat

import polars as pl

from ....support.errors import InvalidInput
from ...options import Options
from ..columns.names import matches
from ..content import Content
from ..sheet import FrameSheet, Sheet
from ..tables.delimited import DelimitedSheet
from .known import Columns, Format, KnownSheet, names_by_number, whole_seconds
from .records import CUT_SHORT

_ATTRIBUTES = {
    "timeStamp": "ts",
    "elapsed": "t",
    "label": "lb",
    "responseCode": "rc",
    "responseMessage": "rm",
    "threadName": "tn",
    "dataType": "dt",
    "success": "s",
    "bytes": "by",
    "Latency": "lt",
    "Connect": "ct",
    "Hostname": "hn",
}
_OLD_ATTRIBUTES = {name: name for name in _ATTRIBUTES} | {"elapsed": "time"}  # of <sampleResult>
_FIRST_COLUMNS = list(_ATTRIBUTES)[:8]
_BARE_ROW = re.compile(
    rb"(?:\d{13}|[\d/-]{10}[ T][\d:.+Z-]+)([,;|\t])\d+\1"
    rb'(?:(?:"[^"\n]*")+\1|(?:(?!\1)[^"\n])*\1){4}(?:text|bin)?\1(?:true|false)\b'
)
_XML = re.compile(rb"\s*<[^\0]{0,2000}?(?<=<)testResults\b|\s*<testResults\b")
# Saved responses may hold characters that XML 1.0 forbids.
_CONTROL = re.compile(
    r"&#(?i:x[01]?[0-9a-f]|[12]?\d|3[01]|xd[89a-f][0-9a-f]{2}|xfff[ef]|6553[45]);"
    r"|[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
)
# A file that several runs were appended to has these once for each.
_FRAME = re.compile(r"<\?xml\s[^<>]*>|</?testResults\b[^<>]*>")
_BLOCK_BYTES = 2**20
_START = "If JMeter ran with sampleresult.timestamp.start=false, give --delivered timeStamp."


def read(content: Content, options: Options) -> KnownSheet | None:
    """The forms that have no header to go by."""
    if _XML.match(content.head):
        return _xml_sheet(content)
    if _BARE_ROW.match(content.head) and not names_by_number(options):
        table = DelimitedSheet(content, options)
        if not table.has_header:
            table.names[: len(_FIRST_COLUMNS)] = _FIRST_COLUMNS
            return _sheet(table)
    return None


def read_table(table: Sheet, options: Options) -> KnownSheet | None:
    names = set(table.names)
    if names >= {"timeStamp", "elapsed"} and len(names & set(_ATTRIBUTES)) > 2:
        return _sheet(table)
    # A database may have changed the names' case; it then takes more to tell them.
    plain = {name.lower().replace(" ", "") for name in names}
    if plain >= {"timestamp", "elapsed", "responsecode"} and plain & {"label", "threadname"}:
        return _sheet(table)
    return None


def _sheet(table: Sheet, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> KnownSheet:
    known = Format(
        "JMeter results",
        {"generated": "timeStamp", "duration": "elapsed"},
        {name: "ms" for name in table.names if name.lower() in ("elapsed", "latency", "connect")},
        [_START, *notes],
        warnings,
        success=["success=true"] if matches(table.names, "success") else [],
        kinds="label",
        check=_doubts,
        checked=["threadName"] if "threadName" in table.names else [],
    )
    return KnownSheet(known, table)


def _doubts(first: Columns, roles: Mapping[str, str]) -> list[str]:
    if "timeStamp" not in roles.values():
        return []
    remedy = "set jmeter.save.saveservice.timestamp_format=ms"
    stamps = first["timeStamp"]
    # A few stamps may fall on whole seconds by design.
    is_telling = len(stamps) >= 10 or stamps.is_duplicated().any()
    doubts = whole_seconds(stamps, remedy) if is_telling else []
    took = first.get("elapsed", pl.Series())
    if took.dtype.is_float() and (took % 1 > 0).any():
        doubts.append(
            "JMeter writes whole milliseconds, but 'elapsed' has fractions. If its points group "
            "thousands, give --decimal , and if it is in another unit, --duration-unit."
        )
    is_usual = roles == {"generated": "timeStamp", "duration": "elapsed"}
    if is_usual and not doubts and "threadName" in first and _stamps_are_ends(first):
        doubts.append(
            "The stamps seem to be the ends of the samples, as under "
            "sampleresult.timestamp.start=false: as starts, they have one thread run two samples "
            "at once. If so, the ages here are wrong: give --delivered timeStamp."
        )
    return doubts


def _stamps_are_ends(first: Columns) -> bool:
    """A thread runs one sample at a time, which only the right reading of the stamps shows."""
    stamps = first["timeStamp"]
    stamps = stamps.dt.epoch("ms") if stamps.dtype == pl.Datetime else stamps
    if not (stamps.dtype.is_numeric() and first["elapsed"].dtype.is_numeric()):
        return False
    samples = pl.DataFrame(
        {"at": stamps, "took": first["elapsed"], "thread": first["threadName"]}
    ).cast({"at": pl.Float64, "took": pl.Float64})
    gap = pl.col("at").diff().over("thread") + 1  # A millisecond for rounding.
    as_starts, as_ends = (
        samples.sort("at")
        .select(starts=(gap < pl.col("took").shift().over("thread")), ends=gap < pl.col("took"))
        .sum()
        .row(0)
    )
    return as_starts >= 3 and as_starts > 10 * as_ends


class _Samples:
    """Collects the attributes of the root's children. Nothing else of the document is held."""

    def __init__(self) -> None:
        self.columns: dict[str, list[str | None]] = {name: [] for name in _ATTRIBUTES}
        self.nested = self._depth = 0

    def open(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._depth += 1
        if self._depth == 2:
            for name, key in (_OLD_ATTRIBUTES if tag == "sampleResult" else _ATTRIBUTES).items():
                self.columns[name].append(attributes.get(key))
        elif "ts" in attributes or "timeStamp" in attributes:
            self.nested += 1

    def close(self, tag: str) -> None:
        self._depth -= 1


def _parsed(content: Content) -> tuple[_Samples, bool]:
    """The samples, and whether the file is whole. One new root stands for those of its runs."""
    # Entities can be declared only in a document type, before the root, so none is ever expanded.
    if b"<!DOCTYPE" in content.head.partition(b"<testResults")[0]:
        raise InvalidInput("the XML has a DOCTYPE, which JMeter does not write: remove it")
    samples, parser, end = _Samples(), expat.ParserCreate(), b""
    parser.StartElementHandler, parser.EndElementHandler = samples.open, samples.close
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    try:
        parser.Parse("<runs>")
        with content.open() as file:
            while block := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
                parser.Parse(_FRAME.sub("", _CONTROL.sub(" ", decoder.decode(block))))
                end = block.rstrip()[-20:] or end
    except expat.ExpatError as error:
        raise InvalidInput(f"the log is JMeter's XML, but damaged ({error}): correct it") from None
    # The parser may hold back the last tags until it is told that no more will come.
    with contextlib.suppress(expat.ExpatError):
        parser.Parse("", True)
    return samples, end.endswith(b"</testResults>")


def _xml_sheet(content: Content) -> KnownSheet:
    samples, is_whole = _parsed(content)
    warnings = [] if is_whole else [CUT_SHORT]
    frame = pl.DataFrame(samples.columns, dict.fromkeys(_ATTRIBUTES, pl.String))
    saved = [each.name for each in frame if each.null_count() < len(each)]
    if not {"timeStamp", "elapsed"} <= set(saved):
        raise InvalidInput(
            "the log is JMeter's XML, but has no sample with a time stamp (ts) and an elapsed "
            "time (t): have JMeter save both"
        )
    notes = [f"{samples.nested:,} sub-sample(s) count as part of their parents."]
    return _sheet(FrameSheet(frame.select(saved).lazy()), notes * bool(samples.nested), warnings)
