from pathlib import Path

import pytest
from helpers import close
from scipy.stats import lognorm

import freshpool as fp
from freshpool.cli.flags.approximation import Approximation
from freshpool.cli.flags.pool import PoolFlags


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--queue 2 --policy PS", "--queue needs policy NP"),
        ("--like ros2 --policy PR", "the queue of --like ros2 needs policy NP"),
        ("--like kafka", "--like must be one of"),
        ("--queue -1", "--queue must be a whole number"),
        ("--queue 1.5", "--queue must be a whole number"),
        ("--queue nan", "--queue must be a whole number"),
        ("--drop middle", "--drop must be one of"),
        ("--order random", "--order must be one of"),
        ("--offsets aligned", "--offsets is for periodic sources"),
        ("--arrivals periodic --offsets 0,1", "--offsets must be a fraction"),
        ("--arrivals periodic --offsets 0.5", "--offsets has 1 value for 2 sources"),
        ("--service-rate 1 --service-rate 2 --service-rate 3", "--service-rate has 3 values for 2"),
        ("--service-time a=1", "--service-time leaves out 'b'"),
        ("--service c=erlang:k=2,mean=1", "unknown source in --service, 'c'"),
        ("--service a=erlung:k=2,mean=1 --service-time 1", "did you mean 'erlang'"),
        ("--service-time a=1 --service-rate a=1", "give source 'a' only one"),
        ("--parallelism 0", "--parallelism must be a positive"),
        ("--max-wait 0", "--max-wait must be a positive"),
        ("--max-wait -1", "--max-wait must be a positive"),
        ("--max-wait 5ms", "--max-wait 5ms has a unit"),
        ("--queue inf", "no steady age: the load is 150 %"),
        ("--like triton", "no steady age: the load is 150 %"),
    ],
)
@pytest.mark.parametrize("name", ["solve", "simulate"])
def test_bad_input_names_its_flag(command, name, flags, cause):
    run = command(f"{name} --servers 2 --rate a=1 --rate b=2 {flags}")
    assert run.status == 2
    assert cause in run.err


def test_a_source_name_may_hold_a_colon():
    flags = PoolFlags(rate=["cam:0=1", "b=1"], service=["cam:0=erlang:k=2,mean=3", "erlang:k=2,5"])
    assert [law.mean() for law in flags.read().pool.service_laws] == [3, 5]


def test_each_sources_law_is_fitted_and_checked_against_its_own():
    laws = {"a": lognorm(0.5), "b": fp.erlang(1, 2), "c": lognorm(0.7)}
    pool = fp.Pool(servers=2, arrival_rate=dict.fromkeys(laws, 1), service=laws)
    approximation = Approximation(approximate=True, phases=2)
    [fitted] = approximation.of_pools([pool], resized=True)
    assert [len(law.as_phase_type().alpha) for law in fitted.service_laws] == [2, 1, 2]
    close([law.mean() for law in fitted.service_laws], [x.mean() for x in laws.values()], 1e-6)
    assert approximation._real(fitted).service_laws == pool.service_laws


@pytest.mark.parametrize(
    ("flags", "mean_age"),
    [
        # Updates at 0, 1, 2, … take 1.5 each. Without a queue every other one is served.
        ("--servers 1 --policy NP", 2.5),
        # With a place for the newest, latencies are 2 and 2.5 in turn, and cycles 1.5.
        ("--like mediapipe --queue 1", 3.0),
        ("--servers 1 --queue 1", 3.5),
        ("--servers 1 --queue inf --max-wait 400ms", 2.5),
    ],
)
def test_replay_takes_them(command, flags, mean_age):
    rows = "".join(f"{n},{n + 1.5}\n" for n in range(1000))
    Path("log.csv").write_text(f"generated,delivered\n{rows}")
    [result] = command(f"replay log.csv {flags} --json").json["results"]
    close(result["aoi"]["mean"], mean_age, 2e-3)
