"""ROS bags. A topic is a source: generated at its header's stamp, and delivered when recorded."""

import os
import shutil
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ....support import checks
from ....support.checks import Flags
from ....support.errors import InvalidInput
from ..content import Content
from ..sheet import FrameSheet, Sheet
from .known import Format, KnownSheet

_SUFFIXES = {b"#ROSBAG V": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3\0": ".db3"}
_REMEDIES = {
    ".bag": "if the recording was cut short, run `rosbag reindex` on it",
    ".mcap": "if the recording was cut short, run `mcap recover` on it",
    ".db3": "if it is some other database, export a table as CSV",
    "": "if the recording was cut short, run `ros2 bag reindex` on it",
}
_SECOND = 10**9
_OTHER_CLOCK, _DOUBTFUL, _STRAY = 60 * _SECOND, 5 * _SECOND, 86400 * _SECOND
_MOST_STRAYS = 0.1


@dataclass
class _Topic:
    """Times are in nanoseconds. A stamp is 0 if it is not set, and -1 if it cannot be read."""

    stamps: array = field(default_factory=lambda: array("q"))
    recorded: array = field(default_factory=lambda: array("q"))
    is_guessed: bool = False


def read(content: Content) -> Sheet | None:
    suffix = _suffix(content.head)
    if suffix is None:
        return None
    with _named(content.data, suffix) as path:
        return _sheet([path], suffix)


def read_folder(folder: Path) -> Sheet:
    if (folder / "metadata.yaml").is_file():
        return _sheet([folder], "")
    for suffix in (".mcap", ".db3"):
        if files := sorted(folder.glob(f"*{suffix}")):
            return _sheet(files, suffix)
    raise InvalidInput(
        f"cannot read the log {checks.shown(str(folder))}: it is a directory, and not a ROS 2 bag. "
        "Name a file in it"
    )


def _suffix(head: bytes) -> str | None:
    return next((suffix for magic, suffix in _SUFFIXES.items() if head.startswith(magic)), None)


@contextmanager
def _named(data: Path | bytes, suffix: str) -> Iterator[Path]:
    """A file with the ending by which rosbags tells its kind."""
    # It also puts the path of a database into a URI as it is.
    if isinstance(data, Path) and data.suffix == suffix and set(str(data)).isdisjoint("?#%"):
        yield data
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"log{suffix}"
        if isinstance(data, bytes):
            path.write_bytes(data)
        elif os.name == "nt":  # where few may make links
            shutil.copyfile(data, path)
        else:
            path.symlink_to(data)
        yield path


def _sheet(paths: list[Path], suffix: str) -> Sheet:
    name = "a ROS 1 bag" if suffix == ".bag" else "a ROS 2 bag"
    topics: dict[str, _Topic] = defaultdict(_Topic)
    try:
        missing = sum(_collect(path, suffix == ".bag", topics) for path in paths)
    except Exception as error:  # On a damaged file, rosbags lets errors of every kind through.
        reason = checks.shortened(str(error).partition("\n")[0], 200) or type(error).__name__
        raise InvalidInput(
            f"the log looks like {name}, but cannot be read as one ({reason}): {_REMEDIES[suffix]}"
        ) from None
    frame, notes, warnings = _table(topics)
    if frame is None:
        raise InvalidInput(
            f"the log is {name}, but no topic has stamps on the recorder's clock. "
            f"{' '.join(notes) or 'It has no messages.'} Record a topic whose messages have a "
            "header, and under simulated time record with that clock (--use-sim-time)"
        )
    if missing > 0:
        warnings.append(f"{missing:,} message(s) that the bag lists could not be found in it.")
    roles = {"generated": "stamp", "delivered": "recorded", "source": "topic"}
    known = Format(name, roles, {"stamp": "ns", "recorded": "ns"}, notes, warnings)
    return KnownSheet(known, FrameSheet(frame.lazy()))


def _collect(path: Path, is_ros1: bool, topics: dict[str, _Topic]) -> int:
    """Adds each message's two times to its topic, and returns how many were not found."""
    from rosbags import rosbag1, rosbag2

    from .ros_stamps import guessed_stamp, stamper_for

    reader: Any = rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path)
    with reader:
        by_type: dict[Any, Any] = {}
        stampers, stamped = {}, []
        for connection in reader.connections:
            if (kind := (connection.msgtype, connection.msgdef)) not in by_type:
                by_type[kind] = stamper_for(connection, is_ros1)
            stampers[connection.id] = stamper = by_type[kind]
            if connection.msgcount:
                topics[connection.topic].is_guessed |= stamper is guessed_stamp
            if stamper is not None:
                stamped.append(connection)
        missing = sum(connection.msgcount for connection in stamped)
        for connection, recorded, data in reader.messages(stamped) if stamped else ():
            stamp, topic = stampers[connection.id](data), topics[connection.topic]
            topic.stamps.append(-1 if stamp is None else stamp)
            topic.recorded.append(recorded)
            missing -= 1
    return int(missing)


