"""The library's messages name Python's arguments and calls. A command shows them with flags."""

import re
from collections.abc import Iterable, Sequence

from ..scenario.reading import flag_of
from .invocation import FLAGS, TYPED

# Arguments whose flag has another name.
_RENAMED = {
    "arrival_rate": "rate",
    "total_rate": "rate",
    "min_rates": "min_rate",
    "max_rates": "max_rate",
    "weights": "weight",
    "rng": "seed",
}
_CALLS = {
    r"freshpool\.fit_phase_type\(law\), or --approximate,": "--approximate",
    r"freshpool\.empirical(\(its samples\))?": "--service empirical",
    r"freshpool\.(simulate|sweep)(\(pool\))?(, or the command `[^`]*`)?": r"`freshpool \1`",
    r"scipy\.stats\.(\w+)": r"a \1 law",
    r"\boccupancy\(\)": "the occupancy",
    r"\blogsf\b": "the logarithm of the tail",
    r" or out=": "",
    r"leave out precision or log": "leave out --precision or --log",
    r"\b((?:not|has) -?\d+)\.0$": r"\1",  # A flag's number is read as a float.
}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
# What a user wrote, or is told to write: anything in quotes, and the value of a flag.
_VERBATIM = rf"{_QUOTED}|--[a-z-]+ \w+_\w+"
_ARGUMENT = r"(?<![\w./=-])(?P<name>[a-z]+(?:_[a-z]+)*)(?:='(?P<value>\w+)'|(?![\w/=-]|\.\w))"
# A plain word such as `rate` is an argument only where a message complains of it.
_COMPLAINT = re.compile(
    r":| (?:[\w.+/-]+:? ){0,2}?"
    r"(?:must|needs|leaves out|cannot take|does not take|has (?:a unit|none|a parameter|\d)"
    r"|is (?:too large|nested)|are for periodic)"
)


def with_flags(message: str) -> str:
    """`message`, in the terms of the command that is running."""
    if message.startswith("scenario "):  # It is about the keys of a file.
        return message
    for call, words in _CALLS.items():
        message = _outside_quotes(call, words, message)
    return re.sub(f"{_VERBATIM}|{_ARGUMENT}", _as_flag, message)


def _outside_quotes(pattern: str, words: str, message: str) -> str:
    return re.sub(
        f"{_QUOTED}|{pattern}",
        lambda found: found[0] if found[0][0] in "'\"" else found.expand(words),
        message,
    )


def _as_flag(found: re.Match[str]) -> str:
    name, value = found["name"], found["value"]
    if name is None or not (value or "_" in name or _is_complained_of(found)):
        return found[0]
    key, typed = _RENAMED.get(name, name), TYPED.get()
    flag, given = flag_of(key), {word.partition("=")[0] for word in typed}
    if flag not in FLAGS.get() or ("_" in name and name in _names_in(typed)):
        return found[0]
    is_from_file = "--scenario" in given and given.isdisjoint(FLAGS.get()[flag])
    written = key if is_from_file else flag
    return f"{written} {value.replace('_', '-')}" if value else written


def _is_complained_of(found: re.Match[str]) -> bool:
    before = found.string[: found.start()]
    is_subject = not before or before.endswith("has a unit but ")
    is_named = found["name"] == "source"  # As in: source 'camera' needs a deadline.
    return is_subject and not is_named and bool(_COMPLAINT.match(found.string, found.end()))


def _names_in(typed: Sequence[str]) -> Iterable[str]:
    """The user's own names, of sources and columns, which may happen to spell an argument."""
    return (part for word in typed for part in re.split("[=,]", word))
