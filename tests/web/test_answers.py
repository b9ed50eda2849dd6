"""What the page is told: right, banded, and reproducible."""

from pathlib import Path

import numpy as np
import pytest

import freshpool as fp
from freshpool.web import figures, sentences
from freshpool.web.setting import BadValues, Target, read_setting
from freshpool.web.timeline import timeline
from freshpool.web.work import Allowance

QUEUE = "--servers 1 --rate 0.5 --queue inf --deadline 5"
REPRODUCED = {
    "example": ("", {}),
    "paper": ("--servers 8 --rate 16 --policy PS --deadline 1", {}),
    "unlimited": ("--rate 2 --rate 2 --deadline 1", {"policy": "PR", "preempt": "any"}),
    "exact queue": (QUEUE, {}),
    "rules": (
        "",
        {"sources": "3", "offsets": "aligned", "shape": "gamma", "max_wait": "90ms"}
        | {"servers": "3", "parallelism": "2.5", "order": "lifo", "discard_obsolete": "true"},
    ),
    "alike": ("", {"sources": "3", "servers": "4", "queue": "1", "deadline": "100ms"}),
    "constant": ("", {"spread": "0", "queue": "1", "deadline": "90ms"}),
    "named": (
        "--rate '-a b=9Hz' --rate b=5Hz --service uniform:low=10ms,high=90ms --servers 1 "
        "--service b=lognormal:mean=70ms,cv=0.4 --deadline '-a b=200ms' --deadline b=900ms",
        {"service": "60ms"},
    ),
    "log": ("run.csv --deadline 120ms", {"servers": "1", "queue": "2"}),
}


@pytest.mark.parametrize("name", REPRODUCED)
def test_the_command_and_the_python_give_the_figures(name, start_of, ask, command, log):
    flags, values = REPRODUCED[name]
    start = start_of(flags)
    answer = ask(start, **values)
    shown = {key: each["value"] for key, each in answer["figures"].items()}
    Path("pool.toml").write_text(ask(start, "scenario", **values)["text"])

    [result] = command(f"{answer['command'].removeprefix('freshpool')} --json").json["results"]
    printed = {
        "mean": result["aoi"]["mean"],
        "late": result["aoi"]["violations"][0]["probability"],
        "fresh": result["delivery_rate"],
        "dropped": result["dropped_share"],
        "latency": result["mean_latency"],
    }
    assert shown == pytest.approx({key: printed[key] for key in shown}, rel=1e-9, abs=0)

    lines = []
    exec(answer["python"], {"print": lambda *line: lines.append(line)})
    assert lines[0] == pytest.approx((shown["mean"], shown["late"]), rel=1e-9, abs=0)
    if answer["updates"]:
        mean = answer["figures"]["mean"]
        assert lines[1][0] == pytest.approx((mean["low"], mean["high"]), rel=1e-9)
    saved = fp.read_scenario("pool.toml")
    assert saved.deadline[result["source"]] == answer["deadline"]
    assert saved.pool.load == pytest.approx(read_setting(start, values).pool.load, rel=1e-12)


def test_exact_figures_and_curves_follow_the_formula_for_one_queue(start_of, ask):
    def mean_age(load):  # Kaul, Yates and Gruteser
        return 1 + 1 / load + load**2 / (1 - load)

    start = start_of(QUEUE)
    answer = ask(start)
    assert answer["sentence"].startswith("The lag averages 3.5, and is over 5 for ")
    assert {each["band"] for each in answer["figures"].values()} == {"exact"}
    *steady, full = ask(start, "rate")["points"]
    assert (full["x"], "mean" in full) == (1, False)
    assert [each["mean"].value for each in steady] == pytest.approx(
        [mean_age(each["x"]) for each in steady], rel=1e-8
    )


def test_a_slow_exact_method_gives_way_to_bands_that_hold_its_figures():
    pool, targets = fp.Pool(servers=2, arrival_rate=3, queue=2), {0: Target(3, 0.05)}

    def found(seconds, describe):
        effort = figures.Effort(seconds, 100_000)
        return figures.evaluate(pool, targets, effort, Allowance(), describe)

    exact, estimated = (
        found(seconds, figures.everything)["figures"] | found(seconds, figures.ages)
        for seconds in (20, -1)
    )
    assert (exact.pop("updates"), estimated.pop("updates")) == (None, 100_000)
    for name in ("source", "deadline", "epsilon"):
        assert exact.pop(name) == estimated.pop(name)
    assert len(exact) == 6
    for name, (value, *_) in exact.items():
        _, low, high = estimated[name]
        assert low < value < high < 1.25 * low, name


