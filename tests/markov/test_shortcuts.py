"""Waves, threads, short walks and narrow bands change nothing but the time taken."""

import math
import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers import close, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from freshpool.markov import absorption, uniformization
from freshpool.markov.absorption import AbsorptionTime
from freshpool.markov.chain import MASS_SCALE
from freshpool.markov.lattice import band_walker, chain, tiling
from freshpool.support.threads import Team


@settings(max_examples=20)
@given(st.integers(1, 400), st.integers(1, 5), st.integers(1, 8), st.integers(1, 9), st.randoms())
def test_tiles_meet_the_masses_they_need_in_any_order_of_jobs(rows, span, steps, threads, random):
    live = np.array(sorted(random.sample(range(rows + rows // 4), rows)))
    taken = np.zeros(rows, dtype=int)
    for jobs in tiling.waves(live, span, 10**9, steps, threads):
        queues = [job.tolist() for job in jobs if len(job)]
        while queues:
            queue = random.choice(queues)
            first, end, step = queue.pop(0)
            queues = [each for each in queues if each]
            if first < end:
                feeders = taken[live.searchsorted(live[first] - span) : first]
                # Two buffers hold a row's masses after its last step, and before it.
                assert set(taken[first:end]) == {step}
                assert set(feeders) <= {step, step + 1}
                taken[first:end] += 1
    assert set(taken) == {steps}


def exits_of(lattice, steps=(99, 70)):
    walker = lattice.walker(1e-30 * MASS_SCALE)
    exits = np.concatenate([walker.advance(count) for count in steps])
    close(exits.sum() + sum(walker.remaining()) + walker.dropped, MASS_SCALE, 1e-13)
    return exits


@pytest.fixture
def on_threads(monkeypatch):
    """Returns the number of jobs in each round, once small bands are shared among three cores."""

    def share():
        counts, work = [], Team.map
        monkeypatch.setattr(band_walker, "_CELLS_PER_THREAD", 100)
        monkeypatch.setattr(band_walker, "worker_count", lambda _: 3)
        monkeypatch.setattr(tiling, "_STRIP_CELLS", 1)
        monkeypatch.setattr(Team, "map", lambda *it: counts.append(len(it[2])) or work(*it))
        return counts

    return share


@pytest.mark.parametrize(("servers", "rates", "policy"), [(300, 300, "NP"), (70, [50, 30], "PR")])
@pytest.mark.parametrize("crowded_rows", [10, math.inf])
def test_threads_take_the_same_steps(servers, rates, policy, crowded_rows, on_threads, monkeypatch):
    monkeypatch.setattr(band_walker, "_CROWDED_ROWS", crowded_rows)
    lattice = solved(servers, rates, policy).aoi(0)._chain
    alone, running, counts = exits_of(lattice), threading.active_count(), on_threads()
    close(exits_of(lattice), alone, 1e-13)
    assert max(counts) == 3
    assert threading.active_count() == running


def test_the_caller_does_the_work_if_no_thread_starts(on_threads, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    lattice = solved(300, 300).aoi()._chain
    alone, counts = exits_of(lattice), on_threads()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    close(exits_of(lattice), alone, 1e-13)
    assert max(counts) == 3


def test_a_team_passes_on_an_error_and_ends():
    running = threading.active_count()
    with Team(3) as team:
        assert team.map(abs, [-1, -2, -3, -4]) == [1, 2, 3, 4]
        with pytest.raises(ZeroDivisionError):
            team.map(lambda n: 1 / n, [1, 0, 2])
    assert threading.active_count() == running


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fork_beside_a_walk_and_a_walk_past_the_main_thread():
    script = """
import os, threading, freshpool as fp
from freshpool.markov.lattice import band_walker
band_walker._CELLS_PER_THREAD, band_walker.worker_count = 100, lambda _: 2
def tail():
    return fp.solve(fp.Pool(servers=1000, arrival_rate=1000)).aoi().sf(0.22)
def walk_on():
    while threading.main_thread().is_alive():
        tail()
    os.write(1, b"%r " % float(tail()))
tail(), tail()
threading.Thread(target=walk_on).start()
if os.fork() == 0:
    os.write(1, b"%r " % float(tail()))
    os._exit(0)
os.wait()
"""
    printed = subprocess.check_output([sys.executable, "-c", script], timeout=60)
    close(list(map(float, printed.split())), [3.953157751e-10] * 2, 1e-9)


@pytest.mark.parametrize("mean", [0, 1e-60, 0.3, 7.9, 8, 15.5, 700])
def test_poisson_mixing_of_a_chain_that_exits_at_one_step(mean):
    for step in {0, 3, int(mean), int(mean + 5 * math.sqrt(mean))}:
        exits = np.zeros(1200)
        exits[step] = MASS_SCALE
        masses = uniformization._Masses(exits, 0.0, 0.0, 0.0)
        logs, _ = uniformization._mix(masses, 1.0, 1.0, np.array([float(mean)]), -760.0, 1.0)
        erlang = stats.gamma(step + 1)
        close(np.exp(logs[:, 0]), [erlang.cdf(mean), erlang.sf(mean), erlang.pdf(mean)], 1e-11)


@pytest.mark.parametrize("guess", [None, lambda x: -50 * x])
def test_a_short_walk_loses_no_digit_however_it_is_misled(guess, monkeypatch):
    age, x = solved(24, [6, 18], "PR").aoi(0), np.linspace(0, 5, 21)
    found = AbsorptionTime(age._chain, guess=guess or age._guess, always_exits=True).sf(x)
    monkeypatch.setattr(absorption, "fewest_steps_for", lambda _: 1000)
    close(found, age.sf(x), 3e-14)


@pytest.mark.parametrize(("share", "is_kept"), [(chain._NARROW_SHARE, True), (1e-6, False)])
@pytest.mark.parametrize("x", [1.0, 1.38], ids=["cut", "fitted"])
def test_a_narrow_band_is_kept_only_if_it_loses_nothing(x, share, is_kept, monkeypatch):
    walked, inverted = (solved(1000, 1000, "PR").aoi() for _ in range(2))
    inverted._chain.step_limit, bands, narrowed = 0, [], chain.Lattice._narrowed

    def watched(lattice, band, *rest):
        bands.extend([band, narrowed(lattice, band, *rest)])
        return bands[-1]

    monkeypatch.setattr(chain, "_CELLS_TO_NARROW", 0)
    monkeypatch.setattr(chain, "_NARROW_SHARE", share)
    monkeypatch.setattr(chain.Lattice, "_narrowed", watched)
    close(inverted.logsf(x), walked.logsf(x), 1e-13)
    assert (bands[0] is not bands[1]) == is_kept
