"""The finished points of a sweep, kept beside its output until that is written.

One JSON object a line: {"version": 1, "point": fingerprint, "rows": [...]}.
"""

import contextlib
import json
import os
from pathlib import Path

from ...support.files import PathLike, cannot_write, check_distinct, check_writable, is_descriptor
from .point import Row

VERSION = 1
ENDING = ".partial"


class ResumeFile:
    def __init__(self, output: PathLike | None) -> None:
        self.path: Path | None = None
        self.finished: dict[str, list[Row]] = {}
        if output is None or is_descriptor(output):
            return
        self.path = Path(f"{os.fspath(output)}{ENDING}")
        check_writable(self.path)
        check_distinct({"the table": output, f"its {ENDING} file": self.path})
        for line in self.path.read_bytes().splitlines() if self.path.is_file() else ():
            # A crash can tear a line. That point is simply computed again.
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
                entry = json.loads(line)
                if entry["version"] == VERSION and _is_whole(entry["rows"]):
                    self.finished[entry["point"]] = entry["rows"]

    def add(self, point: str, rows: list[Row]) -> None:
        if self.path is not None:
            entry = {"version": VERSION, "point": point, "rows": rows}
            try:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(entry))
            except OSError as error:
                raise cannot_write(self.path, error) from None
        self.finished[point] = rows

    def remove(self) -> None:
        if self.path is not None:
            self.path.unlink(missing_ok=True)


def _is_whole(rows: list[Row]) -> bool:
    """The first release could keep a simulation that was cut short in another process."""
    return bool(rows) and not any(
        (row.get("warning") or "").startswith("Interrupted after") for row in rows
    )
