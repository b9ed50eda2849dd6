"""When service began."""

import numpy as np
import pytest

import freshpool as fp


@pytest.mark.parametrize(
    "header", ["generated,started,delivered", "created_at,start_time,end_time", "sent,begin,done"]
)
def test_it_is_guessed_beside_both_other_times(header):
    log = fp.read_log(f"{header}\n0,0.25,1\n1,,\n2,2.5,\n3,3,3\n".encode())
    np.testing.assert_array_equal(log.started, [0.25, np.nan, 2.5, 3])
    assert log.columns["started"] == header.split(",")[1]


@pytest.mark.parametrize("header", ["started,x,done", "sent,started,elapsed", "time,start,end"])
def test_it_is_not_guessed_otherwise(header):
    named = {"generated": "sent"} if "sent" in header else {}
    assert fp.read_log(f"{header}\n0,0,1\n2,2,3\n".encode(), **named).started is None


def test_it_can_be_named_and_has_a_unit_of_its_own():
    log = fp.read_log(b"sent,took,at(ms)\n1700000000,2,1700000000250\n", started="at")
    assert log.started - log.generated == [0.25]
    assert fp.read_log(generated=[1], started=[2], delivered=[4]).started == [1]


@pytest.mark.parametrize("start", ["0.5", "2.5", "soon"])
def test_it_lies_between_the_other_two(start):
    content = f"sent,started,done\n0,0,1\n1,{start},2\n2,2.5,3\n".encode()
    with pytest.raises(fp.InvalidInput, match=r"row 2 .* does not start between"):
        fp.read_log(content, started="started")
    assert fp.read_log(content, started="started", drop_invalid=True).started.tolist() == [0, 2.5]
    guessed = fp.read_log(content)
    assert (len(guessed), guessed.started) == (3, None)
    assert "row 2 (line 3). If it is when service began, give --started" in guessed.warnings[0]
    assert fp.read_log(content, started="").started is None


def test_a_guess_that_fits_few_rows_is_given_up():
    log = fp.read_log(b"sent,start,done\n5,0,6\n6,0,7\n")
    assert log.started is None
    assert "'start' is not when service began" in " ".join(log.notes)
