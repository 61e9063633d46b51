"""Reading only what it takes to reach a station: its name and `[mqtt]`.

A `stop` must get through while the rest of the file is half edited. So a file that is not valid TOML is read
line by line, and a key that cannot be used is passed over with a warning.
"""

import re
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tracker.errors import InputError, TrackerWarning
from tracker.settings.sections import MqttSection, SettingsFile, StationSection
from tracker.settings.toml import convert_section, read_settings_text

STATION_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")

_HEADER = re.compile(r"\s*\[+\s*[\"']?([A-Za-z_][\w.-]*)")
_ADDRESS = re.compile(r"mqtts?://[\w.:\[\]-]+", re.IGNORECASE)
_UNREADABLE = "(a line that is not valid TOML)"


@dataclass(frozen=True)
class StationLink:
    """A station's name, its broker, and the names of its axes."""

    name: str
    mqtt: MqttSection
    axis_names: tuple[str, str]


def load_link(path: Path) -> StationLink:
    """Read the link from a settings file. Raises InputError only if the name or the broker is in doubt."""
    tables = _tables(read_settings_text(path))
    kind = str(tables.get("mount", {}).get("kind")).strip().lower()
    return StationLink(
        _name(path, tables.get("station")),
        _mqtt(path, tables),
        ("x", "y") if kind == "x-y" else ("az", "el"),
    )


def _name(path: Path, station: dict[str, Any] | None) -> str:
    if station is None:
        raise InputError(f"{path} has no [station] table that can be read. Check --config.")
    if "name" not in station and (unknown := station.keys() - {*StationSection.__struct_fields__}):
        # The default name could be that of another dish.
        raise InputError(f"{path}: station.name is not set, and may be meant by {min(unknown)}. Mend that.")
    name = station.get("name", StationSection("").name)
    if not (isinstance(name, str) and STATION_NAME.fullmatch(name)):
        raise InputError(f"{path}: station.name: use up to 64 letters, digits, '-', '_' and '.', in quotes.")
    return name


def _mqtt(path: Path, tables: dict[str, dict[str, Any]]) -> MqttSection:
    usable = {}
    for key, value in tables.get("mqtt", {}).items():
        try:
            convert_section(path, {key: value}, MqttSection, "mqtt")
        except InputError as error:
            warnings.warn(f"{error} Going on without it.", TrackerWarning, stacklevel=1)
        else:
            usable[key] = value
    if "url" not in usable and (url := _misplaced_url(path, tables)):
        warnings.warn(f"{path}: mqtt.url cannot be read. Taking {url} for it.", TrackerWarning, stacklevel=1)
        usable["url"] = url
    return convert_section(path, usable, MqttSection, "mqtt")


def _misplaced_url(path: Path, tables: dict[str, dict[str, Any]]) -> str | None:
    """The address that a slip has hidden. The default broker could have another dish of the same name."""
    texts = [
        f"{value}" if key == _UNREADABLE.lower() else f"{key} = {value}"
        for name, table in tables.items()
        for key, value in table.items()
        if key == "url" or name == "mqtt" or name not in SettingsFile.__struct_fields__
    ]
    urls = {url for text in texts for url in _ADDRESS.findall(text.partition("#")[0])}
    if len(urls) > 1 or (not urls and any(text.lstrip().lower().startswith("url") for text in texts)):
        raise InputError(f'{path}: mqtt.url cannot be read. Write it as url = "mqtt://HOST" under [mqtt].')
    return urls.pop() if urls else None


def _tables(text: str) -> dict[str, dict[str, Any]]:
    """The file's tables, with their names and keys in lower case."""
    tables: dict[str, dict[str, Any]] = {}
    if (whole := _parse(text)) is not None:
        _add_tables(tables, whole)
        return tables
    name = None
    for line in text.splitlines():
        if header := _HEADER.match(line):
            name, keys = header[1], {}
        elif (parsed := _parse(line)) is None:
            keys = {_UNREADABLE: line} if not line.strip().lower().startswith(("site", "state_dir")) else {}
        else:
            keys = parsed
        _add_tables(tables, {name: keys} if name else keys)
    return tables


def _add_tables(tables: dict[str, dict[str, Any]], content: dict[str, Any]) -> None:
    for name, table in content.items():
        if isinstance(table, dict):
            tables.setdefault(name.lower(), {}).update({key.lower(): value for key, value in table.items()})


def _parse(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None
