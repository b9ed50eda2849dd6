"""The description of a pool of servers and of the sources that feed it."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..support import checks
from ..support.errors import InvalidInput
from .laws import Empirical, Exponential, Law, as_law
from .policies import POLICIES, PREEMPTIONS, VICTIMS, Victim


class _Unset(float):
    """The default service rate: reads as 1, and gives way when a `service` law is set."""


class NamedRates(Mapping[str, float]):
    """Rates by source name: read-only, hashable, and equal only in the same order of rank."""

    def __init__(self, rates: dict[str, float]) -> None:
        self._rates = rates

    def __getitem__(self, name: str) -> float:
        return self._rates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, NamedRates):
            return list(self.items()) == list(other.items())
        return self._rates == other

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return repr(self._rates)


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Pool:
    """Sources that send time-stamped updates to servers with no queue.

    Attributes:
        servers: A whole number, or `math.inf`.
        arrival_rate: A number, a sequence, or a mapping from source name to rate.
        service_rate: The rate of exponential service. Not together with `service`.
        service: The law of the service time: one of freshpool's, or a SciPy distribution.
        policy: What an arrival at a full pool does. `"NP"`: it is blocked. `"PR"`: it preempts
            an update picked at random. `"PS"`: it preempts the stalest.
        arrivals: `"poisson"`, `"periodic"`, or a law for the gaps, scaled to each source's rate.
        preempt: Whom an arrival may replace: an update of its `"own"` source, `"any"` update, or
            by `"priority"` one of the lowest-ranked source in service that does not outrank it.
            Sources rank in the order given, the first highest.
        discard_obsolete: Whether a delivery also frees the servers of its source's older updates.
    """

    servers: float = math.inf
    arrival_rate: Any
    service_rate: float | None = _Unset(1)
    service: Any = None
    policy: str = "NP"
    arrivals: Any = "poisson"
    preempt: str = "own"
    discard_obsolete: bool = False

    def __post_init__(self) -> None:
        policy = checks.one_of("policy", self.policy, POLICIES)
        preempt = checks.one_of("preempt", self.preempt, PREEMPTIONS)
        if VICTIMS.get(policy) is Victim.NOBODY and preempt != "own":
            raise InvalidInput(f"preempt={preempt!r} needs policy PR or PS: NP never preempts")
        if not isinstance(self.discard_obsolete, bool | np.bool_):
            raise InvalidInput(
                f"discard_obsolete must be True or False, not {checks.shown(self.discard_obsolete)}"
            )
        vars(self).update(
            servers=_servers(self.servers),
            arrival_rate=_arrival_rate(self.arrival_rate),
            service_rate=_service_rate(self.service_rate, self.service),
            policy=policy,
            arrivals=_arrivals(self.arrivals),
            preempt=preempt,
            discard_obsolete=bool(self.discard_obsolete),
        )
        if sum(self.rates) == math.inf:
            raise InvalidInput(
                "arrival_rate must add up to a finite number: use a larger time unit"
            )

    @cached_property
    def rates(self) -> tuple[float, ...]:
        """The arrival rate of each source, in order."""
        if isinstance(self.arrival_rate, float):
            return (self.arrival_rate,)
        if isinstance(self.arrival_rate, tuple):
            return self.arrival_rate
        return tuple(self.arrival_rate.values())

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The name of each source. Unnamed sources are "0", "1" and so on."""
        if isinstance(self.arrival_rate, NamedRates):
            return tuple(self.arrival_rate)
        return tuple(map(str, range(len(self.rates))))

    @cached_property
    def service_law(self) -> Law:
        """The law of the service time, however it was given."""
        if self.service_rate is not None:
            return Exponential(float(self.service_rate))
        return as_law("service", self.service)

    @property
    def mean_service_time(self) -> float:
        """The mean service time of an update."""
        return self.service_law.mean()

    @property
    def load(self) -> float:
        """How many servers would be busy on average if no update were turned away."""
        return math.fsum(self.rates) * self.mean_service_time

    @cached_property
    def gap_law(self) -> Law | None:
        """The law of the gaps between updates, if `arrivals` is one."""
        return None if isinstance(self.arrivals, str) else as_law("arrivals", self.arrivals)

    @cached_property
    def arrival_kind(self) -> str:
        """What `arrivals` amounts to: `"poisson"`, `"periodic"` or `"renewal"`."""
        gaps = self.gap_law
        if gaps is None:
            return str(self.arrivals)
        if isinstance(gaps, Empirical) and len(gaps.values) == 1:
            return "periodic"
        return "poisson" if gaps.exponential_rate else "renewal"

    @property
    def victim(self) -> Victim:
        """Whom the policy preempts when the pool is full."""
        return VICTIMS[self.policy]

    @property
    def preempts(self) -> bool:
        """Whether an arrival can take a server from another update."""
        return self.victim is not Victim.NOBODY

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What was worked out is not trusted, as the pickle may be from another release."""
        derived = [name for name, each in vars(Pool).items() if isinstance(each, cached_property)]
        vars(self).update({name: state[name] for name in state if name not in derived})

    def replace(self, **changes: Any) -> "Pool":
        """A copy with some fields changed. `service` and `service_rate` replace each other."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in changes.keys() - fields.keys():
            raise checks.unknown("field", name, fields)
        if changes.keys() & {"service", "service_rate"}:
            fields.update(service=None, service_rate=None)
        return Pool(**fields | changes)

    def with_rates(self, rates: Sequence[float] | checks.Floats) -> "Pool":
        """A copy whose sources keep their names and send at `rates`."""
        if len(rates) != len(self.rates):
            raise InvalidInput(f"rates must have {len(self.rates)} entries, one for each source")
        if isinstance(self.arrival_rate, NamedRates):
            return self.replace(arrival_rate=dict(zip(self.sources, rates, strict=True)))
        return self.replace(
            arrival_rate=rates[0] if isinstance(self.arrival_rate, float) else rates
        )

    def __repr__(self) -> str:
        always = ("servers", "arrival_rate", "policy")
        shown = (
            f"{field.name}={value!r}"
            for field in dataclasses.fields(self)
            if (value := getattr(self, field.name)) is not None
            and (field.name in always or value != field.default)
        )
        text = ", ".join(shown)
        if self.service is not None:
            text = text.replace(repr(self.service), repr(self.service_law))
        if self.gap_law is not None:
            text = text.replace(repr(self.arrivals), repr(self.gap_law))
        return f"Pool({text})"


