"""`freshpool compile`: small tasks that between them reach every kernel."""

import json
import tempfile
import warnings
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...exact.solution import solve
from ...logs.measurement import measure
from ...logs.observed import ObservedAge
from ...logs.reading import read_log
from ...logs.replaying import replay
from ...model.laws import erlang, hyperexponential
from ...model.pool import Pool
from ...model.stretches import Stretches
from ...planning.violation import violation
from ...simulation.simulate import simulate
from ...support import compiling
from ...support.caching import NotKept
from ...support.errors import InvalidInput

EXAMPLE = "freshpool compile"

_SOLVED: list[dict[str, Any]] = [
    {"arrival_rate": [1, 2], "policy": "PS"},
    {"arrival_rate": 1e5},
    {"service": erlang(2)},
    {"service": erlang(2), "arrival_rate": 1e4},
    {"queue": 2},
    {"queue": 2, "arrival_rate": 1e5},
    {"arrivals": "periodic"},
    {"arrivals": "periodic", "policy": "PS", "service": erlang(2)},
    {"arrivals": "periodic", "policy": "PS", "arrival_rate": 500, "service": erlang(2)},
]
_SIMULATED: list[dict[str, Any]] = [
    {},
    {"stretches": {"0": Stretches([0.4, 0.6], [1, 2], [0, 1])}},
    {"queue": 2, "arrivals": "periodic", "service": hyperexponential([0.5, 0.5], [1, 2])},
]


def _pool(fields: dict[str, Any]) -> Pool:
    return Pool(**{"servers": 2, "arrival_rate": 2, **fields})


def _exact_methods() -> None:
    for fields in _SOLVED:
        solution = solve(_pool(fields))
        for age in (solution.aoi(0), solution.peak_aoi(0)):
            _ = age.mean(), age.std(), age.sf([1, 3]), age.decay_rate


def _simulation() -> None:
    for fields in _SIMULATED:
        simulate(_pool(fields), 20_000, rng=1)
    replay([(0, 3), (1, 2), (2, 5), (4, 6), (7, 8)], servers=1)


def _far_tails() -> None:
    violation(_pool({}), 15, method="simulate", precision=0.5, rng=1)


def _logs() -> None:
    shuffled = np.random.default_rng(1).permutation(3000).tolist()
    dated = "2026-01-01T00:00:0{}Z".format
    texts = {
        "shuffled.csv": "sent,done\n" + "".join(f"{n}.5,{n + 1}.75\n" for n in shuffled),
        "lossy.csv": 'sent,done,note\n0,1,"a"\n2,,"b, c"\n3,5,"d"\n6,7\n',
        "named.csv": "source,sent,done\nb,0,1\na,1,2\nb,2,3\na,3,4\n",
        "dated.csv": "sent,done\n" + "".join(f"{dated(n)},{dated(n + 1)}\n" for n in range(5)),
        "lines.jsonl": "\n".join(json.dumps({"sent": n, "done": n + 1}) for n in range(5)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            path = Path(folder, name)
            path.write_text(text, "utf-8")
            measured = measure(read_log(path))
            for age in (measured.aoi(0), measured.peak_aoi(0)):
                _ = age.mean(), age.std(), age.sf(1), age.median()
                cast(ObservedAge, age).mean_interval()


_TASKS = {
    "exact methods": _exact_methods,
    "simulation and replay": _simulation,
    "far tails by simulation": _far_tails,
    "logs": _logs,
}


def compile() -> None:
    """Compile everything now, so that no later run waits. For building an image."""
    if not compiling.can_cache():
        raise InvalidInput(
            "compiled code cannot be kept: set NUMBA_CACHE_DIR to a folder that can be written to, "
            "and leave NUMBA_DISABLE_JIT unset"
        )
    with compiling.everything_at_once(), warnings.catch_warnings(record=True) as losses:
        warnings.simplefilter("ignore")  # The answers are thrown away.
        warnings.simplefilter("always", NotKept)
        for name, task in _TASKS.items():
            task()
            if loss := next((each for each in losses if each.category is NotKept), None):
                raise InvalidInput(f"{loss.message}. Set NUMBA_CACHE_DIR to a folder with room")
            print(f"Ready: {name}.", flush=True)
