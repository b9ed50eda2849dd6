"""Reads the table "What is exact" of docs/limits.md.

A row's "Further fields" are parted by commas. Each is `name=value`, or a bare `name` for the value
in SAMPLES, and may end in "or not". A new field of `Pool` needs only its entry in SAMPLES.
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
SAMPLES = {"discard_obsolete": True}
DEFAULTS = {field.name: field.default for field in dataclasses.fields(fp.Pool)}
SERVICES = ("Exponential", "Phase-type", "Any")  # each includes those before it
ANY_LAW = stats.lognorm(0.5)
ARRIVALS = {"Poisson": "poisson", "Periodic": "periodic", "Renewal": fp.erlang(2)}
MANY = 20

_FIELD = re.compile(r"`(\w+)(?:=(.+))?`( or not)?")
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
        return fp.Pool(
            servers=size.servers,
            arrival_rate=[total * share / sum(size.shares) for share in size.shares],
            service=law,
            arrivals=ARRIVALS[self.arrivals],
            policy=self.policy,
            preempt=self.preempt,
            **self.further,
        )


def _dense(n):
    """Every phase leads to every other, which makes the largest chain."""
    return fp.PhaseType(np.full(n, 1 / n), 1 - np.diag(np.arange(n) + n + 1.0))


def _listed(cell, known):
    names = known if cell == "All" else [name.strip('`"') for name in cell.split(", ")]
    assert set(names) <= set(known), cell
    return names


def _further(cell):
    values = {name: [DEFAULTS[name]] for name in SAMPLES}
    for part in filter(None, cell.split(", ")):
        name, value, optional = _FIELD.fullmatch(part).groups()
        chosen = ast.literal_eval(value) if value else SAMPLES[name]
        values[name] = [DEFAULTS[name], chosen] if optional else [chosen]
    return values


def _mixes(values):
    return [dict(zip(values, mix, strict=True)) for mix in itertools.product(*values.values())]


def _valid(kind):
    with suppress(fp.InvalidInput):
        return fp.Pool(arrival_rate=1, policy=kind.policy, preempt=kind.preempt, **kind.further)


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
            and kind.further in _mixes(self.further)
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
    values = {name: [DEFAULTS[name], sample] for name, sample in SAMPLES.items()}
    for row in rows:
        for name, named in row.further.items():
            values[name] += [value for value in named if value not in values[name]]
    mixes = itertools.product(
        ARRIVALS, (False, True), SERVICES, POLICIES, PREEMPTIONS, _mixes(values)
    )
    return [kind for kind in itertools.starmap(Kind, mixes) if _valid(kind)]


ROWS = _rows()
KINDS = _kinds(ROWS)
