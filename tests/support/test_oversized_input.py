"""Inputs past the limits of size, digits and depth."""

import os
from pathlib import Path

import pytest

import freshpool as fp
from freshpool.scenario import reading, writing

DIGITS, LISTS = "9" * 5000, "[" * 3000 + "1" + "]" * 3000


def assert_refused(run, cause):
    assert (run.status, cause in run.err, len(run.err) < 300) == (2, True, True), run.err[:300]


def test_a_scenario_past_the_limit_is_neither_read_nor_written(command, monkeypatch):
    pool = fp.Pool(arrival_rate={"a": 1}, service=fp.empirical(range(1000)))
    fp.write_scenario(pool, "a.toml")
    size = Path("a.toml").stat().st_size
    monkeypatch.setattr(reading, "MOST_BYTES", size)
    assert fp.read_scenario("a.toml").pool == pool
    for module in (reading, writing):
        monkeypatch.setattr(module, "MOST_BYTES", size - 1)
    for path in filter(os.path.exists, ["a.toml", "/dev/zero"]):
        assert_refused(command(f"solve --scenario {path}"), "512 MiB")
    with pytest.raises(fp.InvalidInput, match="512 MiB"):
        fp.write_scenario(pool, "a.toml")
    assert Path("a.toml").stat().st_size == size


@pytest.mark.parametrize(
    "flags",
    [
        "solve --rate 1 --servers N",
        "solve --rate 1 --servers 1e999",
        "solve --rate N",
        "solve --rate 1 --deadline 0.Ns",
        "solve --rate 1 --service erlang:k=N,mean=1",
        "solve --rate 1 --service empirical:samples=[1,N]",
        "size --rate 1 --deadline 1 --epsilon N%",
        "sweep --rate 1 --vary servers=1..N",
        "sweep --rate 1 --vary rate=1..2:N",
    ],
)
def test_a_flag_with_too_many_digits(command, flags):
    assert_refused(command(flags.replace("N", DIGITS)), "1,000 digits")


@pytest.mark.parametrize("key", ["servers", "weight", "version", "policy", "discard_obsolete"])
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (f" = {DIGITS}", "digits"),
        (f" = [0x{DIGITS}]", "digits"),
        (" = 1e999", "digits"),
        (f" = {LISTS}", "32 deep"),
        (" = " + "[" * 33 + "]" * 33, "32 deep"),
        (" = " + "{a=" * 3000 + "1" + "}" * 3000, "32 deep"),
        (".a" * 100_000 + " = 1", "32 deep"),
        (" = {" + '"a".' * 3000 + "a = 1}", "32 deep"),
    ],
    ids=range(8),
)
def test_a_scenario_value_too_long_or_deep(tmp_path, key, value, cause):
    (tmp_path / "a.toml").write_text(f"{key}{value}\nrate = 1\n")
    with pytest.raises(fp.InvalidInput, match=cause):
        fp.read_scenario(tmp_path / "a.toml")


@pytest.mark.parametrize("flag", ["--service", "--arrivals"])
def test_a_law_nested_too_deep(command, flag):
    assert_refused(command(f"solve --rate 1 {flag} empirical:samples={LISTS}"), "32 deep")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("field", ["servers", "arrival_rate", "service_rate", "policy"])
def test_the_library_refuses_a_huge_number_without_writing_it_out(field, sign):
    with pytest.raises(fp.InvalidInput, match="digits"):
        fp.Pool(**{"arrival_rate": 1, field: sign * 10**5000})


def test_samples_too_large_or_deep():
    nested = [1]
    for _ in range(3000):
        nested = [nested]
    for samples in ([10**5000], nested):
        with pytest.raises(fp.InvalidInput, match="samples"):
            fp.empirical(samples)


@pytest.mark.parametrize("digits", [40, 5000])
def test_a_huge_number_in_a_log_is_not_taken_for_missing(digits):
    with pytest.raises(fp.InvalidInput, match="38 digits"):
        fp.measure([(0, 1), (1, 2), (2, 10**digits)])
