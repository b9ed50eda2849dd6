"""The changes that are worth trying on a pool, and the words for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...model.pool import Pool
from ...model.units import Units, counted, number

# Shares of the rate that would just fill the servers. The less the jitter, the nearer 1 the best.
_SHARES_OF_FULL = (0.998, 0.985, 0.96, 0.93, 0.89, 0.84, 0.77, 0.68, 0.55, 0.4)
_FASTER, _MUCH_FASTER = (1.25, 1.5, 2), (3, 5, 10)
_CANCELS = "This needs work that can be cancelled."
_ONE_CLOCK = "This needs sources that keep to one clock."


class Change(NamedTuple):
    """One decision.

    Attributes:
        topic: `"queue"`, `"rate"`, `"offsets"`, `"policy"` or `"servers"`.
        words: An instruction, to begin a sentence or to continue one.
        label: The same in two or three words.
        fields: What it sets in a `Pool`.
        caveat: What it needs, as a sentence.
    """

    topic: str
    words: str
    label: str
    fields: Mapping[str, Any]
    caveat: str = ""


class Choice(NamedTuple):
    """Variants of a change, mildest first. Only a target can call for the `drastic` ones."""

    variants: Sequence[Change]
    drastic: Sequence[Change] = ()
    adds_load: bool = False


def choices(pool: Pool, units: Units, jitter: float) -> Iterator[Choice]:
    """All but the number of servers, the plainest of each topic first.

    `jitter` is how much sooner than its period a source that is taken as periodic may send.
    """
    if pool.servers < math.inf:
        yield Choice(list(_depths(pool)))
        yield from (Choice([change]) for change in _queue_rules(pool, units))
        yield from (Choice([change]) for change in _policies(pool))
    yield from _rates(pool, units, jitter)
    if pool.arrival_kind == "periodic" and len(pool.rates) > 1 and pool.capacity < math.inf:
        words = "stagger the sources evenly over their period"
        yield Choice([Change("offsets", words, "staggered", {"offsets": "staggered"}, _ONE_CLOCK)])


def resizing(pool: Pool, servers: int) -> Change:
    size, present = counted(servers, "server"), pool.servers
    words = f"use {size} in place of {present:,}" if present < math.inf else f"use only {size}"
    return Change("servers", words, size, {"servers": servers})


def _depths(pool: Pool) -> Iterator[Change]:
    """A place, one for each source or one for each server: longer queues only add waiting."""
    count = len(pool.rates)
    sharings = [pool.queue_per_source, not pool.queue_per_source] if count > 1 else [False]
    for is_own in sharings:
        for places in dict.fromkeys([1, int(pool.servers)] + [count] * (not is_own)):
            if places >= pool.queue > 0 and is_own == sharings[0]:
                continue
            # In a queue that is never full, or is not there, the rule for dropping means nothing.
            usual = pool.drop if 0 < pool.queue < math.inf else "oldest"
            for drop in dict.fromkeys([usual, "oldest", "newest"]):
                yield _depth(pool, places, drop, is_own)


def _shortening(pool: Pool) -> str:
    return (
        f"shorten the queue from {f'{pool.queue:,}' if pool.queue < math.inf else 'unlimited'} to"
    )


def _depth(pool: Pool, places: int, drop: str, is_own: bool) -> Change:
    fields: dict[str, Any] = {"queue": places, "drop": drop}
    size = f"{places:,}{' for each source' * is_own}"
    if not pool.queue:
        words = f"add a queue of {size}"
    elif len(pool.rates) > 1 and is_own != pool.queue_per_source:
        words = f"replace the queue with {'a' if is_own else 'one shared'} queue of {size}"
    else:
        words = f"{_shortening(pool)} {size}"
    if len(pool.rates) > 1:
        fields["queue_per_source"] = is_own
    if drop != pool.drop or pool.queue in (0, math.inf):
        words += f", dropping the {drop} update when it is full"
    if pool.preempts:
        fields |= {"policy": "NP", "preempt": "own"}
        words += ", in place of preempting"
    return Change("queue", words, f"queue of {places:,}{' each' * is_own}", fields)


def _queue_rules(pool: Pool, units: Units) -> Iterator[Change]:
    if not pool.queue:
        return
    if pool.queue < math.inf:  # Otherwise these would leave a backlog to fill the memory.
        words = "drop the oldest update when the queue is full, not the newest"
        yield Change("queue", words, "drop oldest", {"drop": "oldest"})
        if pool.queue > 1:
            words = "serve the newest waiting update first"
            yield Change("queue", words, "newest first", {"order": "lifo"})
    words = f"{_shortening(pool)} 0, dropping updates that find no server free"
    yield Change("queue", words, "no queue", {"queue": 0})
    if (wait := float(f"{pool.mean_service_time:.1g}")) > 0 and wait < pool.max_wait:
        words = f"drop updates that have waited {units.time(wait)}"
        yield Change("queue", words, f"wait {units.time(wait)}", {"max_wait": wait})


def _policies(pool: Pool) -> Iterator[Change]:
    if pool.preempts:
        words = "stop preempting, dropping updates that find no server free"
        yield Change("policy", words, "no preemption", {"policy": "NP", "preempt": "own"})
    words = "let a new update preempt its source's stalest one in service"
    words += ", with no queue" * bool(pool.queue)
    yield Change("policy", words, "preemption", {"policy": "PS", "queue": 0}, _CANCELS)
    if pool.servers > 1:
        words = "cancel work on an update once a fresher one is delivered"
        yield Change("policy", words, "cancel obsolete", {"discard_obsolete": True}, _CANCELS)


def _rates(pool: Pool, units: Units, jitter: float) -> Iterator[Choice]:
    """All sources change by one factor, so that their shares and their offsets stay."""
    factors = []
    if pool.capacity < math.inf and 0 < pool.load < math.inf:
        full = pool.capacity / pool.load
        most = 1 / (1 + jitter * max(pool.rates) * full)
        factors = [full * min(share, most) for share in _SHARES_OF_FULL]

    def changes(wanted: Sequence[float]) -> list[Change]:
        found = (_rate(pool, factor, units) for factor in wanted)
        return list({change.label: change for change in found}.values())

    yield Choice(changes([factor for factor in factors if factor < 0.999]))
    faster = sorted([*_FASTER, *(factor for factor in factors if 1.05 < factor < _FASTER[-1])])
    has_room = pool.load < pool.capacity
    yield Choice(changes(faster), changes(_MUCH_FASTER if has_room else ()), adds_load=True)


def _rounded_down(value: float) -> float:
    """To three digits, or up if that is within a measured rate's error of them."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value * 1.0005 / step) * step:.3g}")


def _rate(pool: Pool, factor: float, units: Units) -> Change:
    verb, fastest = "lower" if factor < 1 else "raise", max(pool.rates)
    whose = "every source's" if len(pool.rates) > 1 else "the"
    if min(pool.rates) > 0.998 * fastest:
        rate = _rounded_down(fastest * factor)
        rates = [rate * (own / fastest) for own in pool.rates]
        words = f"{verb} {whose} rate from {units.rate(fastest, 3)} to {units.rate(rate)}"
        label = f"rate {units.rate(rate)}"
    else:
        factor = _rounded_down(factor)
        rates = [own * factor for own in pool.rates]
        words = f"{verb} {whose} rate to {number(100 * factor)} % of what it is"
        label = f"rates × {number(factor)}"
    return Change("rate", words, label, {"arrival_rate": pool.with_rates(rates).arrival_rate})
