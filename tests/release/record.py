"""What the installed freshpool offers, and files that it writes: `python record.py FOLDER`."""

import contextlib
import csv
import inspect
import io
import json
import math
import pickle
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import typer
from scipy import stats

import freshpool as fp
from freshpool.cli import app, main

LOG = "source,generated,delivered\n" + "".join(
    f"{'ab'[n % 2]},{n / 2},{'' if n % 11 == 5 else n / 2 + 0.3 + n * 7 % 10 / 10}\n"
    for n in range(80)
)
POOL = "--servers 2 --rate a=2 --rate b=1"
COMMANDS = [
    f"solve {POOL} --deadline 3",
    f"solve {POOL} --deadline 3 --check --updates 20000",
    "solve --servers 2 --rate 1 --service lognormal:mean=1,cv=0.6 --approximate --policy NP",
    f"simulate {POOL} --deadline 3 --updates 20000",
    "size --rate 6 --deadline 3 --epsilon 1%",
    "rate --servers 3 --deadline 3 --epsilon 1%",
    f"allocate {POOL} --weight a=0.7 --weight b=0.3 --deadline 3 --policy NP",
    "sweep --rate 2 --vary servers=1..2 --deadline 3",
    "sweep --rate 2 --vary servers=1..2 --deadline 3 --simulate --updates 5000 --policy NP",
    "measure log.csv --deadline 2s --epsilon 50%",
    "fit log.csv --deadline 2s",
    "replay log.csv --servers 1..3 --deadline 2s --epsilon 50%",
]


def pools():
    """Between them, these hold every class that a pickled pool can."""
    return {
        "plain": fp.Pool(arrival_rate=2),
        "named": fp.Pool(
            servers=2,
            arrival_rate={"b": 2, "a": 1},
            service_rate=3,
            policy="PS",
            preempt="priority",
            discard_obsolete=True,
        ),
        "erlang": fp.Pool(servers=2, arrival_rate=[1, 2], service=fp.erlang(2, 0.5), policy="PR"),
        "phases": fp.Pool(
            servers=2, arrival_rate=1, service=fp.hyperexponential([0.5, 0.5], [1, 3])
        ),
        "fitted_law": fp.Pool(servers=2, arrival_rate=1, service=fp.fit_phase_type(mean=1, cv=0.6)),
        "periodic": fp.Pool(arrival_rate=4, arrivals="periodic", service=fp.empirical([0.25, 1])),
        "gaps": fp.Pool(
            servers=1, arrival_rate=1, arrivals=fp.erlang(3), service=fp.deterministic(1)
        ),
        "scipy": fp.Pool(arrival_rate=2, service=stats.lognorm(0.5)),
    }


def fitted_pools():
    """These hold their predictions too, each from another method."""
    rng = np.random.default_rng(1)
    sent = rng.exponential(size=150).cumsum()
    memoryless = np.c_[sent, sent + rng.exponential(size=150)]
    regular = np.c_[sent, sent + rng.uniform(1, 1.2, size=150)]
    ticks = np.arange(150.0)[:, None]
    return {
        "fitted_exponential": fp.fit(memoryless),
        "fitted_chain": fp.fit(memoryless, servers=2),
        "fitted_empirical": fp.fit(regular),
        "fitted_simulated": fp.fit(regular, servers=2),
        "fitted_roomy": fp.fit(memoryless, servers=2000),
        "fitted_periodic_chain": fp.fit(ticks + memoryless - sent[:, None], servers=2, policy="NP"),
        "fitted_periodic_empirical": fp.fit(ticks + regular - sent[:, None]),
    }


def sweeps():
    """The arguments of sweeps whose resume files are kept."""
    made = pools()
    return {
        "exact": {"pool": made["named"], "servers": [1, 2], "deadline": 2},
        "laws": {"pool": made["plain"], "service": [made["scipy"].service, fp.deterministic(1)]},
        "simulated": {
            "pool": made["gaps"], "policy": ["NP", "PS"], "method": "simulate", "updates": 5000,
        },
    }  # fmt: skip


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in listed
        if not each.name.startswith("_")
    ]


