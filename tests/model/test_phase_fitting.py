import numpy as np
import pytest
from helpers import close, log_uniform
from hypothesis import given
from scipy import linalg, stats

import freshpool as fp
from freshpool.cli.flags.approximation import Approximation
from freshpool.display.answer import Answer

LOGNORMAL = "--rate 4 --service lognormal:mean=1,cv=0.5"
FIXED = "--service deterministic:time=30ms --approximate"


def cdf(law, points):
    return np.array([1 - (law.alpha @ linalg.expm(law.T * x)).sum() for x in points])


@given(log_uniform(1e-3, 1e3), log_uniform(0.11, 50))
def test_a_mean_and_a_cv_are_matched(mean, cv):
    law = fp.fit_phase_type(mean=mean, cv=cv)
    close([law.mean(), law.std()], [mean, mean * cv], 1e-9)
    assert law.error == 0
    assert len(law.alpha) <= max(2, 1 / cv**2 + 1)


def test_too_few_phases_show_in_the_error():
    law = fp.fit_phase_type(mean=2, cv=0, phases=4)
    close([law.mean(), law.std(), law.error], [2, 1, 0.5], 1e-12)


def test_em_finds_the_law_behind_samples():
    samples = fp.hyperexponential([0.7, 0.3], [5, 0.5]).rvs(20_000, rng=1)
    law = fp.fit_phase_type(samples)
    close(sorted(law.exit_rates), [0.5, 5], 0.05)
    close(law.mean(), samples.mean(), 1e-12)


@pytest.mark.parametrize(
    "samples", [[0, 0, 0.1, 0.2], [3], stats.lognorm(0.4).rvs(200, random_state=1)]
)
def test_the_error_is_the_kolmogorov_distance(samples):
    law = fp.fit_phase_type(samples)
    close(law.error, stats.kstest(samples, lambda x: cdf(law, x)).statistic, 1e-8)
    close(law.mean(), np.mean(samples), 1e-12)


@pytest.mark.parametrize("target", [stats.lognorm(0.5), stats.weibull_min(0.7), stats.gamma(2.5)])
def test_a_scipy_law_is_fitted_closely(target):
    law, x = fp.fit_phase_type(target), target.ppf(np.linspace(0.001, 0.999, 500))
    assert law.error == pytest.approx(abs(cdf(law, x) - target.cdf(x)).max(), rel=0.02)
    assert law.error < 0.03


@pytest.mark.parametrize(
    "given", [{}, {"mean": 1}, {"data": [0, 0]}, {"data": [-1, 2]}, {"data": stats.pareto(0.5)}]
)
def test_bad_input(given):
    with pytest.raises(fp.InvalidInput):
        fp.fit_phase_type(**given)


@pytest.mark.parametrize(
    "line",
    [
        "solve --servers 3",
        "size --method exact --policy NP --deadline 3 --epsilon 0.01",
        "rate --method exact --servers 2 --policy NP --deadline 4 --epsilon 0.01",
    ],
)
def test_commands_approximate_only_when_asked_and_say_so(command, line):
    refused = command(f"{line} {LOGNORMAL}")
    assert refused.status == 4
    assert "--approximate" in refused.err
    answer = command(f"{line} {LOGNORMAL} --approximate --json").json
    assert answer["summary"].startswith("Approximately")
    assert 0 < answer["approximations"][0]["error"] < 0.1


@pytest.mark.parametrize("phases", [1, 2, 4, 10, 40])
@pytest.mark.parametrize(
    "data",
    [[0.03], [0.9, 1, 1.2], stats.uniform(0.9, 0.2), stats.lognorm(0.15), stats.uniform(0.4, 1)],
)
def test_no_erlang_law_fits_better(data, phases):
    samples = data if isinstance(data, list) else data.ppf((np.arange(4000) + 0.5) / 4000)
    rivals = [
        stats.ks_1samp(samples, stats.gamma(k, scale=np.mean(samples) / k).cdf, method="asymp")
        for k in range(1, phases + 1)
    ]
    law = fp.fit_phase_type(data, phases=phases)
    assert len(law.alpha) <= phases
    assert law.error <= min(each.statistic for each in rivals) + 3e-4  # The grid of quantiles.


def test_a_fixed_time_takes_every_phase():
    close(fp.fit_phase_type(fp.deterministic(0.03), phases=4).T, fp.erlang(4, 0.03).T, 1e-14)


def test_a_size_that_the_real_law_misses_is_contradicted(command):
    line = f"size {FIXED} --rate 100Hz --deadline 150ms --epsilon 0.1% --policy PS"
    text = command(line)
    assert "contradicts" in text.out.splitlines()[0]
    assert "needs 4 servers" in " ".join((text.out + text.err).split())
    check = command(f"{line} --json").json["approximation_check"]
    low, high = check["figures"][0]["interval"]
    assert check["verdict"] == "contradicted"
    assert 0.001 < low < 0.0076 < high


@pytest.mark.parametrize(
    "line",
    [
        "size --rate 100Hz --deadline 150ms --epsilon 0.1% --policy NP",
        "solve --servers 3 --rate 100Hz --deadline 150ms --policy PS",
        "solve --servers 1 --rate 1000Hz --policy PS",
        "rate --method exact --servers 2 --deadline 150ms --epsilon 1% --policy PS",
        "allocate --servers 2 --total 100Hz --weight a=2 --weight b=1 --policy PR --preempt any",
    ],
)
def test_every_command_tells_of_a_contradiction(command, line):
    answer = command(f"{line} {FIXED} --json").json
    assert answer["approximation_check"]["verdict"] == "contradicted"
    assert "contradicts" in answer["summary"]


def test_a_sweep_is_checked_against_each_points_own_law():
    approximation = Approximation(approximate=True)
    laws = [stats.gamma(3.9, scale=1 / 3.9), fp.deterministic(1)]
    grid = {"service": [approximation.of_law(law) for law in laws]}
    approximation.check_sweep(fp.Pool(servers=2, arrival_rate=2, policy="PS"), grid, None, False)
    check = approximation.declared(Answer("", [], {})).data["approximation_check"]
    assert [each["verdict"] for each in check["figures"]] == ["confirmed", "contradicted"]


@pytest.mark.parametrize(("deadline", "verdict"), [(2, "confirmed"), (12, "undecided")])
def test_a_close_fit_is_not_contradicted(command, deadline, verdict):
    line = "solve --servers 3 --rate 4 --policy NP --service gamma:mean=1,cv=0.51 --approximate"
    answer = command(f"{line} --deadline {deadline} --json").json
    assert answer["approximation_check"]["verdict"] == verdict
    assert "contradicts" not in answer["summary"]


def test_a_target_that_only_the_fit_cannot_meet(command):
    # The exponential fit has the floor exp(-4 / e) = 0.23, and the real law about 0.13.
    line = "size --rate 4 --service lognormal:mean=1,cv=2 --deadline 1 --epsilon 0.2"
    refused = command(f"{line} --approximate --phases 1")
    assert refused.status == 3
    assert "the real law contradicts it" in " ".join(refused.err.split())


def test_a_target_that_only_the_fit_can_meet(command):
    line = f"size {FIXED} --rate 30Hz --deadline 40ms --epsilon 0.74 --policy NP --json"
    check = command(line).json["approximation_check"]
    assert check["verdict"] == "contradicted"
    assert check["figures"][0]["interval"][0] >= np.exp(-30 * 0.01) * (1 - 1e-12)


def test_an_exact_answer_is_not_approximated(command):
    assert command(f"solve {LOGNORMAL} --approximate --json").json["approximations"] == []
