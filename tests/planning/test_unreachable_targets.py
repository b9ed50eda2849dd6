"""What a planner says when no rates are enough."""

import math

import numpy as np
import pytest
from helpers import close

import freshpool as fp
from freshpool.planning import judge
from freshpool.planning.estimated import rates as estimated_rates

FIFO = {"servers": 1, "queue": math.inf}


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(judge, "worker_count", lambda _: 1)
    monkeypatch.setattr(estimated_rates, "_MOST_LOAD", 1)


def refusal(pool, **target):
    with pytest.raises(fp.Infeasible) as caught:
        fp.min_rate(pool, **target, rng=1)
    return caught.value


def test_the_floor_may_lie_below_every_rate_that_could_meet_the_target():
    """Any rate that sends often enough for this target overloads the queue."""
    rates = np.linspace(0.5, 0.57, 8)
    least = min(fp.solve(fp.Pool(arrival_rate=rate, **FIFO)).aoi().sf(3) for rate in rates)
    pool = fp.Pool(arrival_rate=1, **FIFO)
    close(refusal(pool, deadline=3, epsilon=1e-3).floor, least, 1e-4)
    close(refusal(pool, deadline=3, epsilon=1e-3, method="simulate").floor, least, 0.03)


@pytest.mark.parametrize("deadline", [4, [4, 5]])
def test_an_overloaded_start_does_not_pass_for_an_exact_floor(deadline):
    pool = fp.Pool(arrival_rate=[1, 1], service=fp.deterministic(1), **FIFO)
    error = refusal(pool, deadline=deadline, epsilon=1e-3)
    assert error.floor_interval[0] < error.floor < error.floor_interval[1] < 0.8


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "rate --servers 1 --queue inf --deadline 3 --epsilon 0.1%",
            "epsilon 0.1 %: the best is 49",
        ),
        ("rate --servers 2 --deadline 3 --epsilon 1e-9", "epsilon 1e-9 under PS"),
        ("rate --service deterministic:4 --deadline 3 --epsilon 1%", "no service ends within"),
        (
            "rate --servers 1 --queue inf --rate a=1 --rate b=2 --deadline a=9 --epsilon 1%",
            "the other sources alone overload",
        ),
        ("allocate --rate a=1 --rate b=1 --deadline 3 --epsilon 1%", "not 1 %; shorten the"),
    ],
)
def test_a_refusal_has_the_terms_that_were_typed_and_a_remedy_that_works(line, words, command):
    run = command(line)
    assert run.status == 3
    assert words in run.err


def test_a_source_that_is_never_delivered_is_always_too_old():
    service = fp.deterministic(1.2)
    pool = fp.Pool(servers=1, arrival_rate=1, arrivals="periodic", service=service, policy="PS")
    assert fp.violation(pool, 5) == (1, 1, 1, "exact")
