"""Which column is which, and what unit a column's name gives."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ....support import checks
from ....support.errors import InvalidInput
from ...options import ROLES, TIME_ROLES
from .labels import plain_text
from .unit_names import split_unit, words_of

_PLAIN_NAMES = {
    "generated": "generated generation gen sent send created creation start started begin pub "
    "publish published tx emitted capture captured produced submit submitted issued",
    "delivered": "delivered delivery received receive reception recv rx done end ended finish "
    "finished completed completion sub stop",
    "duration": "duration elapsed delay latency service processing took",
    "source": "source src device sensor camera stream sender",
    "started": "started start begin began dequeued servicestart processingstart computestart",
}
_TIME_WORDS = ("timestamp", "datetime", "time", "stamp", "ts", "at", "t", "utc", "epoch", "unix")
_FILLERS = dict.fromkeys((*TIME_ROLES, "started"), f"(?:{'|'.join(_TIME_WORDS)}){{0,4}}") | {
    "source": r"(?:id|name)?"
}
# In order of preference.
_BARE_TIMES = (("timestamp", "datetime", "time", "ts", "t"), ("stamp", "headerstamp", "unixtime"))
_LONG_NUMBER = re.compile(r"\d{4}|\d[.:]\d")
_JMETER = {"timestamp", "elapsed", "label", "responsecode"}


class UnclearColumns(InvalidInput):
    """The names do not tell which column is which."""


def _spaceless(name: str) -> str:
    return "".join(plain_text(name).casefold().split())


@lru_cache(4096)
def _stem(name: str) -> str:
    return re.sub(r"[\W_]", "", split_unit(name)[0].casefold())


@lru_cache(4096)
def suits(role: str, name: str) -> bool:
    """Fillers go word by word first, so that ts_end is not taken for t-send."""
    words, filler = _PLAIN_NAMES[role].replace(" ", "|"), _FILLERS[role]
    kept = (word for word in words_of(split_unit(name)[0]) if word not in _TIME_WORDS)
    stems = (_stem(name), "".join(kept))
    return all(re.fullmatch(f"{filler}(?:{words}){filler}", stem) for stem in stems)


def is_telling(name: str, wanted: Sequence[str]) -> bool:
    """Whether a cell is one of the `wanted` names, or a plain name for a time."""
    if _LONG_NUMBER.search(name):  # Rows of data are many, and are ruled out quickly.
        return any(_spaceless(name) == _spaceless(each) for each in wanted)
    is_bare = any(_stem(name) in stems for stems in _BARE_TIMES)
    return is_bare or any(suits(role, name) for role in TIME_ROLES) or bool(matches(wanted, name))


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """The positions of the names that are the most like `wanted`."""
    for form in (str, _spaceless, _stem):
        if found := [n for n, name in enumerate(names) if form(name) == form(wanted) != ""]:
            return found
    return []


def position(names: Sequence[str], wanted: str, use: str) -> int:
    found = matches(names, wanted)
    if not found:
        raise checks.unknown(f"column for {use},", wanted, names)
    if len(found) > 1:
        raise InvalidInput(
            f"{wanted!r} is ambiguous, as {len(found)} columns match it: rename one, or spell it "
            f"exactly. The columns are {checks.listed(names)}"
        )
    return found[0]


def roles_of(
    names: Sequence[str], named: Mapping[str, str], has_header: bool, ends_optional: bool = False
) -> dict[str, int]:
    """The position of two of the time columns, and of the source and the start, if any."""
    chosen = {role: position(names, name, role) for role, name in named.items() if name}
    if len(set(chosen.values())) < len(chosen):
        raise InvalidInput("one column is named for two uses: name a different one for each")
    if not has_header and not chosen and len(names) == 2:
        return {"generated": 0, "delivered": 1}
    free = {n: name for n, name in enumerate(names) if n not in chosen.values()}
    found = {role: [n for n, name in free.items() if suits(role, name)] for role in ROLES}
    for stems in _BARE_TIMES:
        found["generated"] = found["generated"] or [n for n in free if _stem(free[n]) in stems]
    if set(map(_stem, names)) >= _JMETER:
        found["duration"] = [n for n in found["duration"] if _stem(names[n]) == "elapsed"]
    has_end = "delivered" in chosen or (found["delivered"] and "duration" not in chosen)
    earlier = [n for n in found["generated"] if n not in found["started"]]
    if has_end and len(found["started"]) == 1 and (earlier or "generated" in chosen):
        found["generated"] = earlier
    else:
        found["started"] = []
    for role in ROLES:
        is_settled = role in TIME_ROLES and len(chosen.keys() & TIME_ROLES) >= 2
        options = [n for n in found[role] if _stem(names[n]) == role] or found[role]
        if role in named or is_settled or not options:
            continue
        if len(options) > 1:
            raise (UnclearColumns if role in TIME_ROLES else InvalidInput)(
                f"the {role} column is ambiguous: it could be "
                f"{checks.listed(names[n] for n in options)}. "
                f"Name it with {flag_of(role)}. The columns are {checks.listed(names)}"
            )
        chosen[role] = options[0]
    if ends_optional and len(names) == 1:
        return {"generated": 0}
    if len(chosen.keys() & TIME_ROLES) < 2 and not (ends_optional and "generated" in chosen):
        lacking = [flag_of(role) for role in TIME_ROLES if role not in chosen]
        raise UnclearColumns(
            "a log needs two of the columns generated, delivered and duration: name "
            f"{'one' if len(lacking) == 2 else 'two'} with {' or '.join(lacking)}. The columns are "
            f"{checks.listed(names)}{'' if has_header else ', as there is no header'}"
            + ". For arrivals only, give fit or replay a --service"
            * ("generated" in chosen)
        )
    if chosen.keys() >= set(TIME_ROLES):
        del chosen["duration"]
    return {role: chosen[role] for role in ROLES if role in chosen}


def flag_of(role: str) -> str:
    return "--source-column" if role == "source" else f"--{role}"
