"""The tables of docs/limits.md. `solve` accepts or refuses a pool before it computes anything."""

import math
import re

import numpy as np
import pytest
from helpers import solved
from limits_table import KINDS, PAGE, ROWS
from scipy import stats

import freshpool as fp
from freshpool.exact.enumerated import family

EVERY = ["NP own", "PR own", "PS own", "PR any", "PS any", "PR priority", "PS priority"]
DISCARD, PERIODIC = {"discard_obsolete": True}, {"arrivals": "periodic"}
ANY_LAW = {"service": stats.lognorm(0.5)}
ROOMY = re.search(r"(\d+) servers at a load of (\d+), or (\d+) at (\d+)", PAGE).groups()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " / ".join(row.cells[:-1]))
def test_a_row_holds_at_its_size_and_refuses_before_any_work(row, monkeypatch):
    monkeypatch.delattr(family, "explore")
    for size in row.sizes():
        kinds = [
            kind
            for kind in KINDS
            if row.covers(kind, size.servers)
            and (kind.service, kind.several) == (row.service, len(size.shares) > 1)
        ]
        assert kinds
        too_many = [] if row.unlimited else [10**6 if row.at_least else size.servers + 1, 10**12]
        for kind in kinds:
            assert fp.solve(kind.pool(size)).pool.servers == size.servers
            for servers in too_many:
                with pytest.raises(fp.NotSolvable, match="simulate"):
                    fp.solve(kind.pool(size._replace(servers=servers)))


@pytest.mark.parametrize(("servers", "load"), np.array(ROOMY, int).reshape(2, 2).tolist())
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
