"""No unit or clock is wrong in silence, and a refusal names the flag that settles it."""

import numpy as np
import pytest

import freshpool as fp
from freshpool.logs.reader.columns.unit_names import split_unit


def read(header, rows, **options):
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    return fp.read_log(text.encode(), **options)


def dated(count, value):
    return [(f"2024-03-14T10:{n // 60:02}:{n % 60:02}Z", value) for n in range(count)]


UNITS = {
    "ms": "msUntilDisplayed MsBetweenPresents ms_latency latency_ms_p50 RTTms latencyms LATENCY_MS",
    "us": "usLatency latency_us_avg durationMicro",
    "ns": "startTimeUnixNano timestampns time_ns_monotonic",
    "seconds": "TimeInSeconds seconds_elapsed",
    "100ns": "latency_100ns delay[100ns]",
    None: "us_east_latency ns_lookup S.Client.Time second_try items status delay_min msg_time ts",
}


@pytest.mark.parametrize("unit", UNITS)
def test_units_in_names(unit):
    assert {name: split_unit(name)[1] for name in UNITS[unit].split()} == dict.fromkeys(
        UNITS[unit].split(), unit
    )


@pytest.mark.parametrize(
    ("unit", "tick"), [("100ns", 1e-7), ("0.5 ms", 5e-4), ("1/90000s", 1 / 9e4)]
)
def test_any_tick(unit, tick):
    log = read("sent,done", [(0, 3), (10, 13)], time_unit=unit)
    assert log.delivered == pytest.approx([3 * tick, 13 * tick], rel=1e-14, abs=0)


@pytest.mark.parametrize("unit", ["0ns", "100", "fortnight", "-1ms", "1e99s", 5])
def test_a_bad_tick_is_refused(unit):
    with pytest.raises(fp.InvalidInput, match="such as 100ns"):
        read("sent,done", [(0, 3)], time_unit=unit)


@pytest.mark.parametrize("first", [638_460_072_000_000_000, 133_548_840_000_000_000])
def test_windows_ticks(first):
    log = read("sent,done", [(first + n * 10**7, first + n * 10**7 + 15) for n in range(3)])
    assert log.origin + log.generated[0] == 1_710_410_400  # 2024-03-14 10:00
    assert log.delivered[0] - log.generated[0] == pytest.approx(1.5e-6, rel=1e-9)


@pytest.mark.parametrize(("gap", "digits"), [(1, 8), (0.04, 11), (60, 8), (3600, 10)])
def test_a_spreadsheets_dates_count_days(gap, digits):
    rows = [(round(45355.5 + n * gap / 86400, digits), 100) for n in range(50)]
    log = read("sent,delay_ms", rows)
    assert log.origin + log.generated[0] == 1_709_553_600  # 2024-03-04 12:00
    assert fp.measure(log).aoi().mean() == pytest.approx(0.1 + gap / 2, rel=1e-3)


def test_one_column_of_days_shows_that_the_other_is():
    rows = [(45355.3 + n / 3, 45355.3 + n / 3 + 0.25 / 86400) for n in range(9)]
    log = read("sent,done", rows)
    assert log.delivered - log.generated == pytest.approx(0.25, rel=1e-9)


@pytest.mark.parametrize("gap", [0.001, 0.0333337, 1])
def test_seconds_since_midnight_do_not(gap):
    log = read("sent,delay_ms", [(round(45355.5 + n * gap, 7), 1) for n in range(50)])
    assert np.diff(log.generated) == pytest.approx(gap, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("timestamp,latency", dated(3, 20_000_000), "sent within 2 s.*--duration-unit"),
        ("timestamp,elapsed", dated(3, 100), "--duration-unit"),
        ("t,delay", [(n / 50, 15) for n in range(3)], "--duration-unit"),
        ("t,delay_ms", [(n / 1e5, 150) for n in range(3)], "--time-unit"),
        ("sent,done", [(n, n - 0.02 - n / 1e3) for n in range(9)], "^columns .* different clocks"),
        ("sent,done", [(n, n + 0.5 - n / 9) for n in range(9)], "line 7.*different clocks"),
        ("sent,took", [(0, 1), (1, -1), (2, 1)], "--where 'took>=0'"),
        ("sent,done", [(17e8, 17e8), (17e8 + 1, 0), (17e8 + 2, 17e8 + 2)], "--where 'done>0'"),
        ("sent,done", [(0, ""), *((17e8 + n, 17e8 + n) for n in range(3))], "row 1 .* nine years"),
    ],
)
def test_absurd_times_are_refused(header, rows, cause):
    with pytest.raises(fp.InvalidInput, match=cause):
        read(header, rows)


