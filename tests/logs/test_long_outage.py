"""An outage in mid-log is one peak, so a peak-age target must not pass it without a word."""

from pathlib import Path

import numpy as np
import pytest

import freshpool as fp

TARGET = "--deadline 4 --epsilon 1% --peak"
OUTAGE = "1 outage in mid-log: no fresh delivery for 13.32 min"  # from 199.5 s to 998.5 s


def write(rows):
    lines = [f"{sent},{'' if done is None else done}" for sent, done in rows]
    Path("log.csv").write_text("\n".join(["generated,delivered", *lines]))


def test_replay_names_the_pool_that_passes_with_an_outage(command):
    write((i, i + (2.5 if 200 <= i < 998 else 0.5)) for i in range(1000))
    line = f"replay log.csv --servers 1..3 --policy PS {TARGET}"
    assert OUTAGE in " ".join(command(line).out.split())
    answer = command(f"{line} --json").json
    assert answer["warnings"][0].startswith(f"On 1 server under PS: The source had {OUTAGE}")
    assert [len(each["warnings"]) for each in answer["results"]] == [1, 1, 0]


@pytest.mark.parametrize("fate", [None, 998.5], ids=["lost", "obsolete"])
def test_measure_names_an_outage(command, fate):
    write((i, fate if 200 <= i < 998 else i + 0.5) for i in range(1000))
    assert OUTAGE in " ".join(command(f"measure log.csv {TARGET}").out.split())
    (warning,) = command(f"measure log.csv {TARGET} --json").json["warnings"]
    assert OUTAGE in warning


@pytest.mark.parametrize("delay", [0.5, 500])
def test_equal_outages_do_not_hide_each_other_nor_does_a_long_delay(delay):
    rows = [(i, None if 100 <= i % 300 < 199 else i + delay) for i in range(900)]
    (warning,) = fp.measure(rows).warnings
    assert "3 outages in mid-log: no fresh delivery for 5 min in all" in warning


def test_a_pause_of_the_source_is_no_outage():
    rows = [
        (i + 800 * (i > 100), None if i == 100 else i + 800 * (i > 100) + 1) for i in range(200)
    ]
    assert fp.measure(rows).warnings == []


@pytest.mark.parametrize("policy", ["NP", "PS"])
@pytest.mark.parametrize("load", [0.1, 1, 20])
def test_chance_is_no_outage(policy, load):
    rng = np.random.default_rng(1)
    sent = rng.exponential(1, 20_000).cumsum()
    rows = np.column_stack([sent, sent + rng.exponential(load, len(sent))])
    assert not any("outage" in each for each in fp.replay(rows, servers=1, policy=policy).warnings)
