"""A log's bytes: unpacked, and as UTF-8 if they are text. A plain file stays on disk."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from ...support.encodings import FALLBACK, code_page_of, encoding_of
from ...support.errors import InvalidInput

HEAD_BYTES = 2**18
_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh91AY": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}


class Content:
    data: Path | bytes

    def __init__(self, origin: Any) -> None:
        self.notes: list[str] = []
        try:
            self._set(_bytes_or_file(origin))
            for magic, unpack in _UNPACKERS.items():
                if self.head.startswith(magic):
                    self.rewrite(unpack)
            if self.head.startswith(b"PK\x03\x04"):
                self.rewrite(_lone_member)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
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
            except LookupError:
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


def _lone_member(data: bytes) -> bytes:
    """An archive of one file is that file. A workbook has many."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        return archive.read(names[0]) if len(names) == 1 else data
