"""Units of time, as flags and the names of columns write them."""

import re
from fractions import Fraction
from functools import lru_cache

from ....model.units import SECONDS_IN
from ....support import checks
from ....support.errors import InvalidInput

_OTHER_SPELLINGS = {
    "ns": "nano nanosec nanosecs nsecs нс 纳秒",
    "us": "micro microsec microsecs usecs µsec μsec мкс 微秒",
    "ms": "milli millisec millisecs msecs millisekunden millisecondes мс 毫秒 ミリ秒",
    "s": "sek sekunden secondes segundos сек 秒",
}
_SPELLINGS = {word: word for word in SECONDS_IN} | {
    word: unit for unit, words in _OTHER_SPELLINGS.items() for word in words.split()
}
_TICK = re.compile(r"(\d{0,18}\.?\d{1,18}(?:e-?\d\d?)?|1/[1-9]\d{0,17})?\s*([^\W\d_]+)")
_BRACKETED = re.compile(r"[(\[（]\s*(?:in |epoch |unix )?([\w./ ]{1,30}?)\.?\s*[)\]）]")
_WORD = re.compile(r"[A-Z]{2,}(?=[mun]s(?![a-z]))|[A-Z]+(?![a-zµμ])|[A-Z]?[^\W\d_A-Z]+|\d+")
# These more likely mean something else, unless they are in brackets.
_NEVER_BARE = {"min", "h", "hr", "hour", "d", "day", "days"}
# And these, unless they come last: second_try, micro_batch, S.Client.Time, us_east, ns_lookup.
_ONLY_LAST = {"s", "second", "micro", "nano", "milli", "minute"}
_ALSO_NAMES = {"us", "ns"}
_OF_TIME = {"until", "between", "since", "in", "to", "from", "elapsed", "latency", "delay", "time"}
_OF_TIME |= {"duration", "timestamp", "sent", "received", "start", "end"}
_GLUED = re.compile(
    r"(?i)(.*(?:time|stamp|latency|delay|duration|elapsed|sent|received|done|start|end|rtt))"
    r"([mµun]s(?:ecs?)?|secs?|seconds|millis|micros|nanos)"
)


def words_of(name: str) -> list[str]:
    """`msUntil_done` as ms, until, done."""
    return [word.lower() for word in _WORD.findall(name)]


@lru_cache(4096)
def tick_of(unit: str) -> Fraction | None:
    """The seconds in a unit such as `ms`, `100ns` or `1/90000 s`."""
    match = _TICK.fullmatch(unit.strip().lower())
    if not match or match[2] not in _SPELLINGS:
        return None
    tick = Fraction(match[1] or 1) * SECONDS_IN[_SPELLINGS[match[2]]]
    return tick if 1e-18 <= tick <= 1e9 else None


def checked_tick(unit: str) -> Fraction:
    if not isinstance(unit, str) or not (tick := tick_of(unit)):
        raise InvalidInput(
            f"unknown time unit {checks.shown(unit)}: choose from ns, us, ms, s, min, h and d, or "
            "give a tick such as 100ns"
        )
    return tick


@lru_cache(4096)
def split_unit(name: str) -> tuple[str, str | None]:
    """`delay(ms)`, `delayMs` or `ms_delay` as `delay` and `ms`."""
    name = name[:500]
    for match in _BRACKETED.finditer(name):
        if tick_of(unit := match[1].lower()):
            return name[: match.start()] + name[match.end() :], _SPELLINGS.get(unit, unit)
    words = words_of(name)
    if words[-2:] == ["100", "ns"]:
        return " ".join(words[:-2]), "100ns"
    for n in reversed(range(len(words))):
        if _is_unit(words, n) and (len(words) > 1 or name.startswith("_") or len(name) > 3):
            rest = words[: n - (words[n - 1 : n] == ["in"])] + words[n + 1 :]
            return " ".join(rest) or name.strip("_") * (name[0] != "_"), _SPELLINGS[words[n]]
    if glued := _GLUED.fullmatch(name):
        return glued[1], _SPELLINGS[glued[2].lower()]
    return name, None


def _is_unit(words: list[str], n: int) -> bool:
    if words[n] not in _SPELLINGS or words[n] in _NEVER_BARE:
        return False
    if n == len(words) - 1:
        return True
    if words[n] in _ALSO_NAMES:
        return bool(_OF_TIME & {words[n + 1], *words[n - 1 : n]})
    # A number before it makes it a window or a setting, as in avg_10ms_delay.
    return words[n] not in _ONLY_LAST and not (n and words[n - 1].isdigit())
