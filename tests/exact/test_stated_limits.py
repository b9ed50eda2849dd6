"""The tables of docs/limits.md. `solve` accepts or refuses a pool before it computes anything."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import solved
from scipy import stats

import freshpool as fp
from freshpool.exact.enumerated import family

PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
NP, PR, PS = "NP own", "PR own", "PS own"
EVERY = [NP, PR, PS, "PR any", "PS any", "PR priority", "PS priority"]
LONE_PR, LONE_PS = [PR, "PR any", "PR priority"], [PS, "PS any", "PS priority"]
ONE, TWO, THREE, FOUR, MANY = (list(range(1, n + 1)) for n in (1, 2, 3, 4, 20))
EQUAL = [1] * 20
DISCARD, PERIODIC = {"discard_obsolete": True}, {"arrivals": "periodic"}
ANY_LAW = {"service": stats.lognorm(0.5)}


def dense(n):
    """Every phase leads to every other, which makes the largest chain."""
    return {"service": fp.PhaseType(np.full(n, 1 / n), 1 - np.diag(np.arange(n) + n + 1.0))}


# For each row, by its "Rules" cell and in order: (servers, shares of the rate, rules, fields).
ROWS = [
    ("", [(math.inf, THREE, EVERY, ANY_LAW | more) for more in ({}, DISCARD)]),
    ("NP; PR with one source", [(50_000, ONE, [NP, *LONE_PR], {}), (50_000, MANY, [NP], {})]),
    ("PS", [(1_000_000, ONE, LONE_PS, {})]),
    ("PR, PS", [(1000, MANY, [PR, PS], {})]),
    (
        '`preempt="priority"`; `"any"` under PR',
        [(100, MANY, ["PR priority", "PS priority", "PR any"], {})],
    ),
    ('`preempt="any"` under PS', [(16, MANY, ["PS any"], {})]),
    (
        "`discard_obsolete`, but for the next two rows",
        [
            (300, ONE, EVERY, DISCARD),
            (20, THREE, EVERY[:4], DISCARD),
            (12, EQUAL, EVERY[:4], DISCARD),
        ],
    ),
    (
        '`discard_obsolete` with `"priority"`',
        [(20, THREE, EVERY[5:], DISCARD), (6, MANY, EVERY[5:], DISCARD)],
    ),
    (
        '`discard_obsolete` with `"any"` under PS',
        [
            (size, shares, ["PS any"], DISCARD)
            for size, shares in ((16, TWO), (11, THREE), (4, MANY))
        ],
    ),
    (
        'NP; PR with one source or `"any"`',
        [
            (size, shares, rules, dense(phases))
            for size, phases in ((40, 2), (12, 4))
            for shares, rules in ((ONE, [NP, *LONE_PR]), (MANY, [NP, "PR any"]))
        ],
    ),
    (
        'PR with `"own"` or `"priority"`',
        [(10, FOUR, [PR, "PR priority"], dense(2)), (10, EQUAL, [PR], dense(2))],
    ),
    (
        "PS, with or without discarding",
        [
            (size, ONE, LONE_PS, dense(phases) | more)
            for size, phases in ((16, 2), (8, 4))
            for more in ({}, DISCARD)
        ],
    ),
    ("Any other mix", [(6, TWO, EVERY, dense(2) | more) for more in ({}, DISCARD)]),
    ("NP, PR, without discarding", [(500, ONE, [NP, *LONE_PR], PERIODIC)]),
    ("PS", [(10**7, ONE, LONE_PS, PERIODIC | ANY_LAW | more) for more in ({}, DISCARD)]),
    ("", [(math.inf, THREE, EVERY, PERIODIC | ANY_LAW | more) for more in ({}, DISCARD)]),
]
TABLE = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for line in PAGE.splitlines()
    if line.startswith(("| Poisson", "| Periodic")) and line.count("|") == 5
]


def busy(servers, shares, rule, fields):
    """At a load that fills the pool, so that it cannot pass as an unlimited one."""
    policy, preempt = rule.split()
    mean = fields["service"].mean() if "service" in fields else 1
    total = (servers if servers < math.inf else 10) / mean
    rates = [total * share / sum(shares) for share in shares]
    return solved(servers, rates, policy, preempt=preempt, **fields)


def test_every_row_is_tested():
    assert [cells[2] for cells in TABLE] == [rules for rules, _ in ROWS]


@pytest.mark.parametrize("row", range(len(ROWS)))
def test_a_row_holds_at_its_size_and_refuses_before_any_work(row, monkeypatch):
    monkeypatch.delattr(family, "explore")
    stated = TABLE[row][3]
    for servers, shares, rules, fields in ROWS[row][1]:
        is_bounded = not stated.startswith(("Unlimited", "Any"))
        assert not is_bounded or f"{servers:,}" in re.findall(r"\d+(?:,\d+)*", stated)
        past = [10**6, 10**12] if "least" in stated else [servers + 1, 10**12]
        for rule in rules:
            assert busy(servers, shares, rule, fields).pool.servers == servers
        for rule, size in itertools.product(rules, past * is_bounded):
            with pytest.raises(fp.NotSolvable, match="simulate"):
                busy(size, shares, rule, fields)


@pytest.mark.parametrize(("servers", "load"), [(250, 1), (850, 100)])
@pytest.mark.parametrize("rule", EVERY)
def test_roomy_pools(servers, load, rule):
    policy, preempt = rule.split()
    fields = {"service": stats.uniform(0, 2), "preempt": preempt}
    assert solved(servers, [load / 2] * 2, policy, **fields).blocking_probability == 0
    with pytest.raises(fp.NotSolvable):
        solved(servers // 2, [load / 2] * 2, policy, **fields)


def chain(phases, ratio=2):
    return {"service": fp.hyperexponential([1 / phases] * phases, np.geomspace(1, ratio, phases))}


def never_full(rate, law):
    return solved(math.inf, rate, service=law, **PERIODIC).occupancy()


@pytest.mark.parametrize(
    ("ask", "within", "past"),
    [
        (lambda rate: solved(2, rate), 1e30, 2e30),
        (lambda rate: solved(2, rate, **DISCARD), 1e12, 2e12),
        (lambda rate: solved(2, rate, **DISCARD), 1e-20, 5e-21),
        (lambda rate: solved(500, rate, **PERIODIC), 1e4, 1e9),
        (lambda phases: solved(math.inf, 1, **chain(phases)), 100, 101),
        (lambda ratio: solved(math.inf, 1, **chain(2, ratio)), 1e7, 2e7),
        (lambda size: solved(size, 1, "PS", **PERIODIC).occupancy(), 4000, 4001),
        (lambda rate: never_full(rate, fp.deterministic(1)), 50_000, 50_001),
        (lambda rate: never_full(rate, fp.empirical([0, 1])), 500, 501),
    ],
)
def test_further_limits(ask, within, past):
    assert ask(within) is not None
    with pytest.raises(fp.NotSolvable):
        ask(past)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: solved(2 * 10**7 + 1, 1).occupancy(),
        lambda: solved(2 * 10**7, 1, service=fp.deterministic(1), **PERIODIC).occupancy(),
        lambda: solved(math.inf, 1).aoi().phase_type(),
        lambda: solved(2, 1, "PS", **PERIODIC).aoi().phase_type(),
        lambda: solved(2, 1, "PS", **PERIODIC, **ANY_LAW).fates(),
        lambda: solved(2, 1, **DISCARD).absorbing_chain(),
        lambda: solved(250, 1, **ANY_LAW, **DISCARD).occupancy(),
    ],
)
def test_values_that_are_not_given(ask):
    with pytest.raises(fp.NotSolvable):
        ask()
