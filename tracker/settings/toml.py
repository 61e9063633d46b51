"""Reads a TOML file into typed sections, with errors that name the key and the cure."""

import datetime
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.settings.sections import Instant, Section, SettingsFile
from tracker.text.decode import read_text
from tracker.text.spelling import did_you_mean

S = TypeVar("S", bound=Section)

MAX_BYTES = 1_000_000
MAX_KEY_PARTS = 20
_KEY_PART = r"""'[^'\n]*+'|"(?:[^"\\\n]|\\.)*+"|[\w-]++"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MAX_KEY_PARTS}}}")
_PLAIN_WORDS = {
    "`str`": "text in quotes",
    "`float`": "a number",
    "`int`": "a whole number",
    "`bool`": "true or false",
    "`array`": "a list in [ ]",
    "`object`": "a table",
    "`int | str`": "a name or a catalogue number",
}


def read_settings_text(path: Path) -> str:
    """Return a settings file's text, with plain line ends and spaces, or raise InputError."""
    if os.path.isfile(path) and path.stat().st_size > MAX_BYTES:  # noqa: PTH113 - Path.is_file can raise
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, too large for settings. Check --config.")
    text = read_text(path, MAX_BYTES).replace("\xa0", " ")
    if _DEEP_KEY.search(text):  # the parser's memory grows with the square of a key's parts
        raise InputError(
            f"{path} has a key of over {MAX_KEY_PARTS} parts, too deep for settings. Check --config."
        )
    return text


def read_sections(path: Path) -> SettingsFile:
    """Read a settings file and check each key's type and bounds, or raise InputError."""
    text = read_settings_text(path)
    try:
        content = tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text needs straight "quotes", and numbers a decimal point.'
        ) from None
    except RecursionError:
        raise InputError(f"{path} nests its lists or tables too deeply for settings.") from None
    return convert_section(path, content, SettingsFile, "")


def convert_section(path: Path, content: dict[str, Any], section: type[S], key: str) -> S:
    """Check one table of the file at `path`, whose name is `key`, or raise InputError."""

    def convert(kind: type, value: Any) -> Any:
        if kind is Instant and isinstance(value, str | datetime.date):
            return Instant(parse_time(str(value)))
        if kind is Path and isinstance(value, str) and "\0" not in value:
            return path.absolute().parent / os.path.expanduser(os.path.expandvars(value))  # noqa: PTH111
        raise ValueError("Expected a time" if kind is Instant else "Expected a path in quotes")

    try:
        return msgspec.convert(_tidy(content, inspect.type_info(section), key), section, dec_hook=convert)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_plain(str(error))}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _tidy(value: Any, kind: inspect.Type, key: str) -> Any:
    """Fold the case of keys and choices, and catch what the converter would explain badly."""
    if isinstance(kind, inspect.UnionType):
        kind = kind.types[0]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key} is {value}. Give a finite number.")
    if isinstance(kind, inspect.StructType) and isinstance(value, dict):
        return _tidy_table(value, kind, f"{key}." if key else "")
    if isinstance(kind, inspect.VarTupleType) and isinstance(value, dict | str):
        value = [value]  # one item, written without its brackets
    if isinstance(kind, inspect.VarTupleType | inspect.TupleType) and isinstance(value, list):
        item = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind.item_types[0]
        return [_tidy(entry, item, f"{key}[{index}]") for index, entry in enumerate(value)]
    if isinstance(kind, inspect.LiteralType):
        value = value.strip().lower() if isinstance(value, str) else value
        if value not in kind.values:
            raise InputError(f"{key} is {value!r}. Choose {' or '.join(map(repr, kind.values))}.")
    return value


def _tidy_table(table: dict[str, Any], kind: inspect.StructType, prefix: str) -> dict[str, Any]:
    fields = {field.name: field for field in kind.fields}
    tidy = {}
    for written, value in table.items():
        name = written.lower()
        if name not in fields:
            hint = did_you_mean(name, fields) or f" The keys here are: {', '.join(fields)}."
            raise InputError(f"unknown key {prefix}{written}.{hint}")
        if name in tidy:
            raise InputError(f"{prefix}{name} is set twice. Remove one.")
        tidy[name] = _tidy(value, fields[name].type, prefix + name)
    missing = [prefix + name for name, field in fields.items() if field.required and name not in tidy]
    if missing:
        raise InputError(f"{' and '.join(missing)} must be set: there is no default.")
    return tidy


def _plain(message: str) -> str:
    """Reword one of msgspec's errors in the terms of a settings file."""
    problem, _, key = message.partition(" - at `$.")
    problem = problem.replace(" | null", "")
    for term, words in _PLAIN_WORDS.items():
        problem = problem.replace(term, words)
    problem = re.sub(r"^Expected", "expected", problem)
    return f"{key.rstrip('`')}: {problem.rstrip('.')}."
