"""A command speaks in the words that were typed: laws, units and flags."""

from pathlib import Path

import pytest

LAWS = {
    "lognormal:mean=80ms,cv=0.4": "lognormal, mean 80 ms, cv 0.4",
    "lognormal:mean=80ms,cv=1e-9": "lognormal, mean 80 ms, cv 1e-9",
    "gamma:mean=80ms,cv=0.3": "gamma, mean 80 ms, cv 0.3",
    "erlang:k=4,mean=40ms": "erlang, k 4, mean 40 ms",
    "deterministic:time=40ms": "deterministic, 40 ms",
    "uniform:low=30ms,high=50ms": "uniform, 30 ms to 50 ms",
    "hyperexponential:probabilities=[0.9,0.1],rates=[50Hz,5Hz]": (
        "hyperexponential, probabilities [0.9, 0.1], rates [50 Hz, 5 Hz], mean 38 ms"
    ),
    "phase-type:alpha=[1,0],T=[[-2,2],[0,-2]],unit=s": "phase-type, 2 phases, mean 1 s",
    "empirical:samples=[30,40,50],unit=ms": "drawn from 3 samples, mean 40 ms",
}
GAPS = {
    "lognormal:cv=0.4": "lognormal, cv 0.4;",
    "erlang:k=3": "erlang, k 3;",
    "uniform:low=1,high=3": "uniform, 0.5 to 1.5 times their mean;",
    "hyperexponential:probabilities=[0.5,0.5],rates=[8,2]": (
        "hyperexponential, probabilities [0.5, 0.5], rates as 4 to 1;"
    ),
}
SIMULATE = "simulate --policy NP --updates 2000"


def said(shown):
    return " ".join(f"{shown.out} {shown.err}".split())


@pytest.mark.parametrize("typed", LAWS)
def test_a_service_law_reads_as_it_was_typed(typed, command):
    assert f"service {LAWS[typed]}." in said(command(f"{SIMULATE} --rate 5Hz --service {typed}"))


@pytest.mark.parametrize("typed", GAPS)
def test_a_law_of_gaps_shows_its_shape_alone(typed, command):
    assert f"gaps {GAPS[typed]}" in said(command(f"{SIMULATE} --rate 5 --arrivals {typed}"))


def test_a_scenario_s_law_reads_the_same(command):
    Path("pool.toml").write_text(
        'version = 1\nservice = {law = "gamma", mean = "80ms", cv = 0.4}\n'
        '[sources.a]\nrate = "5Hz"\n'
    )
    assert "gamma, mean 80 ms, cv 0.4" in said(command(f"{SIMULATE} --scenario pool.toml"))
