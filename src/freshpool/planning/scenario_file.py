"""The scenario file: TOML, read into the same settings that command-line flags give."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..model import checks
from ..model.errors import InvalidInput
from ..model.files import PathLike
from ..model.text import encoding_of

VERSION = 1
SERVICE_KEYS = ("service_rate", "service_time", "service")
POOL_KEYS = ("servers", *SERVICE_KEYS, "policy", "arrivals", "preempt", "discard_obsolete")
SOURCE_KEYS = ("rate", "weight", "deadline", "epsilon", "min_rate", "max_rate")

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
        data = Path(path).read_bytes()
        text = data.decode(encoding_of(data))
        return _settings(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except OSError as error:
        raise InvalidInput(f"cannot read scenario {str(path)!r}: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InvalidInput(
            f"scenario {str(path)!r} is not valid TOML: {error}; quote values with units, as in "
            '"40ms"'
        ) from None
    except InvalidInput as error:
        raise InvalidInput(f"scenario {str(path)!r}: {error}") from None


def _settings(document: dict[str, Any]) -> Settings:
    _check_keys(document, ("version", *POOL_KEYS, *SOURCE_KEYS, "sources"), "key")
    if "version" not in document:
        raise InvalidInput(f"it has no version: add the line version = {VERSION} at the top")
    if str(document["version"]).strip() != str(VERSION):
        raise InvalidInput(
            f"it has version {document['version']!r}, and this release reads version {VERSION}: "
            "upgrade freshpool"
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