def test_a_target_too_rare_for_the_run_is_not_called_met(start_of, ask):
    answer = ask(start_of(), round="0", queue="1", deadline="1s", epsilon="1e-9")
    assert (answer["verdict"], answer["is_final"]) == ("unsure", False)
    assert "for at most " in answer["sentence"]
    assert "--updates 20000 " in answer["command"]


def test_a_band_shows_its_width_and_a_share_is_not_rounded_to_all():
    assert sentences._band(figures.Banded(0.9999, 0.9998, 1), sentences.share) == "99.98 to 100 %"
    assert sentences._band(figures.Banded(0, 0, 2.1e-6), sentences.share) == "0 to 2.1e-6"
    assert sentences.share(0.99999) == sentences.share(0.996, 2) == "nearly 100 %"


def test_a_near_miss_does_not_read_as_the_allowed_share(start_of, ask):
    # One source on unlimited servers: P(age > x) = exp(-rate (x - 1 + exp(-x))).
    answer = ask(start_of("--rate 1 --deadline 5.6 --epsilon 1%"), deadline="5.6012")
    assert answer["verdict"] == "misses"
    assert "for 1.0003 % of the time. You allow 1 %." in answer["sentence"]


def test_a_deadline_that_nobody_gave_is_called_a_guess(start_of, ask):
    start = start_of("--rate 1")
    assert "a guess" in ask(start)["notes"][0]
    assert "a guess" not in "".join(ask(start, deadline="9")["notes"])


@pytest.mark.parametrize("like", ["gstreamer", "mediapipe", "threadpool"])
def test_a_presets_caveat_names_a_control_and_no_flag(like, start_of):
    start = start_of(f"--like {like} --rate 1Hz --service-time 1ms")
    notes = " ".join(sentences.notes(start, read_setting(start, {})))
    assert "set Depth to" in notes or "set Workers to" in notes
    assert "--" not in notes


def test_each_point_of_a_curve_has_the_target_of_its_own_source(start_of, ask):
    start = start_of(
        "--rate a=3 --rate b=1 --servers 2 --deadline a=4 --deadline b=10 --epsilon 0.1%"
    )
    found = {(each["whose"], each["deadline"]) for each in ask(start, "rate")["points"]}
    assert found == {("a", 4), ("b", 10)}


def test_an_overloaded_pool_gets_remedies_that_work(start_of, ask):
    start = start_of("--like triton")
    answer = ask(start)
    assert (answer["verdict"], "figures" in answer) == ("overloaded", False)
    assert "135 % of what 1 worker can do" in answer["sentence"]
    assert (
        answer["hint"] == "Limit the queue's depth, send under 22.2 fps, or use 2 workers or more."
    )
    points = ask(start, "servers")["points"]
    assert ["mean" in each for each in points] == [False] + [True] * 7


def test_particles_follow_only_the_source_that_is_shown(start_of, ask, monkeypatch):
    followed = set()

    def far_tails(age, x):
        followed.update([age._source] * int(age._named(x)[0].any()))
        return ()

    monkeypatch.setattr(figures.SimulatedDistribution, "_far_tails", far_tails)
    answer = ask(start_of(), sources="3", servers="6", offsets="staggered", deadline="300ms")
    assert (answer["verdict"], followed) == ("meets", {answer["source"]})


def test_frames_that_are_all_ousted_are_told_in_the_words_of_the_page(start_of, ask):
    answer = ask(start_of(), queue="0", policy="PS", spread="0")
    assert answer["sentence"] == "Too few frames get through: each is ousted after 33.3 ms of work."


@pytest.mark.parametrize("offsets", ["aligned", "staggered"])
def test_a_source_that_is_always_crowded_out_is_named(offsets, start_of, ask):
    answer = ask(start_of(), sources="2", offsets=offsets, queue="0", spread="0", service="25ms")
    assert answer["verdict"] == "overloaded"
    assert answer["sentence"].startswith("Too few frames get through: source '1' was never")


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("rate", "fast", "like 30fps"),
        ("rate", "30", "needs a unit"),
        ("rate", "900kHz", "10,000 workers"),
        ("service", "-1ms", "positive"),
        ("service", "1e-200s", "between"),
        ("spread", "6", "at most 5"),
        ("sources", "1e9", "at most 100"),
        ("servers", "0", "whole number"),
        ("queue", "1001", "at most 1,000"),
        ("epsilon", "100%", "under 100%"),
        ("deadline", "", "like 40ms"),
        ("shape", "pool.toml", "one of"),
        ("like", "kafka", "one of"),
    ],
)
def test_a_bad_value_gets_a_message_for_its_own_control(name, value, words, start_of):
    with pytest.raises(BadValues) as raised:
        read_setting(start_of(), {name: value})
    assert list(raised.value.messages) == [name]
    assert words in raised.value.messages[name]


