"""The simulator refuses what it has not been taught."""

import dataclasses

import pytest

import freshpool as fp
from freshpool.model import pool as pool_module

LOG = [(0, 1), (1, 2), (2, 3)]


def assert_refused(pool, field):
    with pytest.raises(fp.NotSolvable, match=field):
        fp.simulate(pool, 1000)
    with pytest.raises(fp.NotSolvable, match=field):
        fp.replay(LOG, pool)


def test_a_new_policy(monkeypatch):
    monkeypatch.setattr(pool_module, "POLICIES", (*pool_module.POLICIES, "XY"))
    assert_refused(fp.Pool(servers=2, arrival_rate=1, policy="XY"), "policy")
    with pytest.raises(fp.NotSolvable, match="policy"):
        fp.replay(LOG, policy="XY")


def test_a_new_field():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Batching(fp.Pool):
        batch: int = 1

    assert_refused(Batching(arrival_rate=1, batch=4), "batch")
