"""A wheel, installed into an empty venv that cannot be written to: `make package`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_wheel_runs_from_a_read_only_install(tmp_path):
    def run(*words):
        settings = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("PYTHON", "NUMBA"))
        }
        settings["XDG_CACHE_HOME"] = str(tmp_path / "cache")
        done = subprocess.run(words, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    pip, programs = (sys.executable, "-m", "pip"), tmp_path / "venv" / "bin"
    run(*pip, "wheel", "--no-deps", ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    run(*pip, "--python", programs / "python", "install", "--no-compile", *tmp_path.glob("*.whl"))
    # Permissions do not stop root, but a file in the cache folder's place stops everyone.
    for package in tmp_path.glob("venv/lib/*/site-packages/freshpool/**/__init__.py"):
        package.with_name("__pycache__").touch(0o444)

    solve = (programs / "freshpool", "solve", "--servers", "8", "--rate", "16", "--json")
    first, second = run(*solve), run(*solve, "--report", "out.html")
    assert json.loads(first.stdout)["results"][0]["aoi"]["mean"] == pytest.approx(0.5349, rel=1e-4)
    assert "Compiling" in first.stderr
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert (second.stdout, "Compiling" in second.stderr) == (first.stdout, False)
    assert "<svg" in (tmp_path / "out.html").read_text("utf-8")
