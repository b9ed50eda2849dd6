"""A command speaks in the words that were typed: laws, units and flags."""

import json
import re
from pathlib import Path

import pytest
import typer

import freshpool as fp
from freshpool.cli import app
from freshpool.cli.help import IGNORED
from freshpool.model.units import number, percent, percent_range

LAWS = {
    "lognormal:mean=80ms,cv=0.4": "lognormal, mean 80 ms, cv 0.4",
    "lognormal:mean=80ms,cv=1e-9": "lognormal, mean 80 ms, cv 1e-9",
    "gamma:mean=80ms,cv=0.3": "gamma, mean 80 ms, cv 0.3",
    "erlang:k=4,mean=40ms": "erlang, k 4, mean 40 ms",
    "deterministic:time=40ms": "deterministic, 40 ms",
    "uniform:low=30ms,high=50ms": "uniform, 30 ms to 50 ms",
    "hyperexponential:probabilities=[0.9,0.1],rates=[50Hz,5Hz]": (
        "hyperexponential, probabilities [0.9, 0.1], rates [50 Hz, 5 Hz], mean 38 ms"
    ),
    "phase-type:alpha=[1,0],T=[[-2,2],[0,-2]],unit=s": "phase-type, 2 phases, mean 1 s",
    "empirical:samples=[30,40,50],unit=ms": "drawn from 3 samples, mean 40 ms",
}
GAPS = {
    "lognormal:cv=0.4": "lognormal, cv 0.4;",
    "erlang:k=3": "erlang, k 3;",
    "uniform:low=1,high=3": "uniform, 0.5 to 1.5 times their mean;",
    "hyperexponential:probabilities=[0.5,0.5],rates=[8,2]": (
        "hyperexponential, probabilities [0.5, 0.5], rates as 4 to 1;"
    ),
}
SIMULATE = "simulate --policy NP --updates 2000"


def said(shown):
    return " ".join(f"{shown.out} {shown.err}".split())


@pytest.mark.parametrize("typed", LAWS)
def test_a_service_law_reads_as_it_was_typed(typed, command):
    assert f"service {LAWS[typed]}." in said(command(f"{SIMULATE} --rate 5Hz --service {typed}"))


@pytest.mark.parametrize("typed", GAPS)
def test_a_law_of_gaps_shows_its_shape_alone(typed, command):
    assert f"gaps {GAPS[typed]}" in said(command(f"{SIMULATE} --rate 5 --arrivals {typed}"))


def test_a_scenario_s_law_reads_the_same(command):
    Path("pool.toml").write_text(
        'version = 1\nservice = {law = "gamma", mean = "80ms", cv = 0.4}\n'
        '[sources.a]\nrate = "5Hz"\n'
    )
    assert "gamma, mean 80 ms, cv 0.4" in said(command(f"{SIMULATE} --scenario pool.toml"))


def test_a_sweep_shows_laws_rates_and_times_as_typed(command):
    line = "sweep --policy NP --vary rate=1Hz,2Hz --vary"
    assert "2 Hz erlang, k 2, mean 1 s" in said(command(f"{line} service=erlang:k=2,mean=1s"))
    assert "2 Hz 40 ms NP" in said(command(f"{line} service-time=40ms,80ms"))


SPLIT = "allocate --servers 2 --total 4Hz --service-time 1s"
ERRORS = {
    "solve --rate -5Hz": "--rate must be a positive, finite number, not -5Hz",
    "solve --rate 3 --servers 0": "--servers must be",
    "solve --rate 3 --service-time 1e-320": "--service-time 1e-320 is too short",
    "solve --rate 3 --service-time 1 --service-rate 2": "one of --service-rate and --service-time",
    "solve --rate 3Hz --service 80ms": "--service needs a law, such as deterministic:time=80ms",
    "solve --rate 3 --arrivals steady": "--arrivals must be poisson, periodic, or",
    "size --rate 3 --deadline 1 --epsilon 500%": "not 500%",
    "solve --rate 3Hz --deadline 2": "--rate 3Hz has a unit but --deadline 2 has none",
    "solve --rate 1e308 --rate 9e307": "--rate must",
    "solve --rate 3 --policy NP --preempt any": "--preempt any needs",
    "solve --rate 3 --servers 2 --queue 2 --max-wait 1": "--max-wait has no exact method",
    "solve --rate 3 --servers 2 --service gamma:mean=1,cv=2": "which --approximate gives",
    "solve --rate 3 --arrivals erlang:k=2": "Estimate it with `freshpool simulate`",
    "solve --rate 3 --arrivals erlang:k=0": "--arrivals erlang: k must be",
    "solve --rate 3 --service erlang:k=9000,mean=1": "use a gamma law",
    "solve --rate 30Hz --servers 1 --arrivals periodic --policy PS "
    "--service deterministic:time=1s": "period = 33.3333 ms",
    "simulate --rate 3 --workers 0": "--workers must be",
    "simulate --rate 3 --precision 0.1 --log out.csv": "leave out --precision or --log",
    "size --rate 3Hz --service-time 1s --deadline 1s --epsilon 1%": " Hz, up from 3 Hz",
    "size --rate 3 --deadline 1 --epsilon 2": "--epsilon must lie",
    f"{SPLIT} --weight 1,1 --min-rate 3Hz": "--max-rate leave no split of the total rate 4 Hz",
    f"{SPLIT} --weight 0,0": "--weight must not be all zero",
    f"{SPLIT} --weight 1,1 --max-rate x": "--max-rate must be",
    f"{SPLIT} --weight 1,1 --objective worst-violation": "--objective worst-violation needs",
    "sweep --rate 3 --vary servers=0..2": "--servers must be",
    "advise --rate 3 --epsilon 1%": "--epsilon needs",
    "replay run.csv --log-servers 0": "--log-servers must be",
    "measure run.csv --deadline x": "--deadline must be",
    "fit run.csv --policy x": "--policy must be",
}
PYTHON = re.compile(r"[a-z]_[a-z]|\w\(|freshpool\.|scipy|\w='|\b(None|True|False)\b")