def instances(log):
    """An object of each kind that a call returns, for the attributes that classes do not show."""
    pool, target = fp.Pool(servers=2, arrival_rate=[1, 2]), {"deadline": 6, "epsilon": 0.1}
    solution, run, fitted = fp.solve(pool), fp.simulate(pool, 5000, 1), fp.fit(log)
    measured = fp.measure(log)
    fp.write_scenario(pool, "scenario.toml")
    return {
        "Pool": pool,
        "Solution": solution,
        "Simulation": run,
        "SimulatedDistribution": run.aoi(0),
        "ServerPlan": fp.min_servers(pool, **target),
        "RatePlan": fp.min_rate(pool, **target),
        "Allocation": fp.allocate(pool),
        "Log": fp.read_log(log),
        "Measurement": measured,
        "Replay": fp.replay(log, servers=2),
        "FittedPool": fitted,
        "FittedPhaseType": fp.fit_phase_type(mean=1, cv=2),
        "Scenario": fp.read_scenario("scenario.toml"),
        "Infeasible": fp.Infeasible("", 0.5),
    }


def library():
    found, examples = {}, instances("log.csv")
    for name in fp.__all__:
        value = getattr(fp, name)
        found[name] = None
        # Results are returned, not built, so their constructors are not part of the promise.
        if not inspect.isclass(value) or name in ("Pool", "PhaseType", "Fates", "Infeasible"):
            found[name] = parameters(value)
        if inspect.isclass(value):
            for member in dir(examples.get(name, value)):
                if not member.startswith("_") and not hasattr(Exception, member):
                    method = getattr(value, member, None)
                    found[f"{name}.{member}"] = (
                        parameters(method) if inspect.isfunction(method) else None
                    )
    return found


def flags():
    """For each command, each spelling of each flag, and what it takes."""
    return {
        name: {
            spelling: "switch" if getattr(each, "is_flag", False) else
            "values" if each.multiple else "value"
            for each in command.params
            for spelling in (*each.opts, *each.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }  # fmt: skip


def key_paths(value, path=""):
    """Each path to a value that is not null, with its JSON type."""
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in key_paths(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {path + "[]"} | {each for item in value for each in key_paths(item, f"{path}[]")}
    kind = {bool: "boolean", str: "string"}.get(type(value), "number")
    return {path} if value is None else {path, f"{path}: {kind}"}


def output(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*shlex.split(line), "--json", "--csv", "out.csv"])
    with open("out.csv", encoding="utf-8") as file:
        columns = next(csv.reader(file))
    keys = sorted(key_paths(json.loads(printed.getvalue())))
    return {"status": status, "keys": keys, "columns": columns}


def write_files(folder):
    made = pools() | {"fitted": fp.fit("log.csv")}
    for name, pool in made.items():
        # A pool keeps what it has worked out, and its pickle then holds that too.
        assert math.isfinite(fp.simulate(pool, 2000, 1).aoi(0).mean())
        if name == "scipy":  # Its pickle would test SciPy's own promises.
            continue
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(pool, protocol=4))
        fp.write_scenario(pool, folder / f"{name}.toml", seconds=name != "plain")
    for name, pool in fitted_pools().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(pool, protocol=4))
    for name, arguments in sweeps().items():
        unlink = Path.unlink

        def spare(path, unlink=unlink, **options):
            return None if path.name.endswith(".csv.partial") else unlink(path, **options)

        with mock.patch.object(Path, "unlink", spare):
            fp.sweep(**arguments, out=folder / f"{name}.csv")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("log.csv").write_text(LOG)
        record = {
            "library": library(),
            "flags": flags(),
            "outputs": {line: output(line) for line in COMMANDS},
        }
        write_files(folder)
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in items.items())
        + "\n}"
        for part, items in record.items()
    )
    (folder / "record.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
