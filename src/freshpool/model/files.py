"""Writing outputs so that a failure never leaves half a file."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InvalidInput

PathLike = str | os.PathLike[str]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_text(text: str) -> str:
    """`text` behind an apostrophe, if a spreadsheet would take it for a formula."""
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def _cannot_write(path: PathLike, error: OSError) -> InvalidInput:
    return InvalidInput(
        f"cannot write {str(path)!r}: {error.strerror or error}; choose another path"
    )


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(4)}{target.suffix}")


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> None:
    """Refuse an output before the work is done, not after."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InvalidInput(
            f"cannot write {str(path)!r}: the name must end in {' or '.join(suffixes)}"
        )
    try:
        if target.is_dir():
            raise OSError("it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        if not _is_stream(target):
            probe = _scratch_beside(target.resolve())
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended well."""
    check_writable(path)
    is_stream, target = _is_stream(Path(path)), Path(path).resolve()
    scratch = _scratch_beside(target)
    try:
        yield Path(path) if is_stream else scratch
        if not is_stream:
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        if not is_stream:
            scratch.unlink(missing_ok=True)
