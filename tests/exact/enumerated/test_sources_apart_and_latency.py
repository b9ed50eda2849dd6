"""Pools in which no update is held up, and the latency of rare updates."""

import math

import pytest
from helpers import close, solved
from scipy import integrate, stats

import freshpool as fp
from freshpool.exact.choice import family_of

PERIODIC = {"arrivals": "periodic"}
BOUNDED = [fp.deterministic(1.5), fp.empirical([0.2, 2.5])]
UNBOUNDED = [fp.erlang(1, 2), fp.erlang(2)]
QUEUE = {"queue": 3, "queue_per_source": True, "order": "lifo", "max_wait": 0.1}


@pytest.mark.parametrize(
    ("servers", "laws", "fields"),
    [
        (math.inf, [BOUNDED[0], UNBOUNDED[0]], QUEUE),
        (math.inf, [BOUNDED[0], UNBOUNDED[0]], PERIODIC | {"offsets": "aligned"}),
        (400, BOUNDED, QUEUE),
        (400, UNBOUNDED, PERIODIC | QUEUE | {"offsets": [0.1, 0.7]}),
        (6, BOUNDED, PERIODIC | QUEUE | {"offsets": "staggered", "parallelism": 5}),
    ],
)
def test_each_source_is_as_if_alone(servers, laws, fields):
    together = solved(servers, [1, 1], service=laws, **fields)
    for source, law in enumerate(laws):
        alone = solved(math.inf, 1, service=law, arrivals=together.pool.arrivals)
        close(together.aoi(source).sf([1.7, 3]), alone.aoi().sf([1.7, 3]), 1e-12)
        close(together.peak_aoi(source).mean(), alone.peak_aoi().mean(), 1e-12)


@pytest.mark.parametrize("fields", [{"servers": 4, "queue": 1}, {"servers": 9, "parallelism": 4.9}])
def test_periodic_sources_that_can_be_held_up_are_refused(fields):
    with pytest.raises(fp.NotSolvable, match=r"5 (servers )?or more"):
        fp.solve(fp.Pool(arrival_rate=[1, 1], service=BOUNDED, **PERIODIC, **fields))


def test_the_occupancy_of_periodic_sources_needs_random_offsets():
    fields = {"service": [fp.deterministic(0.5), fp.deterministic(0.1)], **PERIODIC}
    close(solved(2, [1, 1], **fields).occupancy(), [0.45, 0.5, 0.05], 1e-12)
    with pytest.raises(fp.NotSolvable, match="random offsets"):
        solved(2, [1, 1], offsets="aligned", **fields).occupancy()


@pytest.mark.parametrize(
    ("servers", "fields", "latency"),
    [
        (3, {"service_rate": 4}, 0.25),
        (3, {"policy": "PS"}, 1),
        (2, {"service": fp.erlang(2), "queue": 1, "parallelism": 0.5}, 2),
        (math.inf, {"service": stats.lognorm(0.5, loc=2)}, 2 + math.exp(0.125)),
        (math.inf, {"service": BOUNDED[1]}, 1.35),
        (5, {"service": BOUNDED[1], **PERIODIC}, 1.35),
        (2, PERIODIC | {"policy": "PS"}, 1),
    ],
)
def test_a_rare_update_takes_one_service_time(servers, fields, latency):
    close(solved(servers, 1e-12, **fields).mean_latency(), latency, 1e-10)


@pytest.mark.parametrize("policy", ["NP", "PR", "PS"])
@pytest.mark.parametrize("rates", [[2], [2, 3]])
def test_the_direct_latency_is_the_difference(policy, rates):
    solution = solved(3, rates, policy, service_rate=0.7)
    close(family_of(solution.pool).direct_latency(0), solution.mean_latency(0), 1e-12)


def test_latency_on_unlimited_servers_against_quadrature():
    def useful(s, power):
        return s**power * math.exp(-s - 1e-3 * (s + math.expm1(-s)))

    mass, time = (integrate.quad(useful, 0, 60, (n,), epsabs=0, epsrel=1e-13)[0] for n in (0, 1))
    close(solved(math.inf, 1e-3).mean_latency(), time / mass, 1e-11)


def test_a_latency_that_is_lost_in_rounding_is_refused():
    with pytest.raises(fp.NotSolvable, match="lost in rounding"):
        solved(math.inf, 1e-10, service=stats.pareto(1.5), **PERIODIC).mean_latency()
