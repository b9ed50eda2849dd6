"""The examples in the README and the manual print what they show.

`make refresh-docs` writes the current output of each example into its page, and its pictures too.
"""

import doctest
import os
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(sh|console|pycon|toml title=\"[\w.]+\")\n(.*?)^```$", re.DOTALL | re.MULTILINE
)
COMMAND = re.compile(r"^\$ freshpool ((?:.*\\\n)*.*)\n", re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples(page, command, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "92")
    names = {}

    def transcript(typed):
        run = command(typed[1].replace("\\\n", " "))
        assert run.status != 2, run.err
        return typed[0] + run.out + (run.err + "\n" if run.err else "")

    def session(example):
        exec(compile(example.source, page.name, "single"), names)
        typed = "\n... ".join(example.source.splitlines())
        return f">>> {typed}\n{capsys.readouterr().out}"

    def rerun(block):
        kind, body = block.groups()
        if kind == "console":
            body = "".join(map(transcript, COMMAND.finditer(body)))
        elif kind == "sh":
            for line in re.findall(r"^freshpool (.*)", body.replace("\\\n", " "), re.MULTILINE):
                assert command(line).status == 0
        elif kind == "pycon":
            body = "".join(map(session, doctest.DocTestParser().get_examples(body)))
        else:
            Path(kind.split('"')[1]).write_text(body, "utf-8")
        return f"```{kind}\n{body}```"

    written = page.read_text("utf-8")
    current = BLOCK.sub(rerun, written)
    if os.environ.get("REFRESH_DOCS"):
        page.write_text(current, "utf-8")
        for image in Path().rglob("*.png"):
            if f"images/{image.name}" in current:
                shutil.copy(image, ROOT / "docs" / "images")
    assert page.read_text("utf-8") == current


def test_every_source_path_that_the_manual_names_exists():
    package = ROOT / "src" / "freshpool"
    folders = [each.name for each in package.iterdir() if each.is_dir()]
    start = "|".join([*folders, "src", "tests", "benchmarks"])
    path = re.compile(rf"(?<![\w/.-])(?:{start})/[\w/]*(?:\.\w+)?|(?<=`)[\w/]+\.py(?=`)")
    named = {name for page in PAGES for name in path.findall(page.read_text("utf-8"))}
    named.remove("tests/release/COMMIT")  # a placeholder
    assert "exact/choice.py" in named
    assert {
        name for name in named if not any((at / name).exists() for at in (package, ROOT))
    } == set()