@pytest.mark.parametrize(
    ("header", "rows", "flag"),
    [
        ("timestamp,latency", dated(600, 25), "--duration-unit"),
        (
            "timestamp,latency",
            [(17 * 10**11 + 1000 * n, 0.025) for n in range(5)],
            "--duration-unit",
        ),
        ("timestamp,latency", [(17 * 10**17 + 10**9 * n, 25) for n in range(5)], "--duration-unit"),
        ("t,delay_ms", [(1000 * n, 25) for n in range(5)], "--time-unit"),
        ("t,delay", [(895 * 10**9 + 1000 * n, 100) for n in range(5)], "in 1998"),
    ],
)
def test_doubtful_units_are_warned_of(header, rows, flag):
    (warning,) = read(header, rows).warnings
    assert flag in warning
    assert not read(
        header, rows, time_unit="ms" if header[:2] == "t," else None, duration_unit="ms"
    ).warnings


def test_a_filter_does_not_excuse_a_stray_time():
    rows = [(0, "", 0), *((17e8 + n, 17e8 + n, 1) for n in range(3))]
    assert read("sent,done,ok", rows, where="ok=1", drop_invalid=True).dropped == 1


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        (
            "seq,Arrival at hub,Device No,Detected",
            lambda n: (n, 17e11 + 500 * n + 40, "ab"[n % 2], 17e11 + 500 * n),
            "--generated Detected --delivered 'Arrival at hub' --source-column 'Device No'",
        ),
        (
            "frame,bytes,FrameTime,msUntilDisplayed,TimeInSeconds",
            lambda n: (n, 900 + n, 16, 15, n / 50),
            "--generated TimeInSeconds --duration msUntilDisplayed",
        ),
        (
            "status,when,rtt",
            lambda n: (200, f"2024-03-14 10:00:0{n}", 0.2),
            "--generated when --duration rtt",
        ),
    ],
)
def test_the_likeliest_flags_are_suggested(header, row, flags):
    with pytest.raises(fp.InvalidInput) as refusal:
        read(header, map(row, range(8)))
    assert str(refusal.value).partition("try: ")[2] == flags


def test_the_msec_of_nginx_is_in_seconds():
    text = b"msec,request_time\n1710410400.250,0.040\n1710410401.250,0.040\n"
    log = fp.read_log(text, delivered="msec", duration="request_time")
    np.testing.assert_allclose(log.generated, [-0.04, 0.96], rtol=1e-12)


@pytest.mark.parametrize(("unit", "seconds"), [("min", 120), ("h", 7200), ("10us", 2e-5)])
def test_a_name_that_may_end_in_a_unit_is_doubted(unit, seconds):
    text, name = f"sent_s,took_{unit}\n0,2\n9000,2\n".encode(), f"took_{unit}"
    assert f"--duration-unit {unit}." in fp.read_log(text, duration=name).warnings[0]
    log = fp.read_log(text, duration=name, duration_unit=unit)
    assert (log.delivered[0], log.warnings) == (pytest.approx(seconds, rel=1e-12, abs=0), ())


def test_weeks_of_a_spreadsheets_dates_are_doubted():
    rows = "".join(f"{45355.5 + n * 0.7123457:.8f},40\n" for n in range(60))
    assert "--time-unit d" in fp.read_log(f"sent,took_ms\n{rows}".encode()).warnings[0]
