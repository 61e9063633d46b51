"""Loading orbit files and folders into a catalogue. The format is found from the content."""

import importlib
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from tracker.errors import InputError, TrackerWarning
from tracker.formats.origin import Origin
from tracker.formats.sizes import check_size
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.orbit import Orbit
from tracker.text.decode import bounded_blocks, read_bytes
from tracker.text.numbers import shown

MAX_FILES = 20_000  # in one folder and those below it
MAX_FOLDER_DEPTH = 8
_HEAD_CHARACTERS = 16_000
_LONG_HEAD_CHARACTERS = 200_000
_SHOWN_WARNINGS = 5
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".swp", "~")
# The first that matches a file's opening names its reader, which is imported only then.
_SIGNATURES = (
    ("markup", r"\A\s*<"),
    ("horizons", r"\$\$SOE|Target body name:|NASA/JPL Horizons|^Ephemeris / .{0,80}Horizons"),
    ("omm.json", r'\A\s*(\[\s*)?(\{\s*["}]|\]|\Z)'),
    ("ccsds.kvn", r"^[ \t]*(CCSDS_\w{3}_VERS|MEAN_MOTION)[ \t]*="),
    (
        "omm.csv",
        r"\bMEAN.?MOTION\b.{0,2000}\bRA.?OF.?ASC.?NODE\b|\bRA.?OF.?ASC.?NODE\b.{0,2000}\bMEAN.?MOTION\b",
    ),
    ("tle", r"^[ \t\xa0\"]*[12]\s{1,5}[A-Z\d]\d{0,4}[A-Z]?\s.{0,20}\d\.\d{4}"),
    ("sp3", r"^#[a-d][PV ] ?\d{4} "),
    ("cpf", r"^H1 +CPF\b"),
    ("stk", r"^[ \t]*(stk\.v\.\d|BEGIN[ \t]+Ephemeris)"),
    ("orb", r"^[ \t]*(GREENWICH_ANGLE[ \t]*=|#+SPACECRAFT_IDENTIFIER)"),
    ("points_table", r"^(?!#.*=)(?=.{0,2000}(?<![a-z])lat).{0,2000}(true.?anomaly|\bnu_deg)"),
)


def load_catalogue(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> Catalogue:
    """Load the satellites in orbit files of any format, and in folders of them."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    catalogue = Catalogue(orbit for path in paths for orbit in load_orbits(Path(path)))
    warn_of_conflicts(catalogue)
    return catalogue


def warn_of_conflicts(catalogue: Catalogue) -> None:
    """Warn of the orbits whose names, numbers and designators do not agree."""
    _warn(catalogue.conflicts, "The orbits")


def load_orbits(path: Path, problems: list[str] | None = None) -> list[Orbit]:
    """Return the orbits in a file or a folder.

    A bad file in a folder is skipped. It is noted in `problems` if that is given, or else in a warning.
    """
    if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for an overlong name
        return read_orbits(read_bytes(path), str(path))
    orbits, bad = [], []
    for file in files_in(path):
        try:
            orbits += read_orbits(read_bytes(file), str(file))
        except InputError as error:
            bad.append(str(error))
    if not orbits and not os.access(path, os.R_OK | os.X_OK):
        raise InputError(f"The folder {path} cannot be read. Check its permissions.")
    if not orbits:
        raise InputError(f"The folder {path} holds no usable orbit. {bad[0] if bad else 'Put one in it.'}")
    if problems is None:
        _warn([f"{message} It is skipped." for message in bad], str(path))
    else:
        problems += bad
    return orbits


def files_in(folder: Path) -> list[Path]:
    """List the files in and below a folder by name, without hidden ones and those still being written."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        deepest = len(Path(parent).parts) - len(folder.parts) >= MAX_FOLDER_DEPTH
        folders[:] = [] if deepest else [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if name[0] != "." and not name.endswith(_UNFINISHED)]
        if len(found) > MAX_FILES:
            raise InputError(f"The folder {folder} holds over {MAX_FILES:,} files. Move old ones out.")
    return sorted(filter(os.path.isfile, found))


def read_orbits(content: bytes, source: str) -> list[Orbit]:
    """Return the orbits in an unpacked file, and warn of whatever was skipped or is in doubt."""
    origin = Origin(source)
    try:
        blocks = bounded_blocks(content)
    except InputError as error:
        raise origin.error(error) from None
    try:
        del content  # the largest files would otherwise be held three times
        text = "".join(blocks)
        del blocks
        orbits = parse_orbits(text, origin)
    except MemoryError:
        raise origin.error("it is too large for the memory that is free. Split it.") from None
    _warn([f"{message} That entry is skipped." for message in origin.skipped], source)
    _warn(origin.notes, source)
    return orbits


def parse_orbits(text: str, origin: Origin) -> list[Orbit]:
    """Return at least one orbit from a file's text, or raise InputError.

    The opening of the text is searched for each format's signature in turn, and the first match picks the
    reader. Text that matches none is tried as a plain table of vectors.
    """
    head = text[:_HEAD_CHARACTERS]
    if not text or text.isspace():
        raise origin.error("it is empty. Fetch it again.")
    if "\0" in head:
        raise origin.error("it is not text, so it is not an orbit file that can be read.")
    if head.lstrip().lower().startswith("no gp data found"):
        raise origin.error(
            "it says 'No GP data found'. Check the group or catalogue number that was asked for."
        )
    name = next(
        (name for name, signature in _SIGNATURES if re.search(signature, head, re.I | re.M)), "vectors.table"
    )
    if name == "vectors.table" and "$$SOE" in text[:_LONG_HEAD_CHARACTERS]:
        name = "horizons"  # after a long description of the spacecraft
    check_size(text, name, origin)
    orbits: list[Orbit] = importlib.import_module(f"tracker.formats.{name}").read(text, origin)
    if orbits:
        return orbits
    if origin.skipped:
        raise InputError(origin.skipped[0])
    raise origin.error(f"it holds no orbit. It starts with {shown(head.strip().partition(chr(10))[0])}.")


def _warn(messages: list[str], source: str) -> None:
    if len(messages) > _SHOWN_WARNINGS + 1:
        more = f"{source}: and {len(messages) - _SHOWN_WARNINGS:,} more like those."
        messages = [*messages[:_SHOWN_WARNINGS], more]
    for message in messages:
        warnings.warn(message, TrackerWarning, stacklevel=1)
