"""A log's bytes: unpacked, and as UTF-8 if they are text. A plain file stays on disk."""

import bz2
import gzip
import io
import lzma
import mmap
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...support import checks
from ...support.checks import Integers
from ...support.encodings import FALLBACK, code_page_of, encoding_of
from ...support.errors import InvalidInput

HEAD_BYTES = 2**18
_MOST_LAYERS = 3
_DAMAGE = (
    OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
    tarfile.TarError,
)  # fmt: skip
# What macOS and Windows slip into an archive.
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|$)")
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


class Content:
    data: Path | bytes

    def __init__(self, origin: Any) -> None:
        self.notes: list[str] = []
        try:
            self._set(_bytes_or_file(origin))
            for _ in range(_MOST_LAYERS):
                for magic, unpack in _UNPACKERS.items():
                    if re.match(magic, self.head):
                        self.rewrite(unpack)
        except InvalidInput:
            raise
        except _DAMAGE as error:
            reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
            raise InvalidInput(f"cannot read the log {str(origin)!r:.200}: {reason}") from None

    def _set(self, data: Path | bytes) -> None:
        self.data = data
        with self.open() as file:
            self.head = file.read(HEAD_BYTES)

    def open(self) -> BinaryIO:
        return self.data.open("rb") if isinstance(self.data, Path) else io.BytesIO(self.data)

    def whole(self) -> bytes:
        return self.data.read_bytes() if isinstance(self.data, Path) else self.data

    def mapped(self) -> Integers:
        """The bytes as an array, which for a file is not a copy."""
        if not isinstance(self.data, Path) or len(self.head) < HEAD_BYTES:
            return np.frombuffer(self.whole(), np.uint8)
        with self.data.open("rb") as file:
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)

    def rewrite(self, change: Callable[[bytes], bytes]) -> None:
        self._set(change(self.whole()))

    def decode(self, encoding: str | None, wanted: Sequence[str]) -> None:
        """`wanted` are words that the text should hold."""
        chosen = encoding or encoding_of(self.head)
        if encoding is None and chosen == FALLBACK:
            self._guess_code_page(wanted)
        elif encoding or chosen != "utf-8":
            try:
                self.rewrite(lambda text: text.decode(chosen).lstrip("\ufeff").encode())
            except (LookupError, TypeError):
                raise InvalidInput(
                    f"unknown encoding {encoding!r}: use a name such as cp1251"
                ) from None
            except UnicodeError as error:
                raise InvalidInput(
                    f"the log is not {chosen} text ({error}); give its --encoding"
                ) from None

    def check_encoding(self) -> None:
        """The head may have been plain ASCII, with the first accent far down."""
        try:
            self.whole().decode()
        except UnicodeDecodeError:
            self._guess_code_page([])

    def _guess_code_page(self, wanted: Sequence[str]) -> None:
        chosen = code_page_of(self.whole(), wanted)
        self.rewrite(lambda text: text.decode(chosen, "replace").encode())
        self.notes.append(f"The log is not valid UTF-8, and was read as {chosen}; see --encoding.")


def _bytes_or_file(origin: Any) -> Path | bytes:
    if isinstance(origin, str) and origin == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InvalidInput("nothing is piped to standard input: name a log file")
        origin = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(origin, "read"):
        origin = origin.read()
        return origin.encode() if isinstance(origin, str) else origin
    if isinstance(origin, bytes):
        return origin
    path = Path(origin).expanduser()
    # A pipe can be read only once.
    return path.resolve() if path.is_file() else path.read_bytes()


def _lone_name(names: Sequence[str]) -> str:
    names = [name for name in names if not _LITTER.search(name)]
    if len(names) != 1:
        raise InvalidInput(
            f"the log is an archive of {len(names)} files ({checks.listed(names, 5)}): unpack it, "
            "and name the one to read"
        )
    return names[0]


def _unzipped(data: bytes) -> bytes:
    """An archive of one file is that file. A workbook stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if _WORKBOOK_PARTS & set(names):
            return data
        member = archive.getinfo(_lone_name(names))
        if member.flag_bits & 1:
            raise InvalidInput("the log is an archive with a password: unpack it first")
        return archive.read(member)


def _untarred(data: bytes) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        member = archive.extractfile(_lone_name([each.name for each in archive if each.isfile()]))
        return member.read() if member else b""


_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
    rb"PK(\x03\x04|\x05\x06)": _unzipped,
    rb"(?s).{257}ustar(\x0000|  \x00)": _untarred,
}
