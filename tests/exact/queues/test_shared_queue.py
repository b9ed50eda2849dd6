import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from helpers import assert_same_as_simulated, close, log_uniform, reference, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from listed_queue import tails

import freshpool as fp
from freshpool.exact.queues import family
from freshpool.exact.queues.chain import QueueChain
from freshpool.exact.queues.truncation import unlimited_decay_rate

RULES = [{"drop": d, "order": o} for d in ("newest", "oldest") for o in ("fifo", "lifo")]
every_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: "-".join(rule.values()))
either_order = pytest.mark.parametrize("order", ["fifo", "lifo"])
UNLIMITED = {"queue": math.inf}


def both(solution):
    return solution.aoi(0), solution.peak_aoi(0)


def assert_same_laws(laws, others, x, rtol):
    for law, other in zip(laws, others, strict=True):
        close(law.cdf(x), other.cdf(x), rtol)
        close(law.sf(x), other.sf(x), rtol)
        close(law.mean(), other.mean(), rtol)


@pytest.mark.parametrize("row", reference("shared_queue"))
def test_reference_values(row):
    solution = fp.solve(fp.Pool(**row["pool"]))
    for name in row.keys() & {"aoi", "peak_aoi"}:
        law = getattr(solution, name)(0)
        close([law.mean(), *law.sf(row["x"])], [row[name]["mean"], *row[name]["sf"]], 1e-10)


@pytest.mark.parametrize("rho", [1e-6, 0.3, 1, 7, 1e5])
def test_mean_ages_with_one_place(rho):
    """Costa, Codreanu and Ephremides."""
    shared = 1 / rho + 2 - 2 * (1 + rho) / (1 + rho + rho**2)
    close(solved(1, rho, queue=1).aoi().mean(), shared + 1, 1e-12)
    replacing = shared + rho / (1 + rho) ** 2 + 1 / (1 + rho)
    close(solved(1, rho, queue=1, drop="oldest").aoi().mean(), replacing, 1e-12)


@pytest.mark.parametrize(("own", "rest"), [(0.3, 0.3), (0.01, 0.9), (0.5, 0.499), (0.01, 0.98)])
def test_mean_age_of_a_source_among_others_in_an_unlimited_queue(own, rest):
    """Kaul and Yates."""
    rho = own + rest
    e = (1 + rho - math.sqrt((1 + rho) ** 2 - 4 * rest)) / (2 * rest)
    mean = (1 - rho) / ((rho - rest * e) * (1 - rho * e)) + 1 / (1 - rho) + rest / own
    close(solved(1, [own, rest], **UNLIMITED).aoi(0).mean(), mean, 1e-11)


@pytest.mark.parametrize("load", [1e-4, 0.5, 0.9, 0.999, 1 - 1e-9])
def test_both_tails_of_one_server_with_an_unlimited_queue(load):
    """The peak age is a service after the longer of a gap and the last update's latency."""
    solution = solved(1, load, **UNLIMITED)
    close(solution.aoi().mean(), 1 + 1 / load + load**2 / (1 - load), 1e-12)
    close(solution.mean_latency(), 1 / (1 - load), 1e-10)
    assert solution.fates() == (0, 0, 0, 1)
    exp, rho = mpmath.exp, mpmath.mpf(load)

    def age(x):
        return exp((rho - 1) * x) - rho * x * exp(-x) + (exp(-rho * x) - exp(-x)) / (1 - rho)

    def peak(x):
        served = sum((exp(-r * x) - r * exp(-x)) / (1 - r) for r in (rho, 1 - rho))
        return served - (1 + x) * exp(-x)

    x = [1e-20, 0.01, 2, *np.array([0.1, 3, 40, 240, 650]) / min(load, 1 - load)]
    with mpmath.workdps(150):
        for law, sf in zip(both(solution), (age, peak), strict=True):
            close(law.sf(x), [float(sf(mpmath.mpf(each))) for each in x], 1e-9)
            close(law.cdf(x), [float(1 - sf(mpmath.mpf(each))) for each in x], 1e-9)


