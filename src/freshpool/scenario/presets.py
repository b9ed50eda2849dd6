"""The rules of well-known systems, and a pool's rules in each system's own settings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..model.pool import Pool

# Every preset sets all of these, so that no rule of a scenario outlives it unnoticed.
PLAIN_RULES = {
    "policy": "NP",
    "preempt": "own",
    "discard_obsolete": False,
    "queue": 0,
    "drop": "newest",
    "order": "fifo",
    "queue_per_source": False,
    "max_wait": math.inf,
}


class Wording(NamedTuple):
    """`settings` give a system a pool's rules, but for those fields of `Pool` in `lacking`."""

    settings: list[str]
    lacking: list[str]


@dataclass(frozen=True)
class Preset:
    """A system as it comes.

    Attributes:
        system: What its users call it.
        own_rules: The fields of `Pool` that it sets, beyond `PLAIN_RULES`.
        settable: The fields that it has a setting for, and whether a value is one it takes.
        write: Its settings for a pool whose times are seconds.
        caveats: By field, what to say unless the user has given that field.
    """

    name: str
    system: str
    own_rules: Mapping[str, Any]
    settable: Mapping[str, Callable[[Any], bool]]
    write: Callable[[Pool], list[str]]
    caveats: Mapping[str, str] = field(default_factory=dict)

    @property
    def rules(self) -> dict[str, Any]:
        """All the fields that it sets, its own first."""
        return {**self.own_rules, **PLAIN_RULES, **self.own_rules}

    def wording(self, pool: Pool) -> Wording:
        """The rules of `pool`, whose times are seconds, in the system's own settings."""
        rules = {"servers": 1} | self.rules
        beyond = {
            name: value
            for name, value in rules.items()
            if (own := getattr(pool, name)) != value
            and not (name in self.settable and self.settable[name](own))
        }
        # A setting is never written for a value that it does not take: 0 often means unlimited.
        nearest = pool.replace(**beyond)
        return Wording(self.write(nearest), [name for name in beyond if _matters(name, pool)])

    def sentence(self, pool: Pool) -> str:
        """`wording`, for people."""
        settings, lacking = self.wording(pool)
        if lacking:
            rules = " or ".join(f"{name}={getattr(pool, name)}" for name in lacking)
            return f"{self.system} has no setting for {rules}."
        return f"In {self.system}: {'; '.join(settings)}."


def _matters(name: str, pool: Pool) -> bool:
    """Whether the field `name` has any bearing on what `pool` does."""
    several = len(pool.sources) > 1
    return {
        "preempt": pool.preempts and several,
        "discard_obsolete": pool.servers > 1 or (pool.queue > 1 and pool.order == "lifo"),
        "drop": 0 < pool.queue < math.inf,
        "order": pool.queue > 1,
        "queue_per_source": pool.queue > 0 and several,
        "max_wait": pool.queue > 0,
    }.get(name, True)


def _is_finite(value: float) -> bool:
    return value < math.inf


def _is_positive(value: float) -> bool:
    return value > 0


def _whole(seconds: float, in_a_second: float) -> int:
    return max(round(seconds * in_a_second), 1)


def _ros2(pool: Pool) -> list[str]:
    history = "KEEP_ALL" if pool.queue == math.inf else f"KEEP_LAST depth={pool.queue}"
    settings = [f"history={history}"]
    if pool.max_wait < math.inf:
        settings.append(f"lifespan={_whole(pool.max_wait, 1e9)} ns")
    if pool.servers > 1:
        settings.append(
            f"a MultiThreadedExecutor of {pool.servers} threads, with a reentrant callback group"
        )
    return settings


def _gstreamer(pool: Pool) -> list[str]:
    unlimited = "max-size-bytes=0 max-size-time=0"
    if pool.queue == math.inf:
        return [f"queue max-size-buffers=0 {unlimited}"]
    leaky = "downstream" if pool.drop == "oldest" else "upstream"
    return [f"queue max-size-buffers={pool.queue} leaky={leaky} {unlimited}"]


def _mediapipe(pool: Pool) -> list[str]:
    limits = f"max_in_flight: {pool.servers} max_in_queue: {pool.queue}"
    return [f"FlowLimiterCalculatorOptions {{ {limits} }}"]


def _triton(pool: Pool) -> list[str]:
    limits = [f"max_queue_size: {pool.queue}"] if pool.queue < math.inf else []
    if pool.max_wait < math.inf:
        limits.append(f"default_timeout_microseconds: {_whole(pool.max_wait, 1e6)}")
    settings = [f"instance_group [ {{ count: {pool.servers} }} ]"]
    if limits:
        settings.append(f"dynamic_batching {{ default_queue_policy {{ {' '.join(limits)} }} }}")
    return settings


_PRESETS = (
    Preset(
        "ros2",
        "ROS 2",
        {"servers": 1, "queue": 10, "drop": "oldest", "queue_per_source": True},
        {"servers": _is_finite, "queue": _is_positive, "max_wait": _is_positive},
        _ros2,
    ),
    Preset(
        "gstreamer",
        "GStreamer",
        {"servers": 1, "queue": 200, "drop": "newest"},
        {"queue": _is_positive, "drop": lambda _: True},
        _gstreamer,
        {
            "queue": "A default GStreamer queue is also full at 1 s or 10 MB of data, which for "
            "video comes before 200 buffers: set --queue to the number that fit, "
            "as in 30 at 30 fps.",
            "drop": "A default GStreamer queue blocks upstream when full. That is taken as "
            "leaky=upstream, which fits a live source that loses what it cannot push.",
        },
    ),
    Preset(
        "mediapipe",
        "MediaPipe",
        {"servers": 1, "queue": 0, "drop": "oldest"},
        {"servers": _is_finite, "queue": _is_finite},
        _mediapipe,
        {"queue": "This is the flow limiter's default. For the Tasks API, set --queue to 1."},
    ),
    Preset(
        "triton",
        "Triton",
        {"servers": 1, "queue": math.inf, "drop": "newest"},
        {"servers": _is_finite, "queue": _is_positive, "max_wait": _is_positive},
        _triton,
    ),
    Preset(
        "threadpool",
        "ThreadPoolExecutor",
        {"queue": math.inf},
        {"servers": _is_finite},
        lambda pool: [f"max_workers={pool.servers}"],
        {
            "servers": "A ThreadPoolExecutor's size depends on the machine, so the servers are "
            "unlimited here and nothing waits: set --servers to its max_workers."
        },
    ),
)
PRESETS = {preset.name: preset for preset in _PRESETS}


class PresetUse(NamedTuple):
    """A preset, with the values as written of the `scenario` under it and the `flags` over it."""

    preset: Preset
    scenario: Mapping[str, Any]
    flags: Mapping[str, Any]
