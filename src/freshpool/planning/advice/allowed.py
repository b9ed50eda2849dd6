"""Which changes may be advised: not what is to be kept, nor what the system has no setting for."""

from collections.abc import Iterable

from ...model.pool import Pool
from ...scenario.presets import PRESETS
from ...support import checks

_FIELDS = {
    "rate": ("arrival_rate",),
    "queue": ("queue", "drop", "order", "queue_per_source", "max_wait"),
    "depth": ("queue", "queue_per_source"),
    "drop": ("drop",),
    "order": ("order",),
    "offsets": ("offsets",),
    "policy": ("policy", "preempt", "discard_obsolete"),
    "servers": ("servers",),
}
KEEPS = tuple(_FIELDS)


class Allowed:
    def __init__(
        self, present: Pool, keep: str | Iterable[str], like: str | None, may_resize: bool
    ) -> None:
        names = keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
        self.keep = tuple(dict.fromkeys(checks.one_of("keep", name, KEEPS) for name in names))
        self.preset = None if like is None else PRESETS[checks.one_of("like", like, PRESETS)]
        self._present, self.may_resize = present, may_resize and "servers" not in self.keep
        self._kept = [field for name in self.keep for field in _FIELDS[name]]

    def __call__(self, pool: Pool) -> bool:
        """More servers are let through: where there is no setting, copies can be run."""
        fields = list(self._kept)
        if self.preset:
            fields += (name for name in self.preset.wording(pool).lacking if name != "servers")
        return all(getattr(pool, name) == getattr(self._present, name) for name in fields)

    def setting(self, pool: Pool) -> str | None:
        """In the system's own words, if `pool` differs in anything that it has words for."""
        if self.preset is None:
            return None
        present, wording = self.preset.wording(self._present), self.preset.wording(pool)
        sentences = []
        if wording.settings != present.settings:
            sentences.append(f"In {self.preset.system}: {'; '.join(wording.settings)}.")
        if "servers" in wording.lacking and pool.servers != self._present.servers:
            sentences.append(f"{self.preset.system} has no setting for the number of servers.")
        return " ".join(sentences) or None