@every_rule
@pytest.mark.parametrize(
    "fields",
    [
        {"servers": 1, "queue": 4, "arrival_rate": 2.5},
        {"servers": 2, "queue": 3, "arrival_rate": [1.0, 1.5]},
        {"servers": 3, "queue": 2, "arrival_rate": [2.0, 0.5], "parallelism": 1.5},
        {"servers": 10, "queue": 0, "arrival_rate": [6.0, 3.0], "parallelism": 7},
    ],
)
def test_both_far_tails_against_a_list_of_all_updates(fields, rule):
    pool = fp.Pool(**fields, **rule)
    solution = fp.solve(pool)
    for peak, law in enumerate(both(solution)):
        x = [1e-25, 1e-3, *law.isf([0.5, 1e-10, 1e-100])]
        cdf, sf, success = tails(pool, peak, x)
        close(law.cdf(x), cdf, 1e-10)
        close(law.sf(x), sf, 1e-10)
        close(sf[2:], [0.5, 1e-10, 1e-100], 1e-9)
    close(solution.fates(0).useful, success, 1e-12)


@every_rule
def test_inverting_agrees_with_walking(rule, monkeypatch):
    pool, x = fp.Pool(servers=9, queue=12, arrival_rate=[4, 8], **rule), [0.05, 1, 9, 80]
    walked = [(law.cdf(x), law.sf(x)) for law in both(fp.solve(pool))]
    monkeypatch.setattr(QueueChain, "step_limit", 0)
    close([(law.cdf(x), law.sf(x)) for law in both(fp.solve(pool))], walked, 1e-9)


def test_a_long_queue_that_is_always_full():
    """Its transform leaves the range of a double. The peak age is then 152 services."""
    law, x = solved(1, 1e12, queue=150).peak_aoi(), np.array([3.0, 60, 150, 600])
    with mpmath.workdps(200):
        cdf = [mpmath.gammainc(152, 0, each, regularized=True) for each in x]
        close(law.cdf(x), list(map(float, cdf)), 1e-9)
        close(law.sf(x), [float(1 - each) for each in cdf], 1e-9)


@either_order
def test_an_unlimited_queue_is_the_limit_of_long_ones(order):
    fields = {"order": order, "parallelism": 2.5}
    long, unlimited = (solved(3, [0.3, 0.7], queue=n, **fields) for n in (60, math.inf))
    assert_same_laws(both(unlimited), both(long), [1e-9, 1, 20, 100], 1e-11)
    close(unlimited.occupancy(), long.occupancy(), 1e-13)


def test_an_overloaded_unlimited_stack_is_the_limit_of_long_ones():
    long, unlimited = (solved(2, [3, 2], queue=n, **RULES[3]) for n in (60, math.inf))
    assert_same_laws(both(unlimited), both(long), [1e-9, 1, 20, 100], 1e-11)
    assert unlimited.occupancy().tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("servers", "rates", "order"),
    [
        (1, [0.3, 0.65], "fifo"),
        (9, [8, 0.9], "fifo"),
        (3, [0.5, 1.5], "fifo"),
        (3, [0.9, 2], "lifo"),
        (2, [0.75, 1.25], "lifo"),
        (2, [1, 9], "lifo"),
    ],
)
def test_counting_deeper_into_an_unlimited_queue_changes_nothing(
    servers, rates, order, monkeypatch
):
    solution = solved(servers, rates, order=order, **UNLIMITED)
    laws = both(solution)
    decay = unlimited_decay_rate(solution._family.station, rates[0])
    close([law.decay_rate for law in laws], decay, 1e-12)
    needed = family.depth_needed
    monkeypatch.setattr(family, "depth_needed", lambda *given: 2 * needed(*given))
    deeper = both(solved(servers, rates, order=order, **UNLIMITED))
    assert_same_laws(laws, deeper, np.array([1e-3, 1, 240]) / decay, 1e-10)


@pytest.mark.parametrize("rule", [*RULES[:2], RULES[3]])
@pytest.mark.parametrize("rates", [[3], [4, 4], [1.2, 0.2]])
def test_counting_all_of_a_finite_queue_changes_nothing(rule, rates, monkeypatch):
    pool, x = fp.Pool(servers=2, queue=45, arrival_rate=rates, **rule), [1e-5, 2, 30, 200]
    laws = both(fp.solve(pool))
    monkeypatch.setattr(family, "depth_needed", lambda *_: pool.queue)
    assert_same_laws(laws, both(fp.solve(pool)), x, 1e-10)


