"""What holds for every known format that is text."""

import contextlib
import gzip
import random
import re
import shlex

import numpy as np
import pytest
from format_samples import EPOCH_MS, MEAN, MEAN_WITHOUT_FAILURE, TEXTS

import freshpool as fp

TRACES = ("OpenTelemetry", "Jaeger", "Zipkin", "Chrome", "Triton")
WITH_FAILURES = [name for name in TEXTS if not name.startswith(("Chrome", "Triton"))]


def mean_age(log):
    return fp.measure(log).aoi().mean()


@pytest.mark.parametrize("name", TEXTS)
def test_it_is_read_with_no_flags(name):
    log, tool = fp.read_log(gzip.compress(TEXTS[name].encode())), name.split()[0]
    assert mean_age(log) == pytest.approx(MEAN, rel=1e-12, abs=0)
    assert log.origin + log.generated.min() == pytest.approx(EPOCH_MS / 1000, rel=1e-15, abs=0)
    assert any(note.startswith("Recognised") and tool in note for note in log.notes)
    assert log.sources == (("get",) if tool in TRACES else ("0",))
    assert ("sampled" in " ".join(log.notes + log.warnings)) == (tool in TRACES)


@pytest.mark.parametrize("name", WITH_FAILURES)
def test_the_advice_on_failures_works(name):
    (warning,) = (each for each in fp.read_log(TEXTS[name].encode()).warnings if "failed" in each)
    assert warning.startswith("1 of 4 ")
    where = shlex.split(warning.partition("give ")[2].removesuffix("."))[1::2]
    log = fp.read_log(TEXTS[name].encode(), where=where)
    assert mean_age(log) == pytest.approx(MEAN_WITHOUT_FAILURE, rel=1e-12, abs=0)
    assert not any("failed" in each for each in log.warnings)


@pytest.mark.parametrize("name", [name for name in TEXTS if not name.startswith(TRACES)])
def test_the_advice_on_sources_works(name):
    column = re.search(r"--source (\S+)\.", " ".join(fp.read_log(TEXTS[name].encode()).notes))[1]
    assert fp.read_log(TEXTS[name].encode(), source=column).sources == ("get",)


@pytest.mark.parametrize("name", ["Chrome B", "JMeter XML", "Gatling 3.9"])
def test_utf_16_is_read(name):
    assert len(fp.read_log(TEXTS[name].encode("utf-16"))) == 4


@pytest.mark.parametrize(
    "name",
    [
        "OpenTelemetry lines",
        "Zipkin",
        "Chrome X",
        "Chrome async",
        "Triton",
        "JMeter XML",
        "k6 JSON",
    ],
)
def test_a_file_cut_short_is_read_as_far_as_it_goes(name):
    log = fp.read_log(TEXTS[name][:-40].encode())
    np.testing.assert_allclose((log.delivered - log.generated)[:3], [0.1, 0.3, 0.05], rtol=1e-12)
    assert any("cut short" in warning for warning in log.warnings)


@pytest.mark.parametrize(("name", "cut"), [("vegeta", 27), ("Gatling 3.9", 20)])
def test_a_number_cut_short_is_not_believed(name, cut):
    log = fp.read_log(TEXTS[name][:-cut].encode())
    assert len(log) == 3
    assert any("cut short" in warning for warning in log.warnings)


def test_damage_in_the_middle_is_refused_or_dropped():
    text = TEXTS["OpenTelemetry lines"].replace('{"code": 2}', "{code}").encode()
    with pytest.raises(fp.InvalidInput, match="bad JSON at line 3"):
        fp.read_log(text)
    log = fp.read_log(text, drop_invalid=True)
    assert (len(log), log.dropped) == (3, 1)
    assert "1 line(s) of bad JSON were dropped." in log.warnings


def damaged(text, rng):
    at = rng.randrange(len(text))
    value = rng.choice(list(re.finditer(r'"[^",]*"|\d+|\[\]|\{\}', text)))
    odd = rng.choice(["null", "[]", "{}", '"\\ud800"', "1e999", "-1", "9" * 50, "[" * 2000, '""'])
    return rng.choice(
        [
            text[:at],
            text[:at] + text[at + rng.randrange(1, 30) :],
            text[:at] + rng.choice('\0\n\t",<{]é') + text[at:],
            *[text[: value.start()] + odd + text[value.end() :]] * 2,
        ]
    )


@pytest.mark.parametrize("name", TEXTS)
def test_any_damage_gives_a_log_or_a_refusal(name):
    rng = random.Random(name)
    for _ in range(6):
        with contextlib.suppress(fp.InvalidInput):
            log = fp.read_log(damaged(TEXTS[name], rng).encode())
            assert not (log.delivered < log.generated).any()
