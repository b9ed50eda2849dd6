"""OpenTelemetry, Jaeger, Zipkin, Chrome and Triton."""

import json

import numpy as np
import pytest
from format_samples import ROWS, TEXTS, ZIPKIN, otlp

import freshpool as fp


def read(value, **flags):
    return fp.read_log(json.dumps(value).encode(), **flags)


def spans_of(log):
    times = (np.round((log.origin + each) * 1e6) for each in (log.generated, log.delivered))
    return sorted((log.sources[n], *rest) for n, *rest in zip(log.source, *times, strict=True))


def test_nanoseconds_keep_every_digit():
    log = fp.read_log(TEXTS["OpenTelemetry"].replace('223000000"', '223000001"').encode())
    assert log.delivered[0] - log.generated[0] == 0.100000001


def test_fractions_of_a_microsecond_keep_every_digit():
    event = '{"ph": "%s", "pid": 1, "ts": 1710410400123456.%s}'
    log = fp.read_log(f"[{event % ('B', '001')}, {event % ('E', '008')}]".encode())
    assert log.delivered[0] - log.generated[0] == 7e-9


def test_attributes_and_services_are_columns():
    assert np.isnan(read(otlp(ROWS), where="http.status<400").delivered).tolist() == [0, 0, 1, 0]
    for name in ("OpenTelemetry", "Jaeger", "Zipkin"):
        assert fp.read_log(TEXTS[name].encode(), source="service").sources == ("shop",)


def test_a_source_may_have_the_name_of_a_column(command, tmp_path):
    (tmp_path / "trace").write_text(TEXTS["OpenTelemetry"].replace('"get"', '"http.status"'))
    assert "500" not in (out := command("measure trace --source http.status").out)
    assert "source is 'name'" in out


def test_a_name_shared_by_services_is_noted():
    spans = [*ZIPKIN, ZIPKIN[0] | {"localEndpoint": {"serviceName": "till"}}]
    assert any("Several services have spans named 'get'" in note for note in read(spans).notes)


def test_begin_and_end_nest_on_each_thread():
    events = [("B", 1, 10, "outer"), ("B", 2, 15, "other"), ("B", 1, 20, "inner")]
    events += [("E", 1, 30, ""), ("E", 2, 35, ""), ("E", 1, 40, ""), ("E", 1, 50, "")]
    log = read([{"ph": ph, "tid": tid, "ts": ts, "name": name} for ph, tid, ts, name in events])
    assert spans_of(log) == [("inner", 20, 30), ("other", 15, 35), ("outer", 10, 40)]
    assert "1 end(s) with no beginning were left out." in log.notes


def test_asynchronous_events_pair_by_id_and_process():
    events = [("b", 1, 7, 10), ("b", 1, 8, 20), ("b", 2, 7, 25)]
    events += [("e", 1, 7, 30), ("e", 2, 7, 45), ("e", 1, 8, 60)]
    log = read([{"ph": ph, "pid": p, "id": n, "ts": ts, "name": "a"} for ph, p, n, ts in events])
    assert spans_of(log) == [("a", 10, 30), ("a", 20, 60), ("a", 25, 45)]


def test_a_span_that_never_ends_is_undelivered():
    log = read([{"ph": "X", "ts": 1, "dur": 2}, {"ph": "B", "ts": 5}])
    assert np.isnan(log.delivered).tolist() == [False, True]


@pytest.mark.parametrize(
    ("stamp", "flags", "seconds"),
    [
        (895_000_000_000, {}, 1e-4),  # an uptime that has the size of an epoch time in ms
        (20_240_131_120_000, {}, 1e-4),  # and one that spells a date
        (895_000_000_000, {"time_unit": "ms"}, 0.1),
        (1_710_410_400_000, {}, 0.1),
        (1_710_410_400, {}, 100),
    ],
)
def test_records_with_no_phase_are_a_trace_only_on_an_uptime(stamp, flags, seconds):
    log = read([{"ts": stamp + 1000 * n, "dur": 100} for n in range(3)], duration="dur", **flags)
    np.testing.assert_allclose(log.delivered - log.generated, seconds, rtol=1e-12)


def test_named_times_read_a_list_as_a_plain_table():
    events = [{"ph": "X", "name": f"n{n}", "ts": 10 * n, "dur": 2} for n in range(3)]
    log = read(events, generated="ts", duration="dur", time_unit="ms")
    assert log.sources == ("0",)
    assert log.delivered.tolist() == [0.002, 0.012, 0.022]
    instants = [{"ph": "i", "pid": 1, "ts": n + 1, "args": {"sent": n}} for n in range(2)]
    assert read(instants, generated="args.sent", delivered="ts").delivered.tolist() == [1, 2]
    with pytest.raises(fp.InvalidInput, match="no event that lasts"):
        read(instants)


def test_a_log_with_trace_ids_is_not_zipkin():
    log = read([{"traceId": "a", "id": "b", "timestamp": 1710410400000, "duration": 40}])
    assert log.delivered[0] - log.generated[0] == 0.04


def test_triton_knows_when_service_began():
    # After 20 days, an uptime in ns has the size of an epoch time in µs.
    text = TEXTS["Triton"].replace('"ns": 1710410', '"ns": 1710').encode()
    log = fp.read_log(text)
    np.testing.assert_allclose(log.started - log.generated, 0.01, rtol=1e-12)
    served = fp.read_log(text, generated="COMPUTE_START")
    np.testing.assert_allclose(served.delivered - served.generated, [0.09, 0.29, 0.04, 0.19])


def test_early_triton_traces_and_repeated_ids():
    stamps = [("request handler start", 1000), ("request handler end", 3000)]
    trace = {"id": 1, "model_name": "a", "timestamps": [{"name": a, "ns": b} for a, b in stamps]}
    assert spans_of(read([trace, trace | {"model_name": "b"}])) == [("a", 1, 3), ("b", 1, 3)]
