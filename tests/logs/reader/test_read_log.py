"""A log as people really save it gives the clean log's times."""

import datetime
import gzip
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import freshpool as fp

ROWS = [("caméra", 0.5, 1.25), ("lidar", 1.5, None), ("caméra", 2.0, 3.125), ("lidar", 2.5, 2.5)]
NAMES = ("source", "generated", "delivered")
START = datetime.datetime(2024, 3, 14, 12, 59, 58)


def text(separator=",", cell=str, missing="", end="\n", names=NAMES):
    rows = [[name, *(missing if t is None else cell(t) for t in times)] for name, *times in ROWS]
    return "".join(separator.join(row) + end for row in [names, *rows])


def assert_clean(log):
    assert [log.sources[n] for n in log.source] == [row[0] for row in ROWS]
    assert (log.generated - log.generated[0]).tolist() == [0, 1, 1.5, 2]
    np.testing.assert_array_equal(log.delivered - log.generated[0], [0.75, np.nan, 2.625, 2])


def read(content, **options):
    return fp.read_log(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def dated(form):
    return lambda t: (START + datetime.timedelta(seconds=t)).strftime(form)


def comma(t):
    return str(t).replace(".", ",")


FILES = {
    **{
        f"separator {mark!r}": text(mark)
        for mark in (",", ";", "\t", "|", " ", "    ", ", ", " | ")
    },
    **{f"missing {word}": text(missing=word) for word in ("NA", "null", "NaN", "None", "-", '""')},
    **{
        f"line end {end!r}": text(end=end)
        for end in ("\r\n", "\r", "\n\n", "\r\r\n", ",\n", "\n,,\n")
    },
    **{
        code: text().encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(text().encode("utf-16")),
    "decimal commas": text(";", comma),
    "decimal commas between spaces": text(" ", comma),
    "quoted decimal commas": text(",", lambda t: f'"{comma(t)}"'),
    "thousands": text(";", lambda t: f"1.00{comma(t)}"),
    "padded quotes": text(", ", lambda t: f'"{t}"'),
    "titles": 'Run 7, "north\nsep=;\nDate;2024-03-14\nRows;4;5\n\n# note\n' + text(";"),
    "commented header": "# " + text(" ", missing="nan"),
    "comment below": text().replace("lidar,1.5", "# restart, again\nlidar,1.5"),
    "header twice": text().replace("lidar,1.5", "source,generated,delivered\nlidar,1.5"),
    "plain names": text(names=(" Device ID", "SENT_AT", "Received Time ")),
    "units in names": text(cell=lambda t: str(1000 * t), names=("src", "start [ms]", "endMs")),
    "units in cells": text(cell=lambda t: f"{1000 * t} ms"),
    **{
        f"epoch 1e{n}": text(cell=lambda t, n=n: str(int(1.7e12 + 1000 * t) * 10**n))
        for n in (0, 3, 6)
    },
    "epoch seconds": text(cell=lambda t: f"{1.7e9 + t:.9f}"),
    **{
        form: text(";", dated(form))
        for form in (
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%Y-%m-%d %H:%M:%S,%f",
            "%Y-%m-%d %H:%M:%S.%f -03:30",
            "%Y/%m/%d %H:%M:%S.%f UTC",
            "%d.%m.%Y %H:%M:%S.%f",
            "%m/%d/%y %I:%M:%S.%f %p",
            "%d/%b/%Y:%H:%M:%S.%f +0100",
            "%a, %d %B %Y %H:%M:%S.%f GMT",
            "%b %d, %Y %H:%M:%S.%f",
            "%a %b %d %H:%M:%S.%f %Y",
            "%Y%m%dT%H%M%S.%f",
            "%H:%M:%S.%f",
        )
    },
    "dates between spaces": text(" ", dated("%Y-%m-%d %H:%M:%S.%f")),
    "JSON Lines": "\n".join(json.dumps(dict(zip(NAMES, row, strict=True))) for row in ROWS),
    "JSON": json.dumps([dict(zip(NAMES, row, strict=True)) for row in ROWS], indent=1),
}


@pytest.mark.parametrize("name", FILES)
def test_text_files(name, tmp_path):
    content, path = FILES[name], tmp_path / "log [1].txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    assert_clean(fp.read_log(path))


def test_frames_arrays_and_binary_files(tmp_path):
    frame = pl.DataFrame(ROWS, NAMES, orient="row")
    dates = frame.with_columns(
        (pl.col(NAMES[1:]) * 1e6 + 1.7e15).cast(pl.Datetime("us", "Europe/Paris"))
    )
    for each in (frame, dates):
        each.write_parquet(tmp_path / "log")
        columns = each.to_dict(as_series=False)
        for data in (
            each,
            each.lazy(),
            tmp_path / "log",
            columns,
            pd.DataFrame(columns),
            each.to_dicts(),
        ):
            assert_clean(fp.read_log(data))
    assert_clean(fp.read_log(**{name: frame[name].to_numpy() for name in NAMES}))


@pytest.mark.parametrize("cell", [float, lambda t: START + datetime.timedelta(seconds=t)])
@pytest.mark.parametrize("missing", [None, "NA"])
def test_a_workbook_with_a_title(cell, missing, tmp_path):
    with xlsxwriter.Workbook(
        tmp_path / "log.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}
    ) as book:
        book.add_worksheet("About").write(0, 0, "Nothing here")
        sheet = book.add_worksheet("Log")
        sheet.write(1, 1, "Run 7")
        sheet.write_row(3, 1, NAMES)
        for n, (name, *times) in enumerate(ROWS):
            sheet.write_row(4 + n, 1, [name, *(missing if t is None else cell(t) for t in times)])
    assert_clean(fp.read_log(tmp_path / "log.xlsx"))


@pytest.mark.parametrize(
    ("page", "word"), [("cp1251", "отправлено"), ("cp1250", "wysłane"), ("cp932", "送信時刻")]
)
def test_a_named_column_shows_the_code_page(page, word):
    log = read(f"{word};done\n1;2\n".encode(page), generated=word)
    assert log.columns["generated"] == word


def test_what_only_shows_far_down_the_file():
    content = "source,generated,delivered\n" + "a,1,2\n" * 60_000 + "é,2.5,NA\n"
    log = read(content.encode("cp1252"))
    assert (log.sources, log.origin + log.generated[-1]) == (("a", "é"), 2.5)


@pytest.mark.parametrize(
    "row",
    [
        "1700000000000000001,1700000000000000004",
        "1700000000.000000001,1700000000.000000004",
        "2024-03-14T10:00:00.000000001Z,2024-03-14T11:00:00.000000004+01:00",
        "14 Mar 2024 10:00:00.000000001,14 Mar 2024 10:00:00.000000004",
    ],
)
def test_nanoseconds_are_exact(row):
    log = read(f"sent,done\n{row}\n")
    assert log.delivered - log.generated == [3e-9]


@given(
    st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2100, 1, 1)),
    st.integers(-720, 840),
)
def test_dates_agree_with_the_standard_library(moment, east):
    moment = moment.replace(tzinfo=datetime.timezone(datetime.timedelta(minutes=east)))
    for written in (moment.isoformat(), moment.strftime("%d %b %Y %H:%M:%S.%f %z")):
        log = fp.read_log(generated=[written], duration=[1])
        assert log.origin + log.generated[0] == pytest.approx(moment.timestamp(), abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("content", "options", "delay"),
    [
        ("sent,done\n2024-10-27T02:59:59+02:00,2024-10-27T02:00:01+01:00", {}, 2),
        ("sent,done\n1700000000,1700000000500", {}, 0.5),
        ("sent,done\n2023-11-14T22:13:20Z,1700000000500", {}, 0.5),
        ("timestamp,elapsed\n1700000000000,250", {}, 0.25),
        ("timestamp,delay(ms)\n1700000000,250", {}, 0.25),
        ("done,latency\n2024-03-14 10:00:00,250", {"duration_unit": "us"}, 250e-6),
        ("sent,took\n3,250", {"time_unit": "ms"}, 0.25),
        ("sent(ms),done\n3,253", {}, 0.25),
        ("sent,done\n01/02/2024 23:00,02/02/2024 01:00", {"day_first": True}, 7200),
        ("sent,done\n20240131235959,20240201000001", {}, 2),
        ("sent;took\n5;1.138\n6;870", {"decimal": ","}, 1138),
        ("A b,C\n1,4", {"generated": "ab", "delivered": " c"}, 3),
        ("1 4\n2 5", {}, 3),
    ],
)
def test_units_and_clocks(content, options, delay):
    log = read(content, **options)
    assert (log.delivered - log.generated)[0] == pytest.approx(delay, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("sent,done\n", "no rows"),
        ("just words", "no rows|no table"),
        (b"\x1f\x8b\x08", "damaged"),
        (b"PAR1", "cannot be parsed"),
        (bytes(range(256)), "no table|no rows|columns"),
        ("a,b\n1,2", "'a', 'b'"),
        ("sent,created,done\n1,1,2", "ambiguous.*'sent', 'created'"),
        ("sent,done\n0,1\n\n2,0", r"line 4\) is delivered before.*--drop-invalid"),
        ("sent,took\n0,1\n2,-1", "row 2 .* is delivered before"),
        ("sent,took\n0,1\n,1", "row 2 .* does not say when"),
        ("sent,done\n0,1\n2,soon", "row 2 .* cannot be read.*soon"),
        ("sent,done\n2024-02-28 10:00:00,2024-02-30 10:00:00", "cannot be read"),
        ("sent,done\n0,5,1,5\n2,5,3,5", "4 fields"),
        ("sent,done\n4,1544818734", "different units or on different clocks"),
        ("sent,done\n1544818734,4", "different units or on different clocks"),
        ("sent,done\n4,4100\n5,5100\n6,6150", "different units"),
        ("sent,took\n1700000000,1\n1700000001,1\n1700000002000,1", "mixes units"),
        ("sent,took\n0,1\n1700000001,1\n1700000003,1", "row 1 .* on another clock"),
        ("sent,took\n1700000000,1700000001", "different units"),
        ("sent,done\n2023-11-14 21:13:20,1700000000500", "time zones"),
        ("sent,done\n01/02/2024 10:00,01/02/2024 10:01", "--day-first"),
        ('sent,took\n1,"1,138"', "--decimal"),
        ("sent;took\n5;1.138\n6;870", "--decimal"),
    ],
)
def test_errors_name_the_cause(content, cause):
    with pytest.raises(fp.InvalidInput, match=cause):
        read(content)


def test_invalid_rows_can_be_dropped_and_are_counted():
    log = read("source,sent,done\na,0,1\nb,2,0\na,3,x\na,4,5", drop_invalid=True)
    assert (len(log), log.dropped, log.sources) == (2, 2, ("a",))


@pytest.mark.parametrize("where", ["OK = true", {"ok": True}, "code<400", ["code!=500", "code>0"]])
def test_a_filter_marks_rows_undelivered(where):
    log = read("sent,done,ok,code\n0,1,TRUE,200\n2,3,false,500\n4,0,,500", where=where)
    assert np.isnan(log.delivered).tolist() == [False, True, True]


def test_names_stay_as_they_are():
    names = ["#1", "NA", "'=1+1", "007", "a, b"]
    rows = "".join(f'"{name}",1,2\n' for name in names)
    assert set(read(f"source,sent,done\n{rows}").sources) == {"#1", "NA", "=1+1", "007", "a, b"}


def test_a_clock_that_starts_at_zero_is_not_an_epoch():
    log = fp.read_log(generated=np.linspace(1, 3e12, 1000), duration=np.full(1000, 5.0))
    assert (log.delivered - log.generated)[0] == pytest.approx(5)
