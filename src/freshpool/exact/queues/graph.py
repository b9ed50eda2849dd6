"""The look-back chain of a queue. A state is a *node*, and a count j of fresh updates in service.

No rule looks at the source of a waiting update, so it is drawn when the update starts. A node is

- the stage of the tagged update, which only the peak age has. While it waits it counts as old, and
  is the newest of those;
- the number of old updates waiting. In an unlimited queue that number is geometric, and so without
  memory: 1 then stands for any number but 0;
- the position: the busy servers plus the new updates waiting.

Nodes that differ only in position form a *line*. Mass moves up and down a line, or to a later
line, and j never falls.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Flags, Floats, Integers
from .station import Station

WAITING, SERVING, DELIVERED = range(3)


class Edges(NamedTuple):
    """Mass moves at the rate (`base` − `slope` j) × `plain`, and at that × `fresh` to j + 1."""

    source: Integers
    target: Integers
    base: Floats
    slope: Floats
    plain: Floats
    fresh: Floats

    def at(self, index: Any) -> "Edges":
        return Edges._make(column[index] for column in self)


def joined(*parts: Edges) -> Edges:
    return Edges._make(map(np.concatenate, zip(*parts, strict=True)))


class Graph(NamedTuple):
    """By node. A fresh update that completes is an exit if the node `exits`, and else a loss."""

    bounds: Integers  # Line n has the nodes bounds[n] ≤ node < bounds[n + 1].
    line: Integers
    width: Integers  # j is less than this
    seats: Floats  # the updates in service, but for the tagged one
    speed: Floats  # of each server
    exits: Flags
    delivering: Floats  # the rate at which the tagged update completes
    pushed_out: Floats  # the rate at which the tagged update loses its place
    log_start: Floats  # at j = 0
    edges: Edges


def lines_of(station: Station, depth: int, peak: bool) -> tuple[Integers, ...]:
    """For each line in order: the stage, the old updates waiting, the first and last position."""
    most = 1 if station.is_unlimited else int(station.places)
    behind = most if station.is_lifo else 0  # the old ones that the tagged update can overtake
    ranges = {WAITING: (most, 1), SERVING: (behind, 0), DELIVERED: (behind, 0)}
    if not peak:
        ranges = {DELIVERED: (most, 0)}
    olds = [np.arange(high, low - 1, -1) for high, low in ranges.values()]
    stage, old = np.repeat(list(ranges), list(map(len, olds))), np.concatenate(olds)
    first = np.where(old > 0, station.servers, stage == SERVING)
    return stage, old, first, station.servers + np.minimum(depth, station.places - old).astype(int)


class Builder:
    """`depth` is the most new updates that are counted in the queue."""

    def __init__(self, station: Station, depth: int, own: float, others: float, peak: bool) -> None:
        self.station, self.own, self.others, self.peak = station, own, others, peak
        stage, old, first, last = lines_of(station, depth, peak)
        self.bounds = np.append(0, np.cumsum(last - first + 1))
        self.line = np.repeat(np.arange(len(stage)), last - first + 1)
        self._origin = np.zeros((DELIVERED + 1, old.max() + 1), dtype=np.int64)
        self._origin[stage, old] = self.bounds[:-1] - first
        self.stage, self.old = stage[self.line], old[self.line]
        self.position = np.arange(len(self.line)) - self._origin[self.stage, self.old]
        self.is_last = self.position == last[self.line]
        busy = np.minimum(self.position, station.servers)
        self.new, self.seats = self.position - busy, busy - (self.stage == SERVING)
        self.speed = np.minimum(1, station.capacity / np.maximum(busy, 1))
        self.pushes = self.is_last & (self.new < depth) & station.drops_oldest
        self.pushes_tagged = self.pushes & (self.stage == WAITING) & (self.old == 1)

    def graph(self) -> Graph:
        edges = joined(*self._arrivals(), *self._completions(False), *self._completions(True))
        # Under FIFO nothing fresh starts while an old update waits.
        width = np.where((self.old > 0) & (not self.station.is_lifo), 1, self.seats + 1)
        return Graph(
            self.bounds, self.line, width, self.seats.astype(float), self.speed,
            self.stage == DELIVERED, (self.stage == SERVING) * self.speed,
            self.pushes_tagged * self.station.load, self._log_start(), edges,
        )  # fmt: skip

    def _edges(
        self, where: Flags, to: tuple[Any, Any, Any], rate: Any, each: bool, fresh: bool = False
    ) -> Edges:
        """`each`: the rate is that of each update in service that is neither fresh nor tagged.

        `fresh`: a new update starts, and may be the source's.
        """
        source = np.flatnonzero(where & (self.seats > 0) if each else where)
        stage, old, position, rate = (np.broadcast_to(x, where.shape)[source] for x in (*to, rate))
        ones = np.ones(len(source))
        shares = np.array([self.others, self.own]) / self.station.load if fresh else (1.0, 0.0)
        return Edges(
            source, self._origin[stage, old] + position,
            self.seats[source] * ones if each else ones, ones * each,
            rate * shares[0], rate * shares[1],
        )  # fmt: skip

    def _arrivals(self) -> Iterator[Edges]:
        load, is_free = self.station.load, self.position < self.station.servers
        onward = self.stage, self.old, self.position + 1
        yield self._edges(is_free, onward, load, each=False, fresh=True)
        yield self._edges(~is_free & ~self.is_last, onward, load, each=False)
        replaced = self.stage, self.old - 1, self.position + 1
        yield self._edges(self.pushes & ~self.pushes_tagged, replaced, load, each=False)

    def _completions(self, tagged: bool) -> Iterator[Edges]:
        """Of the tagged update, or of those that are neither tagged nor fresh."""
        station, each = self.station, not tagged
        where = (self.stage == SERVING) | each
        stage = DELIVERED if tagged else self.stage
        takes_old = (self.old > 0) & ((self.new == 0) | (not station.is_lifo))
        takes_new = (self.new > 0) & ~takes_old
        back = stage, self.old, self.position - 1
        yield self._edges(where & ~takes_old & ~takes_new, back, self.speed, each)
        yield self._edges(where & takes_new, back, self.speed, each, fresh=True)
        outcomes = [(self.old - 1, 1.0)]
        if station.is_unlimited:
            was_last = max(station.slack, 0) / station.capacity
            more = min(station.load / station.capacity, 1)
            outcomes = [(self.old - 1, was_last), (self.old, more)]
        for old, chance in outcomes:
            starts_tagged = (stage == WAITING) & ((old == 0) | station.is_lifo)
            to = np.where(starts_tagged, SERVING, stage), old, self.position
            yield self._edges(where & takes_old, to, self.speed * chance, each)

    def _log_start(self) -> Floats:
        """The stationary pool. For the peak age: as an arrival leaves it, if it is let in."""
        station, logs = self.station, self.station.log_chances
        count, stage = np.arange(len(logs)), np.full(len(logs), DELIVERED)
        if self.peak:
            count, logs, found_last = count[1:], logs[:-1].copy(), logs[-1]
            if station.is_unlimited or station.drops_oldest:
                logs[-1] = np.logaddexp(logs[-1], found_last)
            stage = np.where(count > station.servers, WAITING, SERVING)
        busy = np.minimum(count, station.servers)
        log_start = np.full(len(self.line), -math.inf)
        log_start[self._origin[stage, count - busy] + busy] = logs
        return log_start


def by_target(edges: Edges, nodes: int) -> tuple[Integers, Edges]:
    """The edges sorted so that those into a node are first[node] ≤ edge < first[node + 1]."""
    order = np.argsort(edges.target, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(edges.target, minlength=nodes)))
    return first, edges.at(order)
