"""The answer in an engineer's words. Lag is the age of the newest result."""

import math
from collections.abc import Callable
from functools import partial

from ..display.answers.ages import source_label
from ..model.pool import Pool
from ..model.units import LEAST_PERCENT, counted, number, percent
from ..simulation.stretches import reach
from .figures import Banded, Data
from .setting import Setting
from .start import GIVEN, Start

_MOST_DIGITS = 6


def _bare_share(value: float, digits: int) -> str:
    return number(value, max(digits - 1, 2))


def share(value: float, digits: int = 3) -> str:
    if 0 < value < LEAST_PERCENT:
        return _bare_share(value, digits)
    text = percent(value, digits)
    return f"nearly {text}" if text == "100 %" and value < 1 - 1e-12 else text


def _band(figure: Banded, write: Callable[[float, int], str]) -> str:
    """With as many digits as it takes to tell its ends apart, and both in one notation."""
    if write is share and any(0 < end < LEAST_PERCENT for end in (figure.low, figure.high)):
        write = _bare_share
    if figure.high == math.inf:
        return f"{write(figure.low, 3)} or more"
    for digits in range(3, _MOST_DIGITS + 1):
        low, high = write(figure.low, digits), write(figure.high, digits)
        if low != high and not any(end.startswith("nearly") for end in (low, high)):
            break
    low, high = low.removeprefix("nearly "), high.removeprefix("nearly ")
    return f"{low.removesuffix(' ' + high.partition(' ')[2])} to {high}"


def worded_figures(setting: Setting, found: Data) -> Data:
    time, fps = setting.units.time, " fps" * setting.units.seconds
    writers: dict[str, Callable[[float, int], str]] = {
        "mean": time,
        "latency": time,
        "late": share,
        "dropped": share,
        "fresh": lambda rate, digits: f"{number(rate, digits)}{fps}",
    }
    return {
        name: {
            **figure._asdict(),
            "text": writers[name](figure.value, 3),
            "band": _band(figure, writers[name]) if found["updates"] else "exact",
        }
        for name, figure in found["figures"].items()
    }


def answer_sentence(setting: Setting, found: Data) -> str:
    pool, time = setting.pool, partial(setting.units.time, digits=3)
    mean, late, is_exact = found["figures"]["mean"], found["figures"]["late"], not found["updates"]
    whose = ""
    if len(setting.targets) > 1 or "source" in setting.values:
        worst = ", the worst off," * (len(setting.targets) > 1)
        whose = f" of {source_label(pool.sources[found['source']])}{worst}"
    about, digits = "" if is_exact else "about ", 3 if is_exact else 2
    # A near miss must not read as the very share that is allowed.
    while found["verdict"] != "unsure" and digits < _MOST_DIGITS:
        if share(late.value, digits) != share(found["epsilon"]):
            break
        digits += 1
    amount = share(late.value, digits)
    if not is_exact and late.value == 0:
        amount = f"at most {share(late.high, 2)}"
    elif not amount.startswith(("nearly", "100")):
        amount = about + amount
    return (
        f"The lag{whose} averages {about}{time(mean.value)}, and is over "
        f"{setting.units.time(found['deadline'])} for {amount} of the time. "
        f"You allow {share(found['epsilon'])}."
    )


def _offered(pool: Pool) -> str:
    load = percent(pool.load / pool.capacity)
    workers = "the hardware" if pool.parallelism < pool.servers else counted(pool.servers, "worker")
    return f"{load} of what {workers} can do"


def overload_sentences(setting: Setting) -> Data:
    pool = setting.pool
    most = setting.units.rate(max(pool.rates) * pool.capacity / pool.load, 3).replace("Hz", "fps")
    remedies = ["Limit the queue's depth" if pool.has_queue else "Limit the workers"]
    remedies.append(f"send under {most}")
    if pool.parallelism > pool.load:
        remedies.append(f"use {counted(math.floor(pool.load * (1 + 1e-12)) + 1, 'worker')} or more")
    grows = "may grow" if pool.discard_obsolete and pool.servers > 1 else "grows"
    return {
        "sentence": f"The lag {grows} without end: the work is {_offered(pool)}, and none of it "
        "is turned away.",
        "hint": f"{', '.join(remedies[:-1])}, or {remedies[-1]}.",
    }


def starved_sentences(setting: Setting, error: Exception) -> Data:
    pool, cause = setting.pool, str(error).partition(", so")[0]
    is_alone = len(pool.rates) == 1
    if is_alone and pool.policy == "PS" and pool.arrival_kind == "periodic":
        cause = (
            f"each is ousted after {setting.units.time(pool.servers / pool.rates[0], 3)} of work"
        )
    remedy = "shorter work" if is_alone else "a queue for each source"
    if pool.preempts:
        remedy = "dropping the new frame when busy"
    return {
        "sentence": f"Too few frames get through: {cause}.",
        "hint": f"Try more workers, fewer frames, or {remedy}.",
    }


def hint(setting: Setting, found: Data) -> str:
    """Where the lag comes from, if one cause stands out."""
    pool, figures, source = setting.pool, found["figures"], found["source"]
    time = partial(setting.units.time, digits=3)
    service, gap = pool.service_laws[source].mean(), 1 / pool.rates[source]
    if found["verdict"] == "unsure" and found["epsilon"] < (least := reach(pool, source)):
        return f"The log is too short to show anything rarer than {share(least, 2)} of the time."
    load = f"The work is {_offered(pool)}." if pool.capacity < math.inf else ""
    if found["verdict"] != "misses":
        return load
    slowest = service * max(pool.servers / pool.capacity, 1) if pool.has_queue else math.inf
    if "latency" in figures and figures["latency"].value - slowest > figures["mean"].value / 2:
        return f"{load} Most of the lag is spent waiting: try a smaller depth, or more workers."
    # Many workers can hold the lag under the mean time, as the luckiest of them sets it.
    if found["deadline"] < service <= figures["mean"].value:
        return f"A frame takes {time(service)} on average, which alone is over the deadline."
    if pool.load > pool.capacity:
        return f"{load} Try more {'cores' if pool.parallelism < pool.servers else 'workers'}."
    if gap + service > found["deadline"]:
        return f"A frame comes only every {time(gap)}, and takes {time(service)}: try more of them."
    return load


def notes(start: Start, setting: Setting) -> list[str]:
    """The setting in its system's own terms, and what it assumes."""
    found, pool, preset = [], setting.pool, setting.preset
    if not start.deadlines and setting.values["deadline"] == start.values["deadline"]:
        found.append("No deadline was given, so this one is a guess: set your own.")
    if preset and setting.units.seconds:
        found.append(preset.sentence(pool))
        as_it_comes = {"servers": math.inf} | preset.rules
        found += (
            text.replace("--queue", "Depth").replace("--servers", "Workers")
            for key, text in preset.caveats.items()
            if getattr(pool, key) == as_it_comes[key]
        )
    if pool.servers > 1 and pool.parallelism == math.inf:
        found.append(
            "Workers are taken not to slow each other: see More rules if they share cores."
        )
    if setting.values.get("offsets") == "random" and pool.capacity < math.inf:
        found.append(
            "The figures are averaged over how the sources' beats may line up. Sources on one "
            "trigger can lag far more: see More rules."
        )
    if start.pool.stretches and not pool.stretches:
        found.append(
            "The log's slow spells are left out, as the timing or the work is no longer as "
            "measured. The tail may be far too hopeful."
        )
    elif start.origin == "measured" and setting.values["shape"] != GIVEN:
        found.append("The time taken no longer has the shape that was measured.")
    return found
