"""Reads the table "What is exact" of docs/limits.md.

A row's "Further fields" are parted by commas. Each is `name=value`, or a bare `name` for the value
in SAMPLES, and may end in "or not". "Any" allows all of SAMPLES, less those after "but". A new
field of `Pool` needs only its entry in SAMPLES.
"""

import ast
import dataclasses
import itertools
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import freshpool as fp
from freshpool.model.policies import POLICIES, PREEMPTIONS

PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
# A value other than the default for each field that has no column.
SAMPLES = {
    "discard_obsolete": True,
    "queue": 2,
    "drop": "oldest",
    "order": "lifo",
    "queue_per_source": True,
    "max_wait": 1.0,
    "offsets": "staggered",
    "parallelism": 1.5,
}
QUEUE_RULES = ("drop", "order", "queue_per_source", "max_wait")
OWN_LAWS = "a law for each source"  # It is listed like a field.
DEFAULTS = {field.name: field.default for field in dataclasses.fields(fp.Pool)}
_SET = SAMPLES | {OWN_LAWS: True}
_UNSET = {name: DEFAULTS.get(name, False) for name in _SET}
SERVICES = ("Exponential", "Phase-type", "Any")  # each includes those before it
ANY_LAW, OTHER_LAW = stats.lognorm(0.5), stats.lognorm(0.6)
ARRIVALS = {"Poisson": "poisson", "Periodic": "periodic", "Renewal": fp.erlang(2)}
MANY = 20

_FIELD = re.compile(r"`?([\w ]+?)(?:=(.+?))?`?( or not)?")
_SIZE = re.compile(r"([\d,]+)(?: for (\d+)( equal)? sources)?(?: with (\d+) phases)?")


class Size(NamedTuple):
    servers: float
    shares: tuple[int, ...]
    """The sources' rates are in these proportions."""
    phases: int = 2


class Kind(NamedTuple):
    """What the table tells apart, but for the servers."""

    arrivals: str
    several: bool
    service: str
    policy: str
    preempt: str
    further: dict

    def pool(self, size):
        """At a load that fills the pool, so that it cannot pass as an unlimited one."""
        laws = {"Exponential": None, "Phase-type": _dense(size.phases), "Any": ANY_LAW}
        law = laws[self.service]
        total = (size.servers if size.servers < math.inf else 10) / (law.mean() if law else 1)
        fields = dict(self.further)
        if fields["queue"] == math.inf:  # Busy, and yet steady.
            total -= math.sqrt(total) / 2
        if fields.pop(OWN_LAWS):
            other = {"Exponential": fp.erlang(1, 2), "Phase-type": _dense(size.phases, 0.5)}
            laws = [law or fp.erlang(1), other.get(self.service, OTHER_LAW)]
            law = [laws[n % 2] for n in range(len(size.shares))]
        return fp.Pool(
            servers=size.servers,
            arrival_rate=[total * share / sum(size.shares) for share in size.shares],
            service=law,
            arrivals=ARRIVALS[self.arrivals],
            policy=self.policy,
            preempt=self.preempt,
            **fields,
        )


def _dense(n, speed=1):
    """Every phase leads to every other, which makes the largest chain."""
    return fp.PhaseType(np.full(n, 1 / n), speed * (1 - np.diag(np.arange(n) + n + 1.0)))


def _listed(cell, known):
    names = known if cell == "All" else [name.strip('`"') for name in cell.split(", ")]
    assert set(names) <= set(known), cell
    return names


def _further(cell):
    values = {name: [unset] for name, unset in _UNSET.items()}
    if cell.startswith("Any"):
        free = [name for name in _SET if name not in cell]
        values |= {name: [_UNSET[name], _SET[name]] for name in free}
        return values | {"queue": [*values["queue"], math.inf]}
    for part in filter(None, cell.split(", ")):
        name, value, optional = _FIELD.fullmatch(part).groups()
        chosen = ast.literal_eval(value.replace("inf", "1e999")) if value else _SET[name]
        values[name] = [_UNSET[name], chosen] if optional else [chosen]
    return values


def _mixes():
    """Each field alone, and a few together: every mix would make too many."""
    every_queue_rule = ["queue", "drop", "order", "discard_obsolete", "parallelism"]
    mixes = [
        [],
        *([name, "queue"] if name in QUEUE_RULES else [name] for name in _SET),
        every_queue_rule,
        [*every_queue_rule, "queue_per_source", OWN_LAWS],
    ]
    return [_UNSET | {name: _SET[name] for name in mix} for mix in mixes]


def _valid(kind):
    """Whether there is such a pool, and its further fields all have an effect."""
    fields = dict(kind.further)
    by_source = fields.pop(OWN_LAWS) or fields["queue_per_source"] or fields["offsets"] != "random"
    if by_source and not kind.several:
        return False
    with suppress(fp.InvalidInput):
        rules = {"policy": kind.policy, "preempt": kind.preempt}
        return fp.Pool(arrival_rate=1, arrivals=ARRIVALS[kind.arrivals], **rules, **fields)


class Row:
    def __init__(self, line):
        self.cells = [cell.strip() for cell in line.split("|")[1:-1]]
        sources, self.service, policies, preempts, further, self.servers = self.cells
        self.arrivals, _, count = sources.partition(", ")
        self.several = {"": [False, True], "one": [False], "several": [True]}[count]
        self.policies, self.preempts = _listed(policies, POLICIES), _listed(preempts, PREEMPTIONS)
        self.further = _further(further)
        self.unlimited = self.servers.startswith(("Unlimited", "Any number"))
        self.finite = not self.servers.startswith("Unlimited")
        self.at_least = self.servers.startswith("At least ")

    def covers(self, kind, servers):
        return (
            (self.unlimited if servers == math.inf else self.finite)
            and kind.arrivals == self.arrivals
            and kind.several in self.several
            and SERVICES.index(kind.service) <= SERVICES.index(self.service)
            and kind.policy in self.policies
            and (kind.preempt in self.preempts or not kind.several)
            and all(value in self.further[name] for name, value in kind.further.items())
        )

    def sizes(self):
        """Each size that the row states. With no word on the sources: one, and many."""
        if self.unlimited:
            clauses = [(10**7 if self.finite else math.inf, None, None, None)]
        else:
            parts = self.servers.removeprefix("At least ").split("; ")
            clauses = [_SIZE.fullmatch(part).groups() for part in parts]
            clauses = [(int(servers.replace(",", "")), *rest) for servers, *rest in clauses]
        for servers, sources, equal, phases in clauses:
            for n in [int(sources)] if sources else [MANY if each else 1 for each in self.several]:
                shares = (1,) * n if equal else tuple(range(1, n + 1))
                yield Size(servers, shares, int(phases or 2))


def _rows():
    section = PAGE.split("## What is exact")[1].split("\n#")[0]
    _header, _rule, *lines = (line for line in section.splitlines() if line.startswith("|"))
    return [Row(line) for line in lines]


def _kinds(rows):
    further = _mixes()
    for row in rows:
        for end in (0, -1):
            mix = {name: values[end] for name, values in row.further.items()}
            further += [mix] * (mix not in further)
    mixes = itertools.product(ARRIVALS, (False, True), SERVICES, POLICIES, PREEMPTIONS, further)
    return [kind for kind in itertools.starmap(Kind, mixes) if _valid(kind)]


ROWS = _rows()
KINDS = _kinds(ROWS)