def require_pool(value: object) -> Pool:
    if not isinstance(value, Pool):
        raise InvalidInput(f"pool must be a freshpool.Pool, not {checks.shown(value)}")
    return value


def _servers(value: Any) -> float:
    return (
        math.inf
        if checks.is_number(value) and value == math.inf
        else checks.whole("servers", value)
    )


def _arrival_rate(value: Any) -> float | tuple[float, ...] | NamedRates:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes) or not isinstance(value, Mapping | Sequence):
        return checks.positive("arrival_rate", value)
    if len(value) == 0:
        raise InvalidInput("arrival_rate has no sources: give at least one rate")
    if isinstance(value, Sequence):
        return tuple(checks.positive(f"arrival_rate[{n}]", rate) for n, rate in enumerate(value))
    if not all(isinstance(name, str) and name for name in value):
        raise InvalidInput("arrival_rate must name its sources with non-empty strings")
    return NamedRates(
        {name: checks.positive(f"arrival_rate[{name!r}]", value[name]) for name in value}
    )


def _service_rate(rate: float | None, service: Any) -> float | None:
    unset = rate is None or isinstance(rate, _Unset)
    if service is None:
        return _Unset(1) if unset else checks.positive("service_rate", rate)
    if not unset:
        raise InvalidInput("give service_rate or service, not both")
    as_law("service", service)
    return None


def _arrivals(value: Any) -> Any:
    if isinstance(value, str):
        return checks.one_of("arrivals", value, ("poisson", "periodic"))
    checks.positive("the mean of arrivals", as_law("arrivals", value).mean())
    return value
