"""The flags that say how long and with what seed to simulate."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from ...model.pool import Pool
from ...model.violation import METHODS
from ...simulation.result import Simulation
from ...simulation.simulate import ShortRunWarning, simulate
from ...support import checks
from ...support.errors import InvalidInput

Seed = Annotated[int, Option("--seed", "--rng", metavar="N", min=0, help="The random seed.")]


@dataclass
class MethodFlags:
    method: Annotated[
        str,
        Option(metavar="HOW", help="exact, simulate, or auto: exact where there is a method."),
    ] = "auto"
    seed: Seed = 1

    def options(self, is_fitted: bool) -> dict[str, Any]:
        """For a planner. A law is fitted so as to be solved; the real one is better simulated."""
        method = checks.one_of("--method", self.method, METHODS)
        if is_fitted and method == "simulate":
            raise InvalidInput("a simulation takes the real law: leave out --approximate")
        return {"method": "exact" if is_fitted else method, "rng": self.seed}


@dataclass
class RunFlags:
    updates: Annotated[
        float | None,
        Option(metavar="N", help="Updates to simulate, as in 1e7; a million by default."),
    ] = None
    seed: Seed = 1
    workers: Annotated[int | None, Option(metavar="N", help="Cores to use; all by default.")] = None

    @property
    def count(self) -> int | None:
        return None if self.updates is None else checks.whole("--updates", self.updates)

    def simulate(
        self, pools: Sequence[Pool], deadlines: Iterable[Sequence[float]], **options: Any
    ) -> list[Simulation]:
        """A run for each pool, or for as many as there were before Ctrl-C."""
        named = [deadline for marks in deadlines for deadline in marks]
        runs: list[Simulation] = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortRunWarning)  # The answer shows them.
            for pool in pools:
                try:
                    runs.append(
                        simulate(
                            pool,
                            self.count,
                            self.seed,
                            deadlines=named,
                            workers=self.workers,
                            **options,
                        )
                    )
                except KeyboardInterrupt:
                    if not runs:
                        raise
                    runs[-1].interrupted = True
                if runs[-1].interrupted:
                    break
        return runs