def test_a_log_stays_as_measured_until_a_control_moves(start_of, ask, log):
    start = start_of(f"{log} --deadline 120ms")
    fitted, same = start.pool, read_setting(start, {}).pool
    for field in ("sources", "rates", "service_laws", "fixed_offsets", "arrivals", "stretches"):
        assert getattr(same, field) == getattr(fitted, field)
    assert "of lidar, the worst off," in ask(start, servers="1")["sentence"]

    slower = read_setting(start, {"service": "60ms", "rate": "50fps"}).pool
    factor = 0.06 / fitted.service_laws[0].mean()
    assert slower.rates == pytest.approx((50, 20), rel=1e-6)
    for before, after in zip(fitted.service_laws, slower.service_laws, strict=True):
        assert after.samples == pytest.approx(factor * before.samples, rel=1e-12)
    assert (
        read_setting(start, {"sources": "3", "offsets": "random"}).pool.distinct_laws
        == fitted.service_laws[:1]
    )

    with pytest.raises(BadValues, match="another log"):
        read_setting(start_of(f"{log} --source lidar"), start.values)


@pytest.mark.parametrize("moved", [{}, {"service": "19ms"}, {"servers": "2", "queue": "1"}])
def test_a_target_too_rare_for_the_log_is_not_called_met(moved, start_of, ask, log):
    start = start_of(f"{log} --source lidar --deadline 1s --epsilon 0.5%")
    assert not start.pool.stretches
    answer = ask(start, **moved)
    assert answer["verdict"] == "unsure"
    assert "rarer than 1.5 %" in answer["hint"]  # 3 in 200 deliveries
    assert "beyond the log's reach" in answer["warnings"][-1]
    Path("pool.toml").write_text(ask(start, "scenario", **moved)["text"])
    assert ask(start_of("--scenario pool.toml"))["verdict"] == "unsure"
    assert ask(start, epsilon="2%", **moved)["verdict"] == "meets"


def test_a_logs_slow_spells_are_kept_or_said_to_be_lost(start_of, ask):
    rows = [f"{n / 10},{n / 10 + 0.02 + n % 7 / 1e3 + (n % 100 < 8) / 2}" for n in range(1500)]
    Path("spells.csv").write_text("\n".join(["generated,delivered", *rows]))
    start = start_of("spells.csv --servers inf --deadline 400ms")
    assert start.pool.stretches
    measured = fp.measure("spells.csv").aoi().sf(0.4)
    assert ask(start)["figures"]["late"]["value"] == pytest.approx(measured, rel=0.15)
    assert len(read_setting(start, {"sources": "2", "rate": "5fps"}).pool.stretches) == 2
    Path("pool.toml").write_text(ask(start, "scenario")["text"])
    saved = fp.read_scenario("pool.toml")
    assert (saved.pool.stretches, saved.warnings) == (start.pool.stretches, start.warnings)
    moved = read_setting(start, {"service": "50ms"})
    assert any("slow spells are left out" in note for note in sentences.notes(start, moved))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("run.csv --queue 3", "leave out --queue"),
        ("--generated sent", "no log"),
        ("--rate 1 --servers 5000", "--servers: this page takes at most 1,000"),
        ("--rate 1 --service gamma:mean=1,cv=9", "the cv of the service: "),
        ("--service-time 45", "With no --rate, flags go over the example"),
        ("--rate 1 --policy NP,PS", "one policy"),
    ],
)
def test_what_the_page_would_ignore_is_refused(flags, words, command, start_of):
    run = command(f"explore {flags}")
    assert (run.status, words in run.err) == (2, True)


@pytest.mark.parametrize(
    ("rules", "fate", "stay"),
    [
        ({}, "blocked", 0),
        ({"queue": 1, "drop": "oldest"}, "preempted", 1),
        ({"queue": 9, "max_wait": 0.2}, "preempted", 0.2),
    ],
)
def test_the_timeline_shows_when_each_update_was_dropped(rules, fate, stay):
    service = fp.deterministic(2.37)
    run = timeline(
        fp.Pool(servers=1, arrival_rate=1, arrivals="periodic", service=service, **rules), 0
    )
    stays = [each["ended"] - each["made"] for each in run["updates"] if each["fate"] == fate]
    assert len(stays) > 10
    assert stays == pytest.approx([stay] * len(stays), abs=1e-9)
    useful = [each for each in run["updates"] if each["fate"] == "useful"]
    assert np.array([[each["ended"] - each["started"]] for each in useful]) == pytest.approx(2.37)
    assert run["deliveries"][1:] == [[each["ended"], each["made"]] for each in useful]
    assert run["deliveries"][0][0] <= 0