@pytest.mark.parametrize("rule", [*RULES[1:3], UNLIMITED, UNLIMITED | {"order": "lifo"}])
def test_against_simulation(rule):
    fields = {"queue": 5, "parallelism": 3.5, "service_rate": 2} | rule
    assert_same_as_simulated(fp.Pool(servers=4, arrival_rate=[2, 4], **fields))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    servers=st.integers(1, 10),
    queue=st.integers(1, 6),
    rates=st.lists(log_uniform(0.05, 30), min_size=1, max_size=3),
    speed=log_uniform(0.3, 3),
    parallelism=log_uniform(0.5, 20),
    rule=st.sampled_from(RULES),
)
def test_identities(servers, queue, rates, speed, parallelism, rule):
    solution = solved(
        servers, rates, queue=queue, service_rate=speed, parallelism=parallelism, **rule
    )
    (age, peak), fates = both(solution), solution.fates(0)
    # The age's density is the rate at which its teeth cross a level, so it is the peak age's sf,
    # less the latency's, over the mean cycle.
    x = age.isf([0.5, 1e-3, 1e-30])
    assert (age.pdf(x) * solution.mean_cycle(0) <= peak.sf(x) * (1 + 1e-9)).all()
    close(solution._family.direct_latency(0), peak.mean() - solution.mean_cycle(0), 1e-9)
    close(sum(fates), 1, 1e-12)
    working = solution.occupancy() @ np.minimum(np.arange(servers + 1), parallelism)
    close(working * speed, sum(rates) * (fates.useful + fates.obsolete), 1e-9)
    close(age.decay_rate, peak.decay_rate, 1e-12)


@every_rule
def test_the_phase_type_form_is_the_same_law(rule):
    for law in both(solved(2, [1, 2], queue=2, service_rate=1.5, **rule)):
        form = law.phase_type()
        close([form.moment(n) for n in (1, 2, 7)], [law.moment(n) for n in (1, 2, 7)], 1e-11)
        close(-np.linalg.eigvals(form.T).real.max(), law.decay_rate, 1e-7)
        exits, theta = -form.T.sum(axis=1), 0.5 + 2j
        resolved = np.linalg.solve(theta * np.eye(len(exits)) - form.T, exits)
        close(law.laplace(theta), form.alpha @ resolved, 1e-11)


def test_discarding_has_no_effect_on_one_server_under_fifo():
    plain, discarding = (solved(1, [1, 2], queue=300, discard_obsolete=d) for d in (False, True))
    assert discarding.aoi(0).mean() == plain.aoi(0).mean()
    assert discarding.fates(0).obsolete == 0


def test_laws_pickle_and_threads_share_them():
    pool = fp.Pool(servers=6, queue=9, arrival_rate=[2, 5], order="lifo")
    x = np.geomspace(0.01, 300, 12)
    expected, solution = fp.solve(pool).peak_aoi(0).sf(x), fp.solve(pool)
    with ThreadPoolExecutor(4) as threads:
        close(list(threads.map(solution.peak_aoi(0).sf, x)), expected, 1e-10)
    close(pickle.loads(pickle.dumps(solution)).peak_aoi(0).sf(x), expected, 1e-10)


@pytest.mark.parametrize(
    "fields",
    [
        {"servers": 2, "arrival_rate": 1, "queue": 10_001},
        {"servers": 2, "arrival_rate": 1, "queue": 2000, "drop": "oldest"},
        {"servers": 300, "arrival_rate": 300, "queue": 300, "order": "lifo"},
        {"servers": 1, "arrival_rate": [1e-6, 1 - 2e-6], **UNLIMITED},
        {"servers": 1, "arrival_rate": [1e-18, 1], "order": "lifo", **UNLIMITED},
    ],
)
def test_a_pool_past_the_limit_is_refused_at_once(fields):
    with pytest.raises(fp.NotSolvable, match=r"(30,000,000 states|10,000 places).*simulate"):
        fp.solve(fp.Pool(**fields))


@every_rule
def test_the_sizes_in_the_manual_are_taken(rule):
    assert solved(200, [20, 180], queue=200, **rule).blocking_probability > 0.5
    places = 600 if rule["order"] == "lifo" else 1000
    assert solved(10, [1, 9], queue=places, **rule).blocking_probability > 0.5


def test_the_latency_of_a_rare_source_keeps_its_digits():
    close(solved(1, [1e-15, 0.5], service_rate=2, **UNLIMITED).mean_latency(0), 1 / 1.5, 1e-12)


@either_order
def test_the_loads_in_the_manual_are_taken(order):
    for servers, share, load in ((200, 0.1, 1 - 1e-9), (200, 0.001, 0.99), (1, 0.001, 0.9999)):
        rates = np.array([share, 1 - share]) * load * servers
        assert solved(servers, rates, order=order, **UNLIMITED).blocking_probability > 0.5


def test_the_papers_chain_knows_no_queue():
    with pytest.raises(fp.NotSolvable, match="paper's chain"):
        solved(2, 1, queue=1).absorbing_chain()
