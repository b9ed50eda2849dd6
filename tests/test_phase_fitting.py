import numpy as np
import pytest
from helpers import close, log_uniform
from hypothesis import given
from scipy import linalg, stats

import freshpool as fp

LOGNORMAL = "--rate 4 --service lognormal:mean=1,cv=0.5"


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
        "size --policy NP --deadline 3 --epsilon 0.01",
        "rate --servers 2 --policy NP --deadline 4 --epsilon 0.01",
    ],
)
def test_commands_approximate_only_when_asked_and_say_so(command, line):
    refused = command(f"{line} {LOGNORMAL}")
    assert refused.status == 4
    assert "--approximate" in refused.err
    answer = command(f"{line} {LOGNORMAL} --approximate --json").json
    assert answer["summary"].startswith("Approximately")
    assert 0 < answer["approximations"][0]["error"] < 0.1


def test_an_exact_answer_is_not_approximated(command):
    assert command(f"solve {LOGNORMAL} --approximate --json").json["approximations"] == []
