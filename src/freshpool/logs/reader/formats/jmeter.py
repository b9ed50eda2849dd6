"""JMeter's results, as CSV or XML. `elapsed` is in milliseconds, however the stamp is written.

The stamp is a sample's start under the `sampleresult.timestamp.start=true` that JMeter ships with,
and otherwise its end. The file does not say which.
"""

import codecs
import re
from collections.abc import Mapping, Sequence
from xml.parsers import expat

import polars as pl

from ....support.errors import InvalidInput
from ...options import Options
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
_FIRST_COLUMNS = list(_ATTRIBUTES)[:8]
_BARE_ROW = re.compile(
    rb'(\d{13}|[\d/-]{10} [\d:.]+),\d+,(("[^"\n]*")+,|[^,"\n]*,){4}(text|bin)?,(true|false)\b'
)
_XML = re.compile(rb"\s*<[^\0]{0,2000}?(?<=<)testResults\b|\s*<testResults\b")
# Saved responses may hold characters that XML 1.0 forbids.
_CONTROL = re.compile(r"&#(x[01]?[0-9a-fA-F]|[12]?\d|3[01]);|[\0-\x08\x0b\x0c\x0e-\x1f]")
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
    if names >= {"timeStamp", "elapsed"} and names & {"responseCode", "threadName", "label"}:
        return _sheet(table)
    return None


def _sheet(table: Sheet, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> KnownSheet:
    known = Format(
        "JMeter results",
        {"generated": "timeStamp", "duration": "elapsed"},
        dict.fromkeys(("elapsed", "Latency", "Connect"), "ms"),
        [_START, *notes],
        warnings,
        success=["success=true"] if "success" in table.names else [],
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
            for name, key in _ATTRIBUTES.items():
                self.columns[name].append(attributes.get(key))
        elif "ts" in attributes:
            self.nested += 1

    def close(self, tag: str) -> None:
        self._depth -= 1


def _refuse_doctype(*_: object) -> None:
    # Entities can be declared only in a document type, so none is ever expanded.
    raise InvalidInput("the XML has a DOCTYPE, which JMeter does not write: remove it")


def _xml_sheet(content: Content) -> KnownSheet:
    samples, parser, warnings = _Samples(), expat.ParserCreate(), []
    parser.StartElementHandler, parser.EndElementHandler = samples.open, samples.close
    parser.StartDoctypeDeclHandler = _refuse_doctype
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    try:
        with content.open() as file:
            while block := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
                parser.Parse(_CONTROL.sub(" ", decoder.decode(block)))
    except expat.ExpatError as error:
        raise InvalidInput(f"the log is JMeter's XML, but damaged ({error}): correct it") from None
    try:
        parser.Parse("", True)
    except expat.ExpatError:
        warnings.append(CUT_SHORT)
    frame = pl.DataFrame(samples.columns, dict.fromkeys(_ATTRIBUTES, pl.String))
    saved = [each.name for each in frame if each.null_count() < len(each)]
    if not {"timeStamp", "elapsed"} <= set(saved):
        raise InvalidInput(
            "the log is JMeter's XML, but has no sample with a time stamp (ts) and an elapsed "
            "time (t): have JMeter save both"
        )
    notes = [f"{samples.nested:,} sub-sample(s) count as part of their parents."]
    return _sheet(FrameSheet(frame.select(saved).lazy()), notes * bool(samples.nested), warnings)