def _table(topics: dict[str, _Topic]) -> tuple[pl.DataFrame | None, list[str], list[str]]:
    """The usable messages, with notes and warnings."""
    frames, warnings = [], []
    left_out: dict[str, list[str]] = defaultdict(list)
    for name, topic in sorted(topics.items()):
        stamps, recorded = np.array(topic.stamps, np.int64), np.array(topic.recorded, np.int64)
        delays = recorded - stamps
        usable = (stamps > 0) & (delays >= 0) & (delays < _STRAY)
        if reason := _unfit(topic, stamps, delays, usable):
            left_out[reason].append(name)
            continue
        warnings += _doubts(name, delays, usable)
        times = pl.DataFrame({"stamp": stamps[usable], "recorded": recorded[usable]})
        frames.append(times.with_columns(topic=pl.lit(name, pl.Categorical)))
    notes = [f"Left out, with {why}: {checks.listed(names)}." for why, names in left_out.items()]
    gone = {name for names in left_out.values() for name in names}
    if guessed := [name for name in topics if topics[name].is_guessed and name not in gone]:
        notes.append(
            f"The bag does not define the types of {checks.listed(guessed)}; their messages start "
            "as a header does, and were read so."
        )
    return pl.concat(frames).sort("recorded") if frames else None, notes, warnings


def _unfit(topic: _Topic, stamps: Any, delays: Any, usable: Flags) -> str | None:
    """Why a topic cannot be a source, if so."""
    is_set = stamps > 0
    if (stamps < 0).sum() > _MOST_STRAYS * len(stamps):
        if topic.is_guessed:
            return "a type that the bag does not define, and no header at the start"
        return "messages that cannot be decoded (if they are compressed, name the bag's folder)"
    if not is_set.any():
        return "stamps of zero, so unset or on another clock" if len(stamps) else "no stamp"
    # A backlog starts small, whereas another clock is off from the first message on.
    if abs(delays[is_set]).min() > _OTHER_CLOCK:
        return "stamps on another clock, or always over a minute old"
    if usable.sum() < (1 - _MOST_STRAYS) * is_set.sum():
        return "many stamps later than their recording or days before it, so on another clock"
    return None


def _doubts(name: str, delays: Any, usable: Flags) -> list[str]:
    doubts, topic = [], checks.shown(name)
    if not usable.all():
        doubts.append(
            f"{(~usable).sum():,} of {len(usable):,} messages on {topic} were left out: their "
            "stamps are unset, later than their recording, or days before it. Check the clocks."
        )
    if (least := delays[usable].min()) > _DOUBTFUL:
        doubts.append(
            f"Every message on {topic} was recorded {least / _SECOND:.3g} s or more after its "
            "stamp. If its clock is behind the recorder's, its ages are too high by as much."
        )
    return doubts
