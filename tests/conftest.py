import json
import os
import shlex
import signal
from typing import NamedTuple

import matplotlib
import pytest
from hypothesis import settings

from freshpool.cli import main
from freshpool.support.compiling import AT_ONCE

# A background job ignores Ctrl-C, and the tests that send it would then run for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Small cases would otherwise never reach the compiled kernels.
os.environ.setdefault(AT_ONCE, "1")
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines() if not line.startswith("Compiling")]
        return Run(status, out, "\n".join(lines))

    return run
