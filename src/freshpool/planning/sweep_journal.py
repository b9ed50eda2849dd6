"""The finished points of a sweep, kept beside its output until that is written.

One JSON object a line: {"version": 1, "point": fingerprint, "rows": [...]}.
"""

import contextlib
import json
from pathlib import Path

from ..model.files import PathLike, check_writable
from .sweep_point import Row

VERSION = 1


class Journal:
    def __init__(self, output: PathLike | None) -> None:
        self._path = None if output is None else Path(f"{output}.partial")
        self.finished: dict[str, list[Row]] = {}
        if self._path is None:
            return
        check_writable(self._path)
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            # A crash can tear a line. That point is simply computed again.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["version"] == VERSION:
                    self.finished[entry["point"]] = entry["rows"]

    def add(self, point: str, rows: list[Row]) -> None:
        self.finished[point] = rows
        if self._path is not None:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"version": VERSION, "point": point, "rows": rows}))

    def remove(self) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=True)
