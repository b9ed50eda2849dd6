"""A family solves what its scopes and the manual name, and nothing that is added later."""

import copy
import dataclasses
import math

import pytest
from limits_table import DEFAULTS, KINDS, ROWS, SAMPLES, Size

import freshpool as fp
from freshpool.exact.choice import FAMILIES
from freshpool.model.scope import traits_of


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class WiderPool(fp.Pool):
    made_up: int = 0


def fields_of(pool):
    return {name: getattr(pool, name) for name in DEFAULTS}


@pytest.fixture(scope="module")
def busy_pools():
    return [
        (kind, kind.pool(Size(servers, (1, 2) if kind.several else (1,))))
        for kind in KINDS
        for servers in (2, math.inf)
    ]


@pytest.fixture(scope="module")
def pools_by_family(busy_pools):
    pools = [pool for _, pool in busy_pools if pool.capacity == pool.servers or pool.servers == 2]
    small = [pool for pool in pools if pool.servers == 2 and pool.service is None]
    pools += [pool.replace(servers=400) for pool in small]
    pools += [pool.replace(servers=400, service=fp.deterministic(1)) for pool in small]
    described = [(pool, traits_of(pool)) for pool in pools]
    return {
        family: [pool for pool, traits in described if family.takes(pool, traits)]
        for family in FAMILIES
    }


def test_the_table_can_name_every_field():
    with_a_column = {"servers", "arrival_rate", "service_rate", "service", "arrivals"}
    # `solve` sets a fit's stretches aside, with a warning, before it chooses a family.
    others = {"policy", "preempt", "stretches", "reach"}
    assert DEFAULTS.keys() == with_a_column | others | SAMPLES.keys()


def test_the_table_lists_exactly_what_some_family_takes(busy_pools):
    # The finite pools do fill, which leaves out the families for those that do not.
    for kind, pool in busy_pools:
        traits = traits_of(pool)
        taken = any(family.takes(pool, traits) for family in FAMILIES)
        assert any(row.covers(kind, pool.servers) for row in ROWS) == taken, pool


@pytest.mark.parametrize("family", FAMILIES)
def test_a_new_policy_is_refused(family, pools_by_family):
    assert pools_by_family[family]
    for pool in pools_by_family[family]:
        changed = copy.copy(pool)
        vars(changed)["policy"] = "XX"
        with pytest.raises(fp.NotSolvable, match="this value of 'policy'"):
            fp.solve(changed)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_new_field_is_refused_unless_at_its_default(family, pools_by_family):
    assert pools_by_family[family]
    for pool in pools_by_family[family]:
        plain = WiderPool(**fields_of(pool))
        assert family.takes(plain, traits_of(plain))
        with pytest.raises(fp.NotSolvable, match="this value of 'made_up'"):
            fp.solve(WiderPool(**fields_of(pool), made_up=1))
