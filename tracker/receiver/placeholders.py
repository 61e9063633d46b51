"""Filling in the placeholders of the receiver's commands and folder.

A command is a list of arguments, and each is filled in on its own, once. No shell sees it, so a satellite's
name cannot add an argument or run anything.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.receiver.contacts import AnnouncedContact
from tracker.settings.settings import Settings
from tracker.text.spelling import did_you_mean

BUILT_IN = ("satellite", "norad_id", "start", "stop", "duration_s", "frequency_hz", "folder")

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_MOST_NAME_BYTES = 80  # of one value in a folder's name


def check_placeholders(settings: Settings) -> list[str]:
    """Raise InputError for a command or folder that cannot be filled in. Returns warnings."""
    section = settings.receiver
    given = set(section.params).union(*(satellite.params for satellite in settings.satellites))
    try:
        if taken := given.intersection(BUILT_IN):
            raise InputError(f"params: {min(taken)} is a built-in placeholder. Give yours another name.")
        used = _names("folder", [section.folder], {*BUILT_IN, *given} - {"folder"})
        for key, words in (("command", section.command), ("after", section.after)):
            used |= _names(key, words, {*BUILT_IN, *given})
            _check_program(key, words)
    except InputError as error:
        raise InputError(f"{settings.path}: receiver.{error}") from None
    return [
        f"{satellite.id} has no {name} in its params, so it is not recorded. Add one, or receiver.params."
        for satellite in settings.satellites
        for name in sorted(used - {*BUILT_IN, *section.params, *satellite.params})
        if satellite.mode == "track"
    ]


def contact_values(contact: AnnouncedContact, settings: Settings, from_tai_ns: int) -> dict[str, str]:
    """The value of each placeholder but `folder`. `duration_s` runs from `from_tai_ns` to the end."""
    message = contact.message
    params = {name: str(value) for name, value in settings.receiver.params.items()} | message.params
    return params | {
        "satellite": message.satellite,
        "norad_id": str(message.norad_id or 0),
        "start": format_utc(contact.start_tai_ns, 0),
        "stop": format_utc(contact.stop_tai_ns, 0),
        "duration_s": str(max(1, math.ceil((contact.stop_tai_ns - from_tai_ns) / SECOND_NS))),
        "frequency_hz": str(round(message.frequency_hz)),
    }


def fill_command(words: Sequence[str], values: Mapping[str, str], settings: Settings) -> list[str]:
    """The program and its arguments, or InputError if a value is missing.

    A dash that a satellite's name would put at the start of an argument becomes an underscore, since the
    program would take the name for an option.
    """
    arguments = []
    for word in words[1:]:
        argument = _fill(word, values)
        if argument.startswith("-") and not _fill(word, {**values, "satellite": "_"}).startswith("-"):
            argument = "_" + argument[1:]
        arguments.append(argument.replace("\0", ""))
    return [program_path(words[0], settings), *arguments]


def program_path(word: str, settings: Settings) -> str:
    """A program's name for the search path, or its absolute path if the name has a slash."""
    name = os.path.expanduser(_fill(word, {}))  # noqa: PTH111 - Path.expanduser can raise
    return str(settings.folder / name) if "/" in name else name


def fill_folder(values: Mapping[str, str], settings: Settings) -> Path:
    """The folder for a recording. Each value is made into a harmless part of one name."""
    harmless = {name: _harmless(value) for name, value in values.items()}
    harmless |= {name: re.sub("[-:]", "", values[name]) for name in ("start", "stop")}
    return _absolute(_fill(settings.receiver.folder, harmless), settings)


def recordings_root(settings: Settings) -> Path:
    """The part of `receiver.folder` that is the same for every contact."""
    fixed, brace, _ = settings.receiver.folder.partition("{")
    return _absolute(fixed[: fixed.rfind("/") + 1] if brace else fixed, settings)


def _absolute(folder: str, settings: Settings) -> Path:
    """Under systemd the settings' own folder is read-only, so the unit's state folder takes its place."""
    base = os.environ.get("STATE_DIRECTORY", "").split(":")[0] or settings.folder
    return Path(base, os.path.expanduser(folder))  # noqa: PTH111


def _harmless(value: str) -> str:
    """Keep letters, digits, inner dashes and single inner dots. Anything else becomes an underscore."""
    name = re.sub(r"(?:[^\w.-]|\.{2,})+", "_", value)
    name = name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore")
    return re.sub(r"^[.-]|\.$", "_", name) or "_"


def _fill(template: str, values: Mapping[str, str]) -> str:
    def value_of(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0][0]
        if match[1] not in values:
            satellite = values.get("satellite")
            raise InputError(f"{satellite} has no {match[1]} in its params. Add one, or set receiver.params.")
        return values[match[1]]

    return _PLACEHOLDER.sub(value_of, template)


def _names(key: str, templates: Sequence[str], known: set[str]) -> set[str]:
    """The placeholders that the templates use. An unknown one is refused."""
    names = set()
    for match in _matches(templates):
        if match[0] in ("{", "}"):
            raise InputError(f"{key}: a {match[0]} has no partner. For the brace itself, write it twice.")
        if match[1] is not None and match[1] not in known:
            hint = did_you_mean(match[1], known) or f" There are: {', '.join(sorted(known))}."
            raise InputError(f"{key}: unknown placeholder {match[0]}.{hint}")
        if match[1] is not None:
            names.add(match[1])
    if any("\0" in template for template in templates):
        raise InputError(f"{key}: it holds a NUL character. Remove that.")
    return names


def _matches(templates: Sequence[str]) -> Iterator[re.Match[str]]:
    for template in templates:
        yield from _PLACEHOLDER.finditer(template)


def _check_program(key: str, words: Sequence[str]) -> None:
    if not words:
        return
    has_placeholder = any(match[1] is not None for match in _matches(words[:1]))
    if len(words) == 1 and " " in words[0] and (has_placeholder or not os.path.lexists(words[0])):
        raise InputError(f'{key}: no shell splits it, so list each argument: ["program", "first", "second"].')
    if has_placeholder or not words[0].strip():
        raise InputError(f"{key}: its first item must name a program, with no placeholder.")
