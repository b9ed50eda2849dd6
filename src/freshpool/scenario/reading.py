"""The scenario file: TOML, read into the same settings that command-line flags give."""

import math
import os
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..support import checks
from ..support.encodings import FALLBACK, encoding_of, looks_garbled
from ..support.errors import InvalidInput
from ..support.files import PathLike

VERSION = 1
# Room for an empirical law of 20 million samples, while an endless stream is refused within 1 GiB.
MOST_BYTES = 512 * 2**20
TOO_BIG = f"it is over {MOST_BYTES >> 20} MiB, the most that a scenario may be"
SERVICE_KEYS = ("service_rate", "service_time", "service")
POOL_KEYS = ("servers", *SERVICE_KEYS, "policy", "arrivals", "preempt", "discard_obsolete")
SOURCE_KEYS = ("rate", "weight", "deadline", "epsilon", "min_rate", "max_rate")

# The parser's time and memory grow with the square of a dotted key's parts: count them first.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"[\n{{,][ \t\[]*+(?:{_KEY_PART}){{{checks.MOST_DEPTH}}}")

# The values of one key, by source name; under None, those for every source or by position.
BySource = dict[str | None, list[Any]]


@dataclass
class Settings:
    """Values as they were written, with their units."""

    pool: dict[str, Any] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    sources: dict[str, BySource] = field(default_factory=dict)

    def override_pool(self, values: dict[str, Any]) -> None:
        if values.keys() & SERVICE_KEYS:
            self.pool = {key: value for key, value in self.pool.items() if key not in SERVICE_KEYS}
        self.pool |= values

    def override_sources(self, key: str, values: BySource) -> None:
        """A value for every source replaces all that were there; a named one, only its own."""
        self.sources[key] = ({} if None in values else self.sources.get(key, {})) | values


def read_settings(path: PathLike) -> Settings:
    try:
        text, encoding = _text(Path(path))
        settings = _settings(_document(text))
        for name in filter(looks_garbled, settings.names if encoding == FALLBACK else []):
            raise InvalidInput(f"source {checks.shown(name)} looks misread: save the file as UTF-8")
        return settings
    except OSError as error:
        raise InvalidInput(f"cannot read scenario {str(path)!r}: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InvalidInput(
            f"scenario {str(path)!r} is not valid TOML: {error}; quote values with units, as in "
            '"40ms"'
        ) from None
    except InvalidInput as error:
        raise InvalidInput(f"scenario {str(path)!r}: {error}") from None


def _text(path: Path) -> tuple[str, str]:
    """The text, and the encoding that it was read in."""
    data = bytearray()
    with path.open("rb") as file:
        # A pipe or a device has no size, and is counted as it comes.
        size = os.fstat(file.fileno()).st_size
        while size <= MOST_BYTES and (chunk := file.read(2**20)):
            data += chunk
            size = max(size, len(data))
    if size > MOST_BYTES:
        raise InvalidInput(f"{TOO_BIG}: check the path, or give its laws fewer samples")
    encoding = encoding_of(data)
    return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"), encoding


def _document(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(f"\n{text}"):
        raise InvalidInput(f"a key {checks.TOO_DEEP}")
    try:
        document = tomllib.loads(text, parse_float=_float)
    except (tomllib.TOMLDecodeError, InvalidInput):
        raise
    except RecursionError:
        raise InvalidInput(f"a value {checks.TOO_DEEP}") from None
    except ValueError:  # Python's own limit on the digits of an integer
        raise InvalidInput(f"a number {checks.TOO_LARGE}") from None
    for key, value in document.items():
        _check_size(checks.shown(key), value, 1)
    return document


def _float(text: str) -> float:
    value = float(text)
    if len(text) > checks.MOST_DIGITS or (math.isinf(value) and "inf" not in text):
        raise InvalidInput(f"a number {checks.TOO_LARGE}")
    return value


def _check_size(key: str, value: Any, depth: int) -> None:
    if isinstance(value, int) and abs(value) > checks.LARGEST:
        raise InvalidInput(f"{key} {checks.TOO_LARGE}")
    if isinstance(value, dict | list):
        if depth > checks.MOST_DEPTH:
            raise InvalidInput(f"{key} {checks.TOO_DEEP}")
        for each in value.values() if isinstance(value, dict) else value:
            if not isinstance(each, float):
                _check_size(key, each, depth + 1)


def _settings(document: dict[str, Any]) -> Settings:
    _check_keys(document, ("version", *POOL_KEYS, *SOURCE_KEYS, "sources"), "key")
    if "version" not in document:
        raise InvalidInput(f"it has no version: add the line version = {VERSION} at the top")
    if str(document["version"]).strip() != str(VERSION):
        raise InvalidInput(
            f"it has version {checks.shown(document['version'])}, and this release reads version "
            f"{VERSION}: upgrade freshpool"
        )
    tables = document.get("sources", {})
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise InvalidInput("each source needs a table of its own, as in [sources.camera]")
    settings = Settings({key: document[key] for key in POOL_KEYS if key in document}, list(tables))
    for name, table in [(None, document), *tables.items()]:
        if name is not None:
            _check_keys(table, SOURCE_KEYS, f"key of source {name!r},")
        for key in table.keys() & SOURCE_KEYS:
            values = table[key] if isinstance(table[key], list) else [table[key]]
            settings.sources.setdefault(key, {})[name] = values
    return settings


def _check_keys(table: dict[str, Any], allowed: tuple[str, ...], kind: str) -> None:
    for key in table:
        if key not in allowed:
            raise checks.unknown(kind, key, allowed)
