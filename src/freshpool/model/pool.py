"""The description of a pool of servers and of the sources that feed it."""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..support import checks
from ..support.errors import InvalidInput
from . import by_source
from .by_source import ByName
from .laws import Empirical, Exponential, Law, as_law
from .policies import DROPS, ORDERS, POLICIES, PREEMPTIONS, VICTIMS, Victim
from .stretches import carried_over, checked_reach, checked_stretches, warn_of_dropped

OFFSETS = ("random", "aligned", "staggered")
_OF_SOURCES = {"arrival_rate", "arrivals", "service", "service_rate"}


class _Unset(float):
    """The default service rate: reads as 1, and gives way when a `service` law is set."""


_UNSET = _Unset(1)
NamedRates = ByName  # Pickles of the first release look for it here.


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Pool:
    """Sources that send time-stamped updates to servers, with or without a queue.

    Attributes:
        servers: A whole number, or `math.inf`.
        arrival_rate: A number, a sequence, or a mapping from source name to rate.
        service_rate: The rate of exponential service: one for all sources, a sequence, or a
            mapping by name. Not together with `service`.
        service: The law of the service time: one of freshpool's, or a SciPy distribution.
            Likewise one for all sources, or one for each.
        policy: What an arrival at a full pool does. `"NP"`: it is blocked. `"PR"`: it preempts
            an update picked at random. `"PS"`: it preempts the stalest.
        arrivals: `"poisson"`, `"periodic"`, or a law for the gaps, scaled to each source's rate.
        preempt: Whom an arrival may replace: an update of its `"own"` source, `"any"` update, or
            by `"priority"` one of the lowest-ranked source in service that does not outrank it.
            Sources rank in the order given, the first highest.
        discard_obsolete: Whether a delivery also removes its source's older updates, in service
            or waiting.
        queue: Places to wait, servers not counted: a whole number, or `math.inf`. Needs NP.
        drop: Who goes when the queue is full: the `"newest"`, which is the arrival, or the
            `"oldest"`, which has waited longest.
        order: Which waiting update a freed server takes: `"fifo"` or `"lifo"`.
        queue_per_source: Whether each source has `queue` places of its own. A freed server then
            turns to the next source with something waiting, in the order given and cyclically,
            after the one whose update last started.
        max_wait: An update that has waited longer is dropped, and frees its place.
        offsets: Where in its period each periodic source sends: `"random"` (the average over
            all), `"aligned"`, `"staggered"` (source n of N at n/N), or a fraction for each.
            Arrivals at one instant come in the order given.
        parallelism: How many servers can run at full speed at once. With n busy, and n over
            that, each works at `parallelism` / n.
        stretches: From `fit`, by source name: runs of a log's own gaps and durations. Such a
            source draws them whole in simulation and planning, in place of its laws.
        reach: From `fit`, by source name: the least violation that the log was long enough to
            show. A plan for less gives a warning. It changes no figure.
    """

    servers: float = math.inf
    arrival_rate: Any
    service_rate: Any = _UNSET
    service: Any = None
    policy: str = "NP"
    arrivals: Any = "poisson"
    preempt: str = "own"
    discard_obsolete: bool = False
    queue: float = 0
    drop: str = "newest"
    order: str = "fifo"
    queue_per_source: bool = False
    max_wait: float = math.inf
    offsets: Any = "random"
    parallelism: float = math.inf
    stretches: Any = None
    reach: Any = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        service_rate, service = _service(self.service_rate, self.service)
        vars(self).update(
            servers=_whole_or_unlimited("servers", self.servers, least=1),
            arrival_rate=_arrival_rate(self.arrival_rate),
            policy=checks.one_of("policy", self.policy, POLICIES),
            arrivals=_arrivals(self.arrivals),
            preempt=checks.one_of("preempt", self.preempt, PREEMPTIONS),
            discard_obsolete=_switch("discard_obsolete", self.discard_obsolete),
            queue=_whole_or_unlimited("queue", self.queue, least=0),
            drop=checks.one_of("drop", self.drop, DROPS),
            order=checks.one_of("order", self.order, ORDERS),
            queue_per_source=_switch("queue_per_source", self.queue_per_source),
            max_wait=_positive_or_unlimited("max_wait", self.max_wait),
            parallelism=_positive_or_unlimited("parallelism", self.parallelism),
        )
        for_each = {
            "service_rate": service_rate,
            "service": service,
            "offsets": _offsets(self.offsets),
        }
        for name, value in for_each.items():
            is_one = not isinstance(value, tuple | ByName)
            vars(self)[name] = value if is_one else by_source.matched(name, value, self.sources)
        self._check_together()
        if self.stretches is not None:
            laws = dict(zip(self.sources, self.service_laws, strict=True))
            vars(self)["stretches"] = checked_stretches(self.stretches, laws)
        if self.reach is not None:
            vars(self)["reach"] = checked_reach(self.reach, self.sources)

    def _check_together(self) -> None:
        blocks = VICTIMS.get(self.policy) is Victim.NOBODY
        if blocks and self.preempt != "own":
            raise InvalidInput(f"preempt={self.preempt!r} needs policy PR or PS: NP never preempts")
        if self.queue and not blocks:
            raise InvalidInput(
                f"a queue needs policy NP: under {self.policy} an arrival preempts and never "
                "waits. Choose NP, or a queue of 0"
            )
        if self.offsets != "random" and self.arrival_kind != "periodic":
            raise InvalidInput(
                "offsets are for periodic sources: make the arrivals periodic, or leave them out"
            )
        if sum(self.rates) == math.inf:
            raise InvalidInput(
                "arrival_rate must add up to a finite number: use a larger time unit"
            )

    @cached_property
    def rates(self) -> tuple[float, ...]:
        """The arrival rate of each source, in order."""
        return by_source.in_order(self.arrival_rate, 1)

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The name of each source. Unnamed sources are "0", "1" and so on."""
        if isinstance(self.arrival_rate, ByName):
            return tuple(self.arrival_rate)
        return tuple(map(str, range(len(self.rates))))

    @cached_property
    def service_laws(self) -> tuple[Law, ...]:
        """The law of each source's service time, however it was given."""
        if self.service_rate is None:
            laws = by_source.checked("service", self.service, as_law)
        else:
            laws = by_source.checked(
                "", self.service_rate, lambda _, rate: Exponential(float(rate))
            )
        return by_source.in_order(laws, len(self.rates))

    @cached_property
    def distinct_laws(self) -> tuple[Law, ...]:
        """`service_laws`, without repeats."""
        laws = tuple({id(law): law for law in self.service_laws}.values())
        return laws if len(laws) == 1 else tuple(dict.fromkeys(laws))

    @cached_property
    def source_kinds(self) -> tuple[Hashable, ...]:
        """For each source, a value that is equal for those that differ at most in their rates."""
        stretches = map((self.stretches or {}).get, self.sources)
        return tuple(zip(self.service_laws, stretches, strict=True))

    @property
    def service_law(self) -> Law:
        """The law of the service time, where all sources share one."""
        if len(self.distinct_laws) > 1:
            raise InvalidInput("the sources' service laws differ: see service_laws")
        return self.service_laws[0]

    @cached_property
    def mean_service_time(self) -> float:
        """The mean service time of an update, over all sources."""
        if len(self.distinct_laws) == 1:
            return self.service_law.mean()
        work = (rate * law.mean() for rate, law in zip(self.rates, self.service_laws, strict=True))
        return math.fsum(work) / math.fsum(self.rates)

    @property
    def load(self) -> float:
        """How many servers would be busy on average, at full speed, if all updates were served."""
        return math.fsum(self.rates) * self.mean_service_time

    @property
    def capacity(self) -> float:
        """How many servers can work at full speed at once."""
        return min(self.servers, self.parallelism)

    @property
    def has_queue(self) -> bool:
        """Whether an update can ever wait."""
        return self.queue > 0 and self.servers < math.inf

    @cached_property
    def fixed_offsets(self) -> tuple[float, ...] | None:
        """Each source's offset as a fraction of its period, or None if they are random."""
        count = len(self.rates)
        if self.offsets == "staggered":
            return tuple(n / count for n in range(count))
        if self.offsets == "random":
            return None
        return by_source.in_order(0.0 if self.offsets == "aligned" else self.offsets, count)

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
        """A copy with some fields changed. `service` and `service_rate` replace each other.

        A source keeps its stretches at any rate. Given another law of service or of gaps, it
        loses them, with a warning.
        """
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in changes.keys() - fields.keys():
            raise checks.unknown("field", name, fields)
        if changes.keys() & {"service", "service_rate"}:
            fields.update(service=None, service_rate=None)
        if self.stretches and "stretches" not in changes and changes.keys() & _OF_SOURCES:
            fields["stretches"] = self._stretches_for(self.replace(**changes, stretches=None))
        return Pool(**fields | changes)

    def _stretches_for(self, other: "Pool") -> dict[str, Any]:
        before, after = (
            {
                name: (law, pool.gap_law or pool.arrivals)
                for name, law in zip(pool.sources, pool.service_laws, strict=True)
            }
            for pool in (self, other)
        )
        kept = carried_over(self.stretches, before, after)
        staying = set(map(id, kept.values()))
        warn_of_dropped([name for name, own in self.stretches.items() if id(own) not in staying])
        return kept

    def with_rates(self, rates: Sequence[float] | checks.Floats) -> "Pool":
        """A copy whose sources keep their names and send at `rates`."""
        if len(rates) != len(self.rates):
            raise InvalidInput(f"rates must have {len(self.rates)} entries, one for each source")
        if isinstance(self.arrival_rate, ByName):
            return self.replace(arrival_rate=dict(zip(self.sources, rates, strict=True)))
        return self.replace(
            arrival_rate=rates[0] if isinstance(self.arrival_rate, float) else rates
        )

    def __repr__(self) -> str:
        always = ("servers", "arrival_rate", "policy")
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        shown = {
            field.name: values[field.name]
            for field in dataclasses.fields(self)
            if field.repr
            and values[field.name] is not None
            and (field.name in always or values[field.name] != field.default)
        }
        if self.service is not None:
            shown["service"] = by_source.checked("service", self.service, as_law)
        if self.gap_law is not None:
            shown["arrivals"] = self.gap_law
        return f"Pool({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def require_pool(value: object) -> Pool:
    if not isinstance(value, Pool):
        raise InvalidInput(f"pool must be a freshpool.Pool, not {checks.shown(value)}")
    return value


