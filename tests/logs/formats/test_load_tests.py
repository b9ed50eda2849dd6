"""JMeter, k6, Gatling and vegeta."""

import numpy as np
import pytest
from format_samples import EPOCH_MS, MEAN, TEXTS, iso

import freshpool as fp


def jmeter(rows):
    lines = (f"{stamp},{took},get,200,one\n" for stamp, took in rows)
    return f"timeStamp,elapsed,label,responseCode,threadName\n{''.join(lines)}".encode()


@pytest.mark.parametrize("stamp", [str, iso])
def test_jmeter_stamps_that_are_ends_are_noticed(stamp):
    took = np.random.default_rng(1).integers(10, 500, 40)
    ends = EPOCH_MS + took.cumsum()
    starts, stops = ([stamp(int(at)) for at in times] for times in (ends - took, ends))
    assert not fp.read_log(jmeter(zip(starts, took, strict=True))).warnings
    text = jmeter(zip(stops, took, strict=True))
    assert "give --delivered timeStamp" in fp.read_log(text).warnings[0]
    log = fp.read_log(text, delivered="timeStamp")
    np.testing.assert_allclose(log.generated[1:], log.delivered[:-1], rtol=0, atol=1e-12)
    assert not log.warnings


def test_jmeter_dates_with_no_fractions_are_doubted():
    log = fp.read_log(jmeter((f"2024-03-14 10:00:0{n // 3}", 20) for n in range(9)))
    assert "whole seconds" in log.warnings[0]


def test_xml_entities_are_never_expanded():
    text = TEXTS["JMeter XML"].replace("\n", '\n<!DOCTYPE testResults [<!ENTITY a "b">]>\n', 1)
    with pytest.raises(fp.InvalidInput, match="DOCTYPE"):
        fp.read_log(text.encode())


def k6(stamps):
    metrics = (("http_reqs", 1), ("http_req_duration", 200), ("iteration_duration", 600))
    rows = (f"{metric},{stamp},{value},\n" for stamp in stamps for metric, value in metrics)
    return f"metric_name,timestamp,metric_value,service\n{''.join(rows)}".encode()


@pytest.mark.parametrize("stamp", [str, lambda second: f"{iso(1000 * second)}Z"])
def test_k6_whole_seconds_are_doubted(stamp):
    log = fp.read_log(k6(stamp(1710410400 + n) for n in range(3)))
    assert fp.measure(log).aoi().mean() == pytest.approx(0.7, rel=1e-12, abs=0)
    assert "wrong by up to 1 s" in log.warnings[0]
    assert "bursts" not in log.warnings[0]
    assert "bursts" in fp.read_log(k6(stamp(1710410400 + n // 5) for n in range(15))).warnings[0]


@pytest.mark.parametrize("flag", ["where", "only"])
def test_k6_reads_the_metric_that_a_filter_names(flag):
    text = k6(EPOCH_MS + 1000 * n for n in range(3))
    log = fp.read_log(text, **{flag: "metric_name=iteration_duration"})
    np.testing.assert_allclose(log.delivered - log.generated, [0.6] * 3, rtol=1e-12)
    with pytest.raises(fp.InvalidInput, match="no values of 'nothing'"):
        fp.read_log(TEXTS["k6 JSON"].encode(), **{flag: "metric=nothing"})


def test_k6_names_the_line_of_a_fault():
    with pytest.raises(fp.InvalidInput, match="line 6"):
        fp.read_log(k6([EPOCH_MS, "soon", EPOCH_MS + 1]))


def test_columns_may_still_be_named_by_number():
    log = fp.read_log(TEXTS["vegeta"].encode(), generated="1", duration="3")
    assert fp.measure(log).aoi().mean() == pytest.approx(MEAN, rel=1e-12, abs=0)


def test_vegeta_nanoseconds_keep_every_digit():
    text = TEXTS["vegeta"].replace("1123000000,", "1123000001,")
    assert np.diff(fp.read_log(text.encode()).generated)[0] == 1.000000001


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"\0\0\0\0\x063.13.5\0\0\0\0\x04Load", "binary simulation.log of Gatling 3.13.5"),
        (
            b"\xff\x8f\xff\x81\x03\x01\x01\x06Result\x01\xff\x82\0\x01\x0c\x01\x06Attack\x01\x0c\0"
            b"\x01\x09Timestamp\x01\xff\x84\0\x01\x07Latency\x01\x04\0",
            "vegeta encode --to json",
        ),
    ],
)
def test_binary_forms_are_named(start, words):
    with pytest.raises(fp.InvalidInput, match=words):
        fp.read_log(start + bytes(range(256)))
