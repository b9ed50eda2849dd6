"""Small pools with queues, a law for each source, or parallelism."""

import numpy as np
import pytest
from helpers import assert_same_as_simulated, close, log_uniform, reference, solved
from hypothesis import example, given, settings
from hypothesis import strategies as st

import freshpool as fp
from freshpool.exact.enumerated.family import EnumeratedFamily
from freshpool.exact.enumerated.list_order import Kept
from freshpool.exact.enumerated.ordered_list import OrderedList
from freshpool.exact.enumerated.other_sources import Stream

ERLANG, FAST = fp.erlang(2), fp.erlang(1, 0.4)
LOOPING = fp.PhaseType([0.6, 0.4], [[-3, 1], [0.5, -1]])
RULES = [(policy, whom) for policy in ("PR", "PS") for whom in ("own", "any", "priority")]


def law_of(given):
    if isinstance(given, list):
        return [law_of(each) for each in given]
    return given and fp.PhaseType(given["alpha"], given["T"])


@pytest.mark.parametrize("row", reference("small_queues"))
def test_reference_values(row):
    family = EnumeratedFamily(
        fp.Pool(**row["pool"] | {"service": law_of(row["pool"].get("service"))})
    )
    for law, expected in ((family.age(0), row["aoi"]), (family.peak_age(0), row["peak_aoi"])):
        close([law.mean(), *law.sf(row["x"])], [expected["mean"], *expected["sf"]], 1e-10)


@pytest.mark.parametrize("load", [1e-6, 0.7, 1e4])
def test_one_place_as_in_costa_codreanu_and_ephremides(load):
    shared = 1 / load - 2 * (1 + load) / (1 + load + load**2)
    means = {"newest": shared + 3, "oldest": shared + 2 + load / (1 + load) ** 2 + 1 / (1 + load)}
    for drop, mean in means.items():
        pool = fp.Pool(servers=1, arrival_rate=load, queue=1, drop=drop)
        close(EnumeratedFamily(pool).age(0).mean(), mean, 1e-12)


def test_a_long_queue_has_the_latency_of_pollaczek_and_khinchine():
    solution = solved(1, 0.2, service=ERLANG, queue=25)
    close(solution.mean_latency(), 1 + 0.2 * ERLANG.moment(2) / (2 * 0.8), 1e-11)


def test_a_queue_that_is_never_empty_delivers_at_the_service_rate():
    solution = solved(1, 1e6, service=ERLANG, queue=40)
    close([solution.mean_cycle(), solution.mean_latency()], [1, 41 - 1e-6], 1e-11)


def test_shared_hardware_has_one_occupancy_for_all_laws_of_a_mean():
    solution = solved(3, [1, 2], service=[ERLANG, LOOPING], parallelism=1.5)
    weights = np.cumprod([1, *(solution.pool.load / np.minimum([1, 2, 3], 1.5))])
    close(solution.occupancy(), weights / weights.sum(), 1e-12)
    close(solution.fates(1).blocked, weights[-1] / weights.sum(), 1e-12)


class WholeList(OrderedList):
    """Every source apart, and no order forgotten."""

    def __init__(self, pool, source):
        streams = [
            Stream(rate, 1, law) for rate, law in zip(pool.rates, pool.service_laws, strict=True)
        ]
        super().__init__(pool, source, streams[:source] + streams[source + 1 :])
        self._order.kept = Kept.ALL

    def fits(self):
        return True


