"""The command, the Python and the scenario file that give the page's figures."""

import math
import shlex
from collections.abc import Sequence
from typing import Any

from ..model.pool import Pool
from ..scenario.reading import POOL_KEYS, flag_of
from ..scenario.writing import law_table, scenario_text
from .figures import SEED, Data
from .setting import Setting, service_text
from .start import GIVEN, rule_text

FILE_NAME = "pool.toml"
_PLAIN = Pool(arrival_rate=1)


def scenario_file(setting: Setting, warnings: Sequence[str]) -> str:
    """Sources that are alike have the target of the one that stands for them."""
    pool, seconds = setting.pool, setting.units.seconds
    targets = {
        pool.sources[index]: {
            "deadline": f"{deadline!r}s" if seconds else deadline,
            "epsilon": epsilon,
        }
        for index, (deadline, epsilon) in setting.targets.items()
    }
    if len(targets) == 1 and "source" not in setting.values and setting.values["deadline"] != GIVEN:
        targets = dict.fromkeys(pool.sources, *targets.values())
    return scenario_text(pool, seconds, targets, warnings)


def _rules(pool: Pool) -> dict[str, Any]:
    """The fields that differ from their defaults, the rate and the service aside."""
    values = {name: getattr(pool, name) for name in (*POOL_KEYS, "offsets")}
    return {name: value for name, value in values.items() if value != getattr(_PLAIN, name)}


def _pool_flags(setting: Setting) -> list[str]:
    pool, values = setting.pool, setting.values
    words = ["--rate", values["rate"]] * len(pool.rates) + ["--service", service_text(values)]
    for name, value in (_rules(pool) | ({} if pool.queue else {"policy": pool.policy})).items():
        written = [] if value is True else [rule_text(name, value, setting.units)]
        words += [flag_of(name), *written]
    return [*words, "--deadline", values["deadline"]]


def command(setting: Setting, found: Data) -> str:
    pool, updates = setting.pool, found["updates"]
    words = ["freshpool", "simulate" if updates else "solve"]
    if setting.leans_on_start:
        words += ["--scenario", FILE_NAME, *["--policy", pool.policy] * (pool.servers == math.inf)]
    else:
        words += _pool_flags(setting)
    if len(pool.sources) > 1:
        words.append(f"--source={pool.sources[found['source']]}")
    if updates:
        words += ["--updates", str(updates), "--seed", str(SEED)]
    return shlex.join(words)


def _literal(value: Any) -> str:
    return 'float("inf")' if value == math.inf else repr(value)


def _law_code(pool: Pool) -> tuple[list[str], str]:
    """The imports, and the argument of `Pool`."""
    table, scipy = law_table(pool.service_law, seconds=False), ["from scipy import stats"]
    mean, cv = table.get("mean"), table.get("cv")
    if table["law"] == "deterministic":
        return [], f"fp.deterministic({table['time']!r})"
    if table["law"] == "exponential":
        return [], f"fp.erlang(1, {mean!r})"
    if table["law"] == "gamma":
        return scipy, f"stats.gamma(1 / {cv}**2, scale={mean} * {cv}**2)"
    law = f"stats.lognorm(sqrt(log1p({cv}**2)), scale={mean} / sqrt(1 + {cv}**2))"
    return ["from math import log1p, sqrt", *scipy], law


def _pool_code(setting: Setting) -> list[str]:
    pool = setting.pool
    if setting.leans_on_start:
        policy = f".replace(policy={pool.policy!r})" * (pool.servers == math.inf and pool.preempts)
        return [
            "import freshpool as fp",
            "",
            f"pool = fp.read_scenario({FILE_NAME!r}).pool{policy}",
        ]
    imports, law = _law_code(pool)
    rate = f"[{pool.rates[0]!r}] * {len(pool.rates)}" if pool.rates[1:] else repr(pool.rates[0])
    fields = {"arrival_rate": rate, "service": law}
    fields |= {name: _literal(value) for name, value in _rules(pool).items()}
    arguments = [f"    {name}={code}," for name, code in fields.items()]
    return [*imports, "import freshpool as fp", "", "pool = fp.Pool(", *arguments, ")"]


def python(setting: Setting, found: Data) -> str:
    pool, updates = setting.pool, found["updates"]
    deadlines = sorted({each.deadline for each in setting.targets.values()})
    call = f"simulate(pool, {updates:_}, rng={SEED}, deadlines={deadlines})" if updates else None
    source = repr(pool.sources[found["source"]]) * (len(pool.sources) > 1)
    lines = [
        f"result = fp.{call or 'solve(pool)'}",
        f"age = result.aoi({source})",
        f"print(age.mean(), age.sf({found['deadline']!r}))",
    ]
    if updates:
        lines.append(f"print(age.mean_interval(), age.sf_interval({found['deadline']!r}))")
    return "\n".join([*_pool_code(setting), *lines])
