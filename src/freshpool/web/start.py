"""What the page starts from, and the value that this gives each control."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..model.laws import Law
from ..model.pool import Pool
from ..model.units import Units
from ..scenario.presets import PLAIN_RULES
from ..scenario.writing import law_table, scenario_text

# The value of a control that leaves its part of the starting pool as it is.
GIVEN = "given"
SHAPES = ("lognormal", "gamma", "exponential")
_USUAL_EPSILON = 0.01

Values = dict[str, str]


def time_text(value: float, units: Units, digits: int = 13) -> str:
    size, name = units.time_scale(value)
    return f"{value / size:.{digits}g}{name.replace('µ', 'u')}"


def rate_text(value: float, units: Units, digits: int = 13) -> str:
    return f"{value:.{digits}g}{'fps' * units.seconds}"


def rule_text(name: str, value: Any, units: Units) -> str:
    if value == math.inf:
        return "unlimited"
    if name == "max_wait":
        return time_text(value, units)
    if isinstance(value, float):
        return f"{value:.13g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Start:
    """A pool with its targets, which are by source name.

    Attributes:
        origin: `"example"`, `"given"` by flags or a scenario, or `"measured"` from a log.
        like: The name of the preset that it was given, if any.
    """

    pool: Pool
    units: Units
    origin: str
    deadlines: Mapping[str, float] = field(default_factory=dict)
    epsilons: Mapping[str, float] = field(default_factory=dict)
    like: str = ""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def fastest(self) -> int:
        """The source whose rate the control sets, and of which further sources are copies."""
        return self.pool.rates.index(max(self.pool.rates))

    @cached_property
    def digest(self) -> str:
        """Tells an address made here from one whose `GIVEN` values meant something else."""
        text = scenario_text(self.pool, self.units.seconds, {})
        return hashlib.sha256(f"{text}{self.deadlines}{self.epsilons}".encode()).hexdigest()[:8]

    @cached_property
    def values(self) -> Values:
        pool, is_measured = self.pool, self.origin == "measured"
        is_plain = not is_measured and len(set(pool.rates)) == 1
        has_names = not all(map(str.isdigit, pool.sources))
        offsets = pool.offsets if isinstance(pool.offsets, str) else GIVEN
        service = self._service_values()
        kept_apart = not is_plain or has_names or GIVEN in (offsets, service["shape"])
        rules = ("servers", *PLAIN_RULES, "parallelism")
        return {
            "units": "s" if self.units.seconds else "none",
            "start": self.digest,
            "rate": rate_text(pool.rates[0], self.units) if is_plain else GIVEN,
            "sources": GIVEN if kept_apart and len(pool.rates) > 1 else str(len(pool.rates)),
            "arrivals": GIVEN if is_measured or pool.gap_law else pool.arrival_kind,
            "offsets": offsets,
            **service,
            "like": self.like,
            **{name: rule_text(name, getattr(pool, name), self.units) for name in rules},
            **self._target_values(),
            "source": "",
        }

    @property
    def stand_ins(self) -> Values:
        """What a control shows while its value is `GIVEN`."""
        pool, law = self.pool, self.pool.service_laws[self.fastest]
        return {
            "rate": rate_text(max(pool.rates), self.units, 4),
            "sources": str(len(pool.rates)),
            "service": time_text(law.mean(), self.units, 3),
            "spread": f"{_spread(law):.2g}",
            "deadline": time_text(min(self.deadlines.values(), default=1.0), self.units, 3),
            "epsilon": f"{100 * min(self.epsilons.values(), default=_USUAL_EPSILON):.3g}%",
        }

    def _service_values(self) -> Values:
        law = self.pool.service_laws[0]
        name = law_table(law, False)["law"]
        shape = "lognormal" if name == "deterministic" else name
        is_named = shape in SHAPES and len(self.pool.distinct_laws) == 1 and law.mean() > 0
        if self.origin == "measured" or not is_named:
            return dict.fromkeys(("service", "spread", "shape"), GIVEN)
        mean = time_text(law.mean(), self.units)
        return {"service": mean, "spread": f"{_spread(law):.12g}", "shape": shape}

    def _target_values(self) -> Values:
        pool = self.pool
        deadlines = {self.deadlines.get(name) for name in pool.sources}
        epsilons = {self.epsilon_of(name) for name in self.deadlines or pool.sources}
        usual = float(f"{3 * pool.mean_service_time + 2 / min(pool.rates):.1g}")
        deadline = time_text(deadlines.pop() or usual, self.units) if len(deadlines) == 1 else GIVEN
        epsilon = f"{100 * epsilons.pop():.13g}%" if len(epsilons) == 1 else GIVEN
        return {"deadline": deadline, "epsilon": epsilon}

    def epsilon_of(self, source: str) -> float:
        return self.epsilons.get(source, _USUAL_EPSILON)


def _spread(law: Law) -> float:
    return law.std() / law.mean() if law.mean() else 0.0
