"""pip leaves Numba's cache behind, and an upgraded freshpool must never run what is in it."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAST_RELEASE = "3fc0af0"
SOLVE = ("solve", "--servers", "2", "--rate", "6", "--policy", "NP", "--deadline", "3", "--json")


def test_no_upgrade_meets_old_compiled_code(tmp_path):
    settings = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "NUMBA"))}

    def run(*words):
        done = subprocess.run(words, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    def install_and_solve(project):
        pip = (sys.executable, "-m", "pip", "--python", programs / "python")
        run(*pip, "install", "--no-deps", "--no-compile", "--force-reinstall", project)
        done = run(programs / "freshpool", *SOLVE)
        [violation] = json.loads(done.stdout)["results"][0]["aoi"]["violations"]
        return violation["probability"]

    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    programs, [packages] = tmp_path / "venv/bin", tmp_path.glob("venv/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run("git", "-C", ROOT, "archive", "--output", tmp_path / "released.tar", LAST_RELEASE)
    shutil.unpack_archive(tmp_path / "released.tar", tmp_path / "released")
    shutil.copytree(ROOT, tmp_path / "edited", ignore=shutil.ignore_patterns(".*", "build", "site"))

    def rescale(power):
        """Kernels in other files build this constant in, and no answer depends on its value."""
        pattern, changed = re.compile(r"^MASS_SCALE = .*", re.MULTILINE), 0
        for path in (tmp_path / "edited/src").rglob("*.py"):
            text, count = pattern.subn(f"MASS_SCALE = 2.0**{power}", path.read_text("utf-8"))
            path.write_text(text, "utf-8")
            changed += count
        assert changed == 1

    right = install_and_solve(tmp_path / "released")
    for power in (490, 495):
        left_behind = set(packages.rglob("*.nbc"))
        rescale(power)
        assert install_and_solve(tmp_path / "edited") == pytest.approx(right, rel=1e-12, abs=0)
        assert left_behind
        assert set(packages.rglob("*.nbc")) - left_behind
