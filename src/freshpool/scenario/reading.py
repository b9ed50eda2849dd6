"""The scenario file: TOML, read into the same settings that command-line flags give."""

import math
import os
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..support import checks
from ..support.encodings import FALLBACK, encoding_of, looks_garbled
from ..support.errors import InvalidInput
from ..support.files import PathLike
from .presets import PRESETS, PresetUse

VERSIONS = (1, 2)
# Room for an empirical law of 20 million samples, while an endless stream is refused within 1 GiB.
MOST_BYTES = 512 * 2**20
TOO_BIG = f"it is over {MOST_BYTES >> 20} MiB, the most that a scenario may be"
SERVICE_KEYS = ("service_rate", "service_time", "service")
# Version 2 added these, and a service for each source.
QUEUE_KEYS = ("queue", "drop", "order", "queue_per_source", "max_wait", "parallelism")
POOL_KEYS = ("servers", "policy", "arrivals", "preempt", "discard_obsolete", *QUEUE_KEYS)
SOURCE_KEYS = ("rate", "weight", "deadline", "epsilon", "min_rate", "max_rate")
_ANYWHERE = (*SOURCE_KEYS, *SERVICE_KEYS, "offsets")

# The parser's time and memory grow with the square of a dotted key's parts: count them first.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"[\n{{,][ \t\[]*+(?:{_KEY_PART}){{{checks.MOST_DEPTH}}}")

# The values of one key, by source name; under None, those for every source or by position.
BySource = dict[str | None, list[Any]]


class Service(NamedTuple):
    """A value under any of `SERVICE_KEYS`. They replace each other, so all go under "service"."""

    key: str
    label: str
    written: Any


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


@dataclass
class Settings:
    """Values as they were written, with their units."""

    pool: dict[str, Any] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    sources: dict[str, BySource] = field(default_factory=dict)
    flagged: set[str] = field(default_factory=set)
    preset: PresetUse | None = None
    stretches: dict[str, Any] = field(default_factory=dict)
    reach: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    displaced: list[str] = field(default_factory=list)
    """The sources whose stretches gave way to flags."""

    def label(self, key: str) -> str:
        """What a message calls `key`: its flag, if that is how it was given."""
        if key in self.flagged:
            return flag_of(key)
        if self.preset and key in self.preset.preset.rules:
            return f"the {key} of --like {self.preset.preset.name}"
        return key

    def override_pool(self, values: dict[str, Any], like: str | None = None) -> None:
        """Flags' `values` go over the preset named `like`, and that goes over what was there."""
        if like is not None:
            preset = PRESETS[checks.one_of("--like", like, PRESETS)]
            self.preset = PresetUse(preset, self.pool, values)
            self.pool = self.pool | preset.rules
        self.pool = self.pool | values
        self.flagged |= values.keys()
        if "arrivals" in values:
            self._displace(list(self.stretches))

    def override_sources(self, key: str, values: BySource) -> None:
        """A value for every source replaces all that were there; a named one, only its own."""
        self.sources[key] = ({} if None in values else self.sources.get(key, {})) | values
        self.flagged.add(key)
        if key == "service":
            self._displace([name for name in self.stretches if None in values or name in values])

    def _displace(self, sources: list[str]) -> None:
        self.displaced += sources
        for name in sources:
            del self.stretches[name]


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
    version = str(document.get("version")).strip()
    if "version" in document and version not in map(str, VERSIONS):
        raise InvalidInput(
            f"it has version {checks.shown(document['version'])}, and this release reads versions "
            f"up to {VERSIONS[-1]}: upgrade freshpool"
        )
    _check_keys(document, ("version", *POOL_KEYS, *_ANYWHERE, "sources", "warnings"), "key")
    tables = document.get("sources", {})
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise InvalidInput("each source needs a table of its own, as in [sources.camera]")
    settings = Settings({key: document[key] for key in POOL_KEYS if key in document}, list(tables))
    for name, table in [(None, document), *tables.items()]:
        if name is not None:
            _check_keys(table, (*_ANYWHERE, "stretches", "reach"), f"key of source {name!r},")
        for key in filter(table.__contains__, _ANYWHERE):
            _add(settings, key, name, table[key])
    settings.stretches = {name: t["stretches"] for name, t in tables.items() if "stretches" in t}
    settings.reach = {name: t["reach"] for name, t in tables.items() if "reach" in t}
    settings.warnings = _warnings(document.get("warnings", []))
    newer = beyond_version_1(document)
    if "version" not in document:
        raise InvalidInput(
            f"it has no version: add the line version = {2 if newer else 1} at the top"
        )
    if newer and version == "1":
        raise InvalidInput(f"version 1 has no {newer}: write version = 2 at the top")
    return settings


def _warnings(written: Any) -> list[str]:
    if not isinstance(written, list) or not all(isinstance(each, str) for each in written):
        raise InvalidInput("warnings must be a list of quoted sentences")
    return written


def _is_by_name(key: str, value: Any) -> bool:
    return isinstance(value, dict) and key not in SOURCE_KEYS and "law" not in value


def _add(settings: Settings, key: str, name: str | None, value: Any) -> None:
    if name is None and value and _is_by_name(key, value):
        for source, own in value.items():
            _add(settings, key, source, own)
        return
    values = value if isinstance(value, list) else [value]
    if key in SERVICE_KEYS:
        if not values:
            raise InvalidInput(f"{key} is an empty list: give a value, or leave it out")
        key, values = "service", [Service(key, key, each) for each in values]
    settings.sources.setdefault(key, {}).setdefault(name, []).extend(values)


def beyond_version_1(document: dict[str, Any]) -> str | None:
    """The first thing in a scenario that needs version 2, if there is any."""
    tables = document.get("sources", {}).values()
    for key in (*QUEUE_KEYS, "offsets", "stretches", "reach", "warnings"):
        if any(key in table for table in (document, *tables)):
            return key
    for key in SERVICE_KEYS:
        at_top = document.get(key)
        if isinstance(at_top, list) or _is_by_name(key, at_top) or any(key in t for t in tables):
            return f"{key} for each source"
    return None


def _check_keys(table: dict[str, Any], allowed: tuple[str, ...], kind: str) -> None:
    for key in table:
        if key not in allowed:
            raise checks.unknown(kind, key, allowed)