@pytest.mark.parametrize("line", ERRORS)
def test_an_error_names_flags_and_nothing_of_python(line, command):
    Path("run.csv").write_text("generated,delivered\n0,1\n1,2\n2,3.5\n")
    shown = command(line)
    assert shown.status != 0
    assert ERRORS[line] in shown.err
    assert not PYTHON.search(shown.err)


def test_a_whole_number_is_refused_without_a_point(command):
    assert command("solve --rate 3 --parallelism 0").err.endswith("not 0")


def test_what_the_user_named_is_not_reworded(command):
    assert "'max_wait'" in command("solve --rate max_wait=3 --source x").err
    assert "'freshpool.sweep'" in command("solve --rate 3 --source freshpool.sweep").err
    Path("pool.toml").write_text("version = 2\nmax_wait = -1\n[sources.a]\nrate = 3\n")
    assert command("solve --scenario pool.toml").err.startswith("error: max_wait must")


def test_the_library_keeps_its_own_words_after_a_command(command):
    command("size --rate 3Hz --service-time 1s --deadline 1s --epsilon 1%")
    with pytest.raises(fp.Infeasible, match=r"up from 3$"):
        fp.min_servers(fp.Pool(arrival_rate=3), deadline=1, epsilon=0.01)
    with pytest.raises(fp.NotSolvable, match=r"^max_wait .*freshpool\.simulate\(pool\)"):
        fp.solve(fp.Pool(arrival_rate=3, servers=2, policy="NP", queue=2, max_wait=1))


def test_a_percentage_has_no_power_of_ten():
    shares = [0, 6.25e-10, 1e-5, 0.125, 0.99996, 3e9]
    written = ["0 %", "6.25e-10", "0.001 %", "12.5 %", "100 %", "300,000,000,000 %"]
    assert list(map(percent, shares)) == written
    assert percent_range(0.5, 0.997) == "50 to 100 %"
    assert percent_range(2e-9, 3e-4) == "2e-9 to 0.0003"


@pytest.mark.parametrize("name", [each.name for each in app.registered_commands])
def test_help_lists_each_flag_once_unless_it_is_ignored(name, command):
    flags = [each.opts[0] for each in typer.main.get_command(app).commands[name].params]
    wanted = {flag for flag in flags if flag.startswith("--")} - IGNORED.get(name, set())
    listed = re.findall(r"^  (--[a-z-]+)", command(f"{name} --help").out.partition(":\n")[2], re.M)
    assert sorted(listed) == sorted(wanted)


def test_help_names_arguments_plainly_and_cuts_no_summary(command):
    assert "[OPTIONS] [LOG]\n" in command("advise --help").out
    assert re.search(r"\[OPTIONS\] LOG\n.*\n  LOG  CSV", command("fit --help").out, re.S)
    assert "..." not in command("--help").out.partition("Commands:")[2]


def test_a_hidden_flag_is_accepted_and_changes_nothing(command):
    line = "size --rate 12 --policy NP --deadline 3 --epsilon 1%"
    plain = command(line)
    assert (plain.status, plain.out) == (0, command(f"{line} --servers 1").out)
    assert "\nQueue:\n  --queue N" in command("size --help").out


def test_the_reason_in_json_is_worded_as_the_warning_is(command):
    pool = "--rate 3 --arrivals periodic --service deterministic:time=1 --method exact"
    said = json.loads(command(f"size {pool} --deadline 2 --epsilon 1% --json").out)
    reasons = [each["reason"] for each in said["results"] if "reason" in each]
    assert reasons
    assert all(reason.endswith("`freshpool simulate`") for reason in reasons)
    assert not PYTHON.search(" ".join(reasons + said["warnings"]))


def test_a_figure_that_rounds_up_to_a_power_of_ten_has_no_exponent():
    assert [number(99.99, 2), number(9999.7), percent(0.9999, 2)] == ["100", "10,000", "100 %"]