def _is_unlimited(value: Any) -> bool:
    return checks.is_number(value) and value == math.inf


def _whole_or_unlimited(field: str, value: Any, least: int) -> float:
    return math.inf if _is_unlimited(value) else checks.whole(field, value, least)


def _positive_or_unlimited(field: str, value: Any) -> float:
    return math.inf if _is_unlimited(value) else checks.positive(field, value)


def _switch(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InvalidInput(f"{field} must be True or False, not {checks.shown(value)}")
    return bool(value)


def _arrival_rate(value: Any) -> Any:
    if by_source.is_for_each(value) and len(value) == 0:
        raise InvalidInput("arrival_rate has no sources: give at least one rate")
    return by_source.checked("arrival_rate", value, checks.positive)


def _service(rate: Any, service: Any) -> tuple[Any, Any]:
    """The fields `service_rate` and `service`, of which one is None."""
    unset = rate is None or isinstance(rate, _Unset)
    if service is None:
        rate = _UNSET if unset else by_source.checked("service_rate", rate, checks.positive)
        return rate, None
    if not unset:
        raise InvalidInput("give service_rate or service, not both")

    def as_given(field: str, law: Any) -> Any:
        as_law(field, law)
        return law

    return None, by_source.checked("service", service, as_given)


def _offsets(value: Any) -> Any:
    def offset(field: str, share: Any) -> float:
        if not (checks.is_number(share) and 0 <= share < 1):
            raise InvalidInput(
                f"{field} must be a fraction of the period, from 0 to under 1, "
                f"not {checks.shown(share)}"
            )
        return float(share)

    if by_source.is_for_each(value):
        return by_source.checked("offsets", value, offset)
    if not isinstance(value, str):
        raise InvalidInput(
            f"offsets must be {checks.listed(OFFSETS)} or a fraction for each source, "
            f"not {checks.shown(value)}"
        )
    return checks.one_of("offsets", value, OFFSETS)


def _arrivals(value: Any) -> Any:
    if isinstance(value, str):
        return checks.one_of("arrivals", value, ("poisson", "periodic"))
    checks.positive("the mean of arrivals", as_law("arrivals", value).mean())
    return value
