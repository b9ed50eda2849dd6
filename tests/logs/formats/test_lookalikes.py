"""Older, reshaped and damaged output of the known tools, and plain logs that resemble it."""

import json

import numpy as np
import pytest
from format_samples import EPOCH_MS, iso

import freshpool as fp

STARTS = [EPOCH_MS + 1001 * n for n in range(4)]


def lines(record):
    return "".join(json.dumps(record(at)) + "\n" for at in STARTS)


def rows(row, starts=STARTS):
    return "".join(row.format(at=at, date=iso(at)) + "\n" for at in starts)


def point(at, metric="http_req_duration", **tags):
    data = {"time": f"{iso(at + 40)}Z", "value": 40, "tags": tags}
    return {"type": "Point", "data": data, "metric": metric}


def span(at, **others):
    return {"traceId": "a", "id": str(at), "timestamp": 1000 * at, "duration": 40_000} | others


def xml(starts, inside=""):
    samples = rows(f'<httpSample t="40" ts="{{at}}">{inside}</httpSample>', starts)
    return f'<?xml version="1.0"?>\n<testResults version="1.2">\n{samples}</testResults>\n'


POINTS = [point(at, metric) for at in STARTS for metric in ("vus", "http_req_duration")]
JMETER = "timeStamp,elapsed,label,responseCode,success\n"
SAMPLE = "{date},40,get,200,true"
FILES = {
    "k6 with a tag called metric": lines(point).replace('"tags": {}', '"tags": {"metric": "x"}', 2),
    "k6 as a list": json.dumps(POINTS),
    "k6 as an indented list": json.dumps(POINTS, indent=1),
    "k6 with no line ends": "".join(map(json.dumps, POINTS)),
    "k6 under its banner": "  execution: local\n\n" + lines(point),
    "vegeta CSV of six columns": rows('{at}000000,200,40000000,0,5,""'),
    "vegeta JSON with no seq": lines(
        lambda at: (
            {"code": 200, "timestamp": f"{iso(at)}Z", "latency": 40_000_000}
            | {"bytes_out": 0, "bytes_in": 5, "error": ""}
        )
    ),
    "JMeter with few columns": "timeStamp,elapsed,success\n" + rows("{date},40,true"),
    "JMeter in capitals": JMETER.upper() + rows(SAMPLE),
    "JMeter joined": JMETER + rows(SAMPLE, STARTS[:2]) + JMETER + rows(SAMPLE, STARTS[2:]),
    "JMeter with a total": JMETER + rows(SAMPLE) + "Total,160,,,\n",
    "JMeter with tabs and no header": rows("{at}\t40\ta,b\t200\tOK\tone\ttext\ttrue"),
    "JMeter XML of two runs": xml(STARTS[:2]) + xml(STARTS[2:]),
    "JMeter XML with an emoji": xml(STARTS, "<responseData>&#xd83d;&#xde00;</responseData>"),
    "JMeter's first XML": "<testResults>\n"
    + rows('<sampleResult timeStamp="{at}" time="40"/>')
    + "</testResults>",
    "a list under a comment": "// run 7\n"
    + json.dumps([{"sent": at, "took": 40} for at in STARTS]),
    "a log with some trace ids": lines(span).replace('"traceId": "a", ', "", 2),
    "a log with a span's fields": lines(lambda at: span(at, name=str(at), level="info")),
    "a log with an empty resourceSpans": lines(
        lambda at: {"sent": at, "took": 40, "resourceSpans": []}
    ),
    "a log with a field ph": lines(lambda at: {"sent": at, "took": 40, "ph": "A", "pid": 1}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_request_is_read(name):
    log = fp.read_log(FILES[name].encode())
    np.testing.assert_allclose(np.diff(log.generated), [1.001] * 3, rtol=1e-12)
    np.testing.assert_allclose(log.delivered - log.generated, [0.04] * 4, rtol=1e-12)
    assert (len(log.sources), log.warnings) == (1, ())


def test_named_times_outrank_the_spans_that_records_hold():
    spans = [{"operationName": "get", "startTime": 5, "duration": 1}]
    text = lines(lambda at: {"sent": at, "done": at + 40, "spans": spans})
    log = fp.read_log(text.encode(), generated="sent", delivered="done")
    np.testing.assert_allclose(log.delivered - log.generated, [0.04] * 4, rtol=1e-12)


def test_a_torn_line_of_k6_is_invalid():
    records = lines(point).splitlines()
    text = "\n".join([records[0], records[1][:70], *records[2:]]).encode()
    with pytest.raises(fp.InvalidInput, match=r"bad JSON.*--drop-invalid"):
        fp.read_log(text)
    log = fp.read_log(text, drop_invalid=True)
    assert (len(log), log.dropped) == (3, 1)


def test_a_torn_row_of_vegeta_is_left_out():
    text = rows("{at}000000,200,40000000,0,5,,,,0").splitlines()
    log = fp.read_log("\n".join([text[0], text[1][:27], *text[2:]]).encode())
    np.testing.assert_allclose(log.delivered - log.generated, [0.04] * 3, rtol=1e-12)
    assert "1 row(s) are cut short" in log.warnings[0]


def test_fractions_in_jmeters_elapsed_are_doubted():
    text = (JMETER + rows(SAMPLE.replace("40", "1.200"))).encode()
    assert "whole milliseconds" in fp.read_log(text).warnings[0]
    log = fp.read_log(text, decimal=",")
    np.testing.assert_allclose(log.delivered - log.generated, [1.2] * 4, rtol=1e-12)


def test_zipkin_notes_shared_and_unended_spans():
    spans = [span(EPOCH_MS), span(EPOCH_MS, shared=True), span(EPOCH_MS + 9, duration=None)]
    notes = " ".join(fp.read_log(json.dumps(spans).encode()).notes)
    assert "1 call(s) count twice" in notes
    assert "1 span(s) have no duration" in notes
