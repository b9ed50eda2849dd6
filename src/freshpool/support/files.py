"""Writing outputs so that a failure never leaves half a file, and no other file is lost."""

import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from .errors import InvalidInput

PathLike = str | os.PathLike[str]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_LINKS = 40


def spreadsheet_text(text: str) -> str:
    """`text` behind an apostrophe, if a spreadsheet would take it for a formula."""
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def cannot_write(path: PathLike, error: OSError) -> InvalidInput:
    return InvalidInput(
        f"cannot write {str(path)!r}: {error.strerror or error}; choose another path"
    )


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(4)}{target.suffix}")


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _open_file(path: PathLike) -> int | Path | None:
    """The descriptor that a name such as /dev/stdout stands for; a path, if another process's.

    Resolving such a name gives the file behind it, which is not ours to replace.
    """
    link = Path(path)
    for _ in range(_MOST_LINKS):
        link = Path(os.path.realpath(link.parent), link.name)
        if found := re.fullmatch(r"/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d{1,9})", str(link)):
            is_ours = found[1] is None or Path("/proc", found[1]) == Path("/proc/self").resolve()
            return int(found[2]) if is_ours else link
        if not link.is_symlink():
            return None
        link = link.parent / link.readlink()
    raise OSError("its links go round in a circle")


def is_descriptor(path: PathLike) -> bool:
    """Whether `path` is one like /dev/stdout, with no ending to give a format and no folder."""
    try:
        return not Path(path).suffix and _open_file(path) is not None
    except OSError as error:
        raise cannot_write(path, error) from None


def format_of(path: PathLike, suffixes: Sequence[str]) -> str:
    """The one of `suffixes` that `path` ends in. A descriptor gets the first."""
    suffix = suffixes[0] if is_descriptor(path) else Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InvalidInput(
            f"cannot write {str(path)!r}: the name must end in {' or '.join(suffixes)}"
        )
    return suffix


def check_writable(path: PathLike, suffixes: Sequence[str] = ()) -> None:
    """Refuse an output before the work is done, not after."""
    target = Path(path)
    if suffixes:
        format_of(path, suffixes)
    try:
        if target.is_dir():
            raise OSError("it is a folder")
        if isinstance(descriptor := _open_file(path), int):
            import fcntl

            if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
                raise OSError("it is open only for reading")
        elif target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        elif not _is_stream(target):
            probe = _scratch_beside(target.resolve())
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise cannot_write(path, error) from None


def _identity(file: PathLike | int) -> tuple[Hashable, bool]:
    """What all names of a file share, None for a pipe or device; and whether it is open already."""
    try:
        opened = file if isinstance(file, int) else _open_file(file)
        place = os.path.realpath(cast(PathLike, file)) if opened is None else opened
        if isinstance(place, str) and not os.path.exists(place):
            folder, name = os.stat(os.path.dirname(place)), os.path.basename(place)
            ignores_case = sys.platform in ("darwin", "win32")
            return (folder.st_dev, folder.st_ino, name.casefold() if ignores_case else name), False
        found = os.stat(place)
    except OSError:
        return None, False  # Reading or writing it will say what is wrong.
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None, opened is not None


def check_distinct(
    outputs: Mapping[str, PathLike | int], inputs: Mapping[str, PathLike | int] | None = None
) -> None:
    """Refuse an output that is an input or another output. Keys say what each file is for."""
    taken = {_identity(file)[0]: (label, False) for label, file in (inputs or {}).items()}
    for label, file in outputs.items():
        identity, appends = _identity(file)
        if identity is not None and identity in taken:
            other, other_appends = taken[identity]
            if not (appends and other_appends):
                named = label if isinstance(file, int) else f"{label}, {str(file)!r},"
                raise InvalidInput(f"{named} is the same file as {other}: write to another file")
        taken[identity] = label, appends


@contextmanager
def replacing(path: PathLike, suffix: str = "") -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended well.

    What is open already, as /dev/stdout is, is added to instead, from a path ending in `suffix`.
    """
    check_writable(path)
    try:
        if (opened := _open_file(path)) is not None:
            with tempfile.TemporaryDirectory() as folder:
                yield (scratch := Path(folder, f"output{suffix}"))
                _append(scratch, opened)
        elif _is_stream(Path(path)):
            yield Path(path)
        else:
            target = Path(path).resolve()
            scratch = _scratch_beside(target)
            try:
                yield scratch
                if target.exists():
                    shutil.copymode(target, scratch)
                scratch.replace(target)
            finally:
                scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from None


def _append(scratch: Path, opened: int | Path) -> None:
    # A reader that has seen enough is no failure.
    with suppress(BrokenPipeError):
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        with (
            scratch.open("rb") as source,
            open(opened, "ab", closefd=isinstance(opened, Path)) as target,
        ):
            shutil.copyfileobj(source, target)
