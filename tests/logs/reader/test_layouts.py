"""No row is lost or misread in silence, however the file is laid out or packed."""

import bz2
import csv
import datetime
import gzip
import io
import json
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import freshpool as fp
from freshpool.logs.reader.tables import delimited

PLAIN = "sent,done\n0,0.5\n1,1.5\n2,2.5\n"
RECORDS = [{"sent": n, "done": n + 0.5} for n in range(3)]


def read(content, **options):
    return fp.read_log(content.encode() if isinstance(content, str) else content, **options)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("log.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def workbook(rows, form="General"):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": form}) as book:
        sheet = book.add_worksheet()
        for n, row in enumerate(rows):
            sheet.write_row(n, 0, row)
    return buffer.getvalue()


def lines(*extras):
    return "\n".join(json.dumps(each | extra) for each, extra in zip(RECORDS, extras, strict=True))


def noted(*notes):
    rows = (f"{note},{n},{n + 0.5}\n" for n, note in enumerate(notes))
    return "note,sent,done\n" + "".join(rows)


FILES = {
    "inches": noted('5" disk', "x", '7" disk'),
    "one inch": noted("x", '5"', "x"),
    "inches beside quoted fields": noted('5" disk', '"a,b"', '7"'),
    "an unclosed quote": noted('"open', "x", '"a,b"'),
    "a quote that closes rows later": noted('"open', "x", '7"'),
    "ditto marks": noted("x", '"', '"'),
    "a quoted word": noted('"big" disk', "x", "x"),
    "backslashes": noted(r'"say \"hi\" now, ok"', r'"C:\"', r'"a \"b\""'),
    "a field of two lines": noted("x", '"one,\ntwo ""2"""', "x"),
    "a quote in a comment": PLAIN.replace("1,1.5", '# 5" disk, or, so\n1,1.5'),
    "a key like a pattern": lines(*[{"^a$": {"^b$": 1, "*": 2}}] * 3),
    "mixed types": lines({"x": 1}, {"x": {"y": [1]}}, {"x": ["a", {}]}),
    "deep records": lines({}, {"x": json.loads('{"a":' * 300 + "1" + "}" * 300)}, {}),
    "mixed types in a list": json.dumps(
        [r | {"x": [[1], {}, 2][n]} for n, r in enumerate(RECORDS)]
    ),
    "inside an object": json.dumps({"hosts": [{"a": 1}] * 9, "run": {"items": RECORDS}}, indent=1),
    "inside an object on one line": json.dumps({"start": 0, "end": 9, "items": RECORDS}),
    "in batches": json.dumps({"items": RECORDS[:2]}) + "\n" + json.dumps({"items": RECORDS[2:]}),
    "indented records": "\n".join(json.dumps(each, indent=1) for each in RECORDS),
    "a last comma, in a code fence": f"```json\n{json.dumps(RECORDS)[:-1]},]\n```\n",
    "a unit said twice": "sent,took (ms)\ns,ms\n0,500\n1,500\n2,500\n",
    "lists": json.dumps([list(each.values()) for each in RECORDS]),
    "columns": json.dumps({"sent": [0, 1, 2], "done": [0.5, 1.5, 2.5]}),
    **{
        f"pandas {way}": pd.DataFrame(RECORDS).to_json(orient=way)
        for way in ("columns", "split", "table")
    },
    **{f"bzip2 -{level}": bz2.compress(PLAIN.encode(), level) for level in (1, 5, 9)},
    "a zip from macOS": zipped({"a/": "", "a/log": PLAIN, "__MACOSX/a/._log": "", ".DS_Store": ""}),
    "gzip in a zip": zipped({"log.gz": gzip.compress(PLAIN.encode())}),
    "tar": tarred(PLAIN.encode()),
    **{code: PLAIN.encode(code) for code in ("utf-32-le", "utf-32-be")},
    "no-break spaces": PLAIN.replace("sent,done", "sent\u00a0at,\u200bdone\u00a0(s)"),
    "no-break spaces in cp1252": PLAIN.replace("done", "done\u00a0(s)").encode("cp1252"),
    "names in angle brackets": PLAIN.replace("sent,done", "<sent>,<done>"),
    "a total under the times": PLAIN + "Total,4.5\n",
    "a total in an unused column": noted("a", "b", "c") + "\nTotal:,3,4.5\nAverage,1,1.5\n\n",
    "a total as a source": noted("a", "a", "a").replace("note", "source") + "SUM,3,4.5\n",
    "a total in a workbook": workbook([*csv.reader(noted(*"abc").split()), ["Total", 3, 4.5]]),
    "a row of units": "Run 7\nsent;done;heat\n[ms];s;°C\n0;0,5;1\n1000;1,5;1\n2000;2,5;1\n",
    "a row of ticks": "sent,done\n(100ms),(10ms)\n0,50\n10,150\n20,250\n",
    "a row of units in a workbook": workbook(
        [["sent", "took"], ["s", "ms"], *([n, 500] for n in range(3))]
    ),
    "seconds and nanoseconds": "stamp_sec,stamp_nanosec,received_sec,received_nanosec\n"
    + "".join(f"{1700000000 + n},750000001,{1700000001 + n},250000001\n" for n in range(3)),
    "nested seconds and nanoseconds": json.dumps(
        [{"header": {"stamp": {"secs": n, "nsecs": 5}}, "delay_s": 0.5} for n in range(3)]
    ),
    "protocol buffers, which leave out zeros": json.dumps(
        [
            {"sent": {"seconds": str(n + 1)} | ({"nanos": 0} if n else {}), "took": 0.5}
            for n in range(3)
        ]
    ),
    "a row of no units": noted(*"abc").replace("done\n", "done\n,-,-\n"),
    "a short row of units": "sent,took,ok\ns,ms\n0,500,1\n1,500,1\n2,500,1\n",
    "one time in two units": "sent_s,sent_ms,delay\n5,5250,.5\n6,6250,.5\n7,7250,.5\n",
    "a date and a time": "Date,Time,delay\n"
    "2024-03-14,23:59:59,.5\n2024-03-15,00:00:00,.5\n2024-03-15,00:00:01,.5\n",
    "times of day over midnight": "time,delay\n23:59:59,.5\n00:00:00,.5\n00:00:01,.5\n",
    "ts_start and ts_end": PLAIN.replace("sent,done", "ts_start,ts_end"),
    "t_send and t_end": PLAIN.replace("sent,done", "t_send,tEnd"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_row_is_read(name):
    assert_whole(name)


@pytest.mark.parametrize("name", list(FILES)[: list(FILES).index("a key like a pattern")])
def test_quotes_are_read_alike_in_a_long_file(name, monkeypatch):
    monkeypatch.setattr(delimited, "_ALWAYS_CHECKED_BYTES", 0)
    assert_whole(name)


def assert_whole(name):
    log = read(FILES[name])
    assert (log.generated - log.generated[0]).tolist() == [0, 1, 2]
    assert (log.delivered - log.generated).tolist() == [0.5] * 3
    assert not log.warnings


@settings(max_examples=40)
@given(st.lists(st.text('a1 ,"\n\\', max_size=6), min_size=2, max_size=5))
def test_what_the_csv_module_writes_is_read(notes):
    rows = [(n, f"x{note}", n + 1) for n, note in enumerate(["", "", "", *notes])]
    csv.writer(text := io.StringIO()).writerows([("sent", "note", "done"), *rows])
    assert read(text.getvalue()).delivered.tolist() == [row[2] for row in rows]


def test_a_quote_stays_in_a_name():
    log = read(noted('5" disk', '"a,b"', "cam\u00a01").replace("note", "source"))
    assert set(log.sources) == {'5" disk', "a,b", "cam 1"}


@pytest.mark.parametrize("row", ["7,1,a,x,y", '7,1,"a",x'])
@pytest.mark.parametrize("place", [1, 30_000])
def test_a_row_with_too_many_fields_is_invalid_anywhere(row, place, monkeypatch):
    monkeypatch.setattr(delimited, "_ALWAYS_CHECKED_BYTES", 0)
    rows = [f"{n},1,label" for n in range(30_001)]
    rows[place] = row
    content = "\n".join(["sent,took,note", *rows])
    with pytest.raises(fp.InvalidInput, match=rf"line {place + 2}\) is ragged.*--drop-invalid"):
        read(content)
    log = read(content, drop_invalid=True)
    assert (len(log), log.dropped) == (30_000, 1)


def test_a_row_cut_short_is_warned_of_or_dropped():
    content = "sent,took_ms,note\n0,100,a\n1,100,a\n2,100,a\n3,1"
    assert "1 ragged row" in read(content).warnings[0]
    log = read(content, drop_invalid=True)
    assert (len(log), log.dropped) == (3, 1)
    lost = read(PLAIN + "3\n", drop_invalid=True)
    assert (len(lost), lost.dropped, lost.warnings) == (4, 0, ())


def test_a_broken_line_of_json_is_invalid():
    content = lines({}, {}, {}).replace("1.5}", "1.")
    with pytest.raises(fp.InvalidInput, match="bad JSON at line 2"):
        read(content)
    log = read(content, drop_invalid=True)
    assert (len(log), log.dropped) == (2, 1)


def test_a_source_may_be_called_total():
    assert len(read("source,sent,done\ntotal,0,1\na,1,2\ntotal,2,3\n")) == 3


@pytest.mark.parametrize(
    ("value", "form", "seconds"),
    [
        (1.23456789012e-5, "General", 1.23456789012e-5),
        (datetime.timedelta(seconds=0.25), "[h]:mm:ss.000", 0.25),
        (datetime.time(0, 0, 0, 250_000), "mm:ss.000", 0.25),
    ],
)
@pytest.mark.parametrize("missing", ["-", None])
def test_a_dash_among_a_workbooks_times(value, form, seconds, missing):
    log = read(workbook([["sent", "took"], [0, value], [1, missing], [2, value]], form))
    np.testing.assert_allclose((log.delivered - log.generated)[:2], [seconds, np.nan], rtol=1e-14)


@pytest.mark.parametrize("form", ["{}", "[{}]", '{{"items": [{}]}}'])
def test_a_guessed_code_page_is_named_for_json(form):
    log = read(form.format('{"source": "caméra", "sent": 0, "done": 1}').encode("cp1252"))
    assert log.sources == ("caméra",)
    assert "cp1252" in log.notes[-1]


def test_only_leaves_other_rows_out_before_they_are_read():
    content = "kind,sent,done,ok\nping,0,1,1\nnote,soon,1.7e12,1,2\nping,2,3,0\nping,5,4,1\n"
    with pytest.raises(fp.InvalidInput, match="line 5"):
        read(content, only="kind=ping")
    log = read(content, only=["kind=ping", "sent!=5"], where="ok=1")
    np.testing.assert_array_equal(log.delivered, [1, np.nan])
    with pytest.raises(fp.InvalidInput, match="no row has kind=pong"):
        read(content, only={"kind": "pong"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<?xml version="1.0"?>\n<log><row sent="1" done="2"/></log>', "is XML"),
        ("<log>\n <row>1,2</row>\n</log>", "is XML"),
        ("<!DOCTYPE html><html><body>Sign in, please</body></html>", "HTML page"),
        (np.random.default_rng(0).bytes(3000), "binary file"),
        (np.arange(500.0).tobytes(), "binary file"),
        (np.arange(500, dtype=np.int16).tobytes(), "binary file"),
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), "archive of 2 files"),
        (json.dumps({"a": RECORDS, "b": RECORDS}), "more than one list"),
        ("sent,took_ms\ns,s\n0,1\n", "has the unit 's'"),
        ('{"a":' * 5000, "nested too deep"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_called_by_its_name(content, cause):
    with pytest.raises(fp.InvalidInput, match=cause):
        read(content)


def test_rows_of_two_writers_that_add_up_are_found(monkeypatch):
    monkeypatch.setattr(delimited, "_ALWAYS_CHECKED_BYTES", 0)
    content = "sent,took,note\n0,1,a\n1,1,a2,1,a\n\n3,1,a\n4,1,a\n"
    with pytest.raises(fp.InvalidInput, match=r"line 3\) is ragged"):
        read(content)


def test_no_short_row_passes_in_silence():
    assert "1 row(s) stop before their last time" in read(PLAIN + "3").notes[1]
    spaced = "sent size took_ms heat\n0 9 40 500\n1 40 500\n2 9 40 500\n"
    assert "1 ragged row" in read(spaced).warnings[0]
    assert read(spaced, drop_invalid=True).delivered.tolist() == [0.04, 2.04]


def test_one_date_serves_both_times_of_day():
    log = read("date,start,end\n2024-03-14,23:59:59,00:00:01\n2024-03-16,23:59:50,23:59:51\n")
    assert (log.generated.tolist(), log.delivered.tolist()) == ([0, 172_791], [2, 172_792])
    log = read("date,time,received\n2024-03-14,10:00:00,2024-03-14 10:00:02\n")
    assert log.delivered - log.generated == [2]
    log = read("date,time,elapsed\n2024-03-14,10:00:00,0:00:02\n2024-03-15,10:00:00,0:00:03\n")
    assert log.delivered.tolist() == [2, 86_403]


def test_a_column_of_words_is_called_the_wrong_column():
    with pytest.raises(fp.InvalidInput, match=r"'service' was taken as duration.*--duration"):
        read("timestamp,service,rtt\n0,api,1\n1,api,1\n2,api,1\n")


def test_a_bare_stamp_that_may_be_the_end_is_noted():
    assert "give --delivered ts" in read("ts,duration\n10,3\n11,1\n15,1\n").notes[1]
    assert len(read("sent,duration\n10,3\n11,1\n15,1\n").notes) == 1