@st.composite
def small_pools(draw):
    rates = draw(st.lists(st.just(1.0) | log_uniform(0.1, 5), min_size=1, max_size=3))
    laws = st.sampled_from([FAST, fp.erlang(1), ERLANG, LOOPING])
    fields = {
        "service": draw(laws | st.tuples(*[laws] * len(rates))),
        "discard_obsolete": draw(st.booleans()),
        "parallelism": draw(st.sampled_from([np.inf, 0.5, 1.5])),
    }
    if draw(st.booleans()):
        fields["policy"], fields["preempt"] = draw(st.sampled_from(RULES))
        return fp.Pool(
            servers=draw(st.integers(1, 2 if len(rates) == 3 else 3)), arrival_rate=rates, **fields
        )
    return fp.Pool(
        servers=draw(st.integers(1, 2)),
        arrival_rate=rates,
        queue=draw(st.integers(0, 4 - len(rates))),
        drop=draw(st.sampled_from(["newest", "oldest"])),
        order=draw(st.sampled_from(["fifo", "lifo"])),
        queue_per_source=draw(st.booleans()),
        **fields,
    )


@settings(max_examples=12)
@given(small_pools(), st.integers(0, 2))
@example(fp.Pool(servers=2, arrival_rate=[1, 1, 1, 2], queue=1, queue_per_source=True), 1)
def test_every_family_agrees_with_the_whole_list(pool, source):
    source %= len(pool.rates)
    solution, whole, x = fp.solve(pool), EnumeratedFamily(pool, [WholeList]), [0.05, 2, 10]
    solution.aoi(0)  # It must not be given for a source that only looks alike.
    for law, other in (
        (solution.aoi(source), whole.age(source)),
        (solution.peak_aoi(source), whole.peak_age(source)),
    ):
        close(
            [law.mean(), *law.sf(x), *law.cdf(x)], [other.mean(), *other.sf(x), *other.cdf(x)], 1e-9
        )
    close(solution.fates(source)[:2], whole.losses(source), 1e-9)
    close(solution.occupancy(), whole.occupancy(), 1e-9)
    close(solution.mean_latency(source), whole.direct_latency(source), 1e-9)
    space = OrderedList(pool, source)
    listed = EnumeratedFamily(pool, [OrderedList])._transient(space, source, peak=True)
    assert len(listed.start) <= space.count_states()


@pytest.mark.parametrize(
    "fields",
    [
        {"queue": 1, "queue_per_source": True, "drop": "oldest", "parallelism": 1.2},
        {"queue": 3, "order": "lifo", "discard_obsolete": True},
        {"policy": "PS", "preempt": "priority", "parallelism": 1.2},
    ],
)
def test_against_simulation(fields):
    pool = fp.Pool(servers=2, arrival_rate=[1, 1.5, 1], service=[ERLANG, LOOPING, FAST], **fields)
    assert_same_as_simulated(pool, source=1)


def test_the_longest_stated_queue_is_taken():
    fields = {"service": LOOPING, "order": "lifo", "discard_obsolete": True}
    assert solved(1, 1, queue=300, service=LOOPING).pool.queue == 300
    for queue in (1000, 10**15):
        with pytest.raises(fp.NotSolvable, match=f"a queue of {queue:,}.*freshpool simulate"):
            solved(1, 1, queue=queue, **fields)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"queue": 1, "max_wait": 1}, "max_wait has no exact method"),
        ({"queue": np.inf, "service": ERLANG}, "an unlimited queue is solved only"),
        ({"servers": np.inf, "parallelism": 2}, "parallelism .* limit on the servers"),
        ({"queue": 1, "arrivals": "periodic"}, "periodic sources with a queue"),
        ({"parallelism": 1, "arrivals": "periodic", "policy": "PS"}, "with parallelism"),
    ],
)
def test_a_refusal_names_its_cause(fields, cause):
    with pytest.raises(fp.NotSolvable, match=f"{cause}.*freshpool simulate"):
        fp.solve(fp.Pool(**{"servers": 2, "arrival_rate": 1} | fields))


@pytest.mark.parametrize("fields", [{"queue": 1}, {"parallelism": 1}, {"service_rate": [1, 2]}])
def test_the_papers_chain_is_only_for_its_own_pools(fields):
    with pytest.raises(fp.NotSolvable, match="the paper's chain needs"):
        solved(2, [1, 1], **fields).absorbing_chain(0)
