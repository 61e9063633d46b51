"""A station's orbit sources as they stand on disk: its files and folders, and the cache of its downloads."""

import hashlib
import os
import warnings
from collections.abc import Hashable
from pathlib import Path

from tracker.earth import iers
from tracker.errors import InputError, TrackerWarning
from tracker.formats.load import files_in, load_orbits, read_orbits, warn_of_conflicts
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.orbit import Orbit
from tracker.settings.settings import Settings
from tracker.sources.followed import load_followed
from tracker.sources.locations import cache_path, iers_path, is_remote, public_name
from tracker.text.decode import read_bytes

_iers_stamp: tuple[int, ...] | None = None  # of the table that this process last read


def station_catalogue(settings: Settings, problems: list[str] | None = None) -> Catalogue:
    """Read all of a station's orbit sources from the disk, without using the network.

    A bad source raises InputError. If `problems` is given, it is noted there and skipped instead.
    """
    use_refreshed_iers(settings)  # inertial vectors are turned Earth-fixed as they are read
    orbits: list[Orbit] = []
    waiting: list[str] = []
    source_by_path = {_path(settings, source): source for source in settings.orbits.sources}
    for path, source in source_by_path.items():
        try:
            if not is_remote(source):
                orbits += load_orbits(path, problems)
            elif os.path.exists(path):  # noqa: PTH110 - Path.exists raises where there is no permission
                orbits += read_orbits(read_bytes(path), public_name(source))
            else:
                waiting.append(f"{public_name(source)} has not been downloaded yet; `tracker run` does that.")
        except InputError as error:
            if problems is None:
                raise
            problems.append(str(error))
    if problems is not None:
        problems += waiting
    elif waiting and not orbits:
        raise InputError(waiting[0])
    else:
        for message in waiting:
            warnings.warn(message, TrackerWarning, stacklevel=1)
    catalogue = Catalogue(orbits, [entry.labels for entry in load_followed(settings).values()])
    if problems is None:
        warn_of_conflicts(catalogue)
    return catalogue


def use_refreshed_iers(settings: Settings) -> None:
    """Make this process use the downloaded IERS table, if it reaches further than the one in use."""
    global _iers_stamp
    stamp = _stamp(iers_path(settings)) if settings.orbits.refresh_iers else None
    if stamp is None or stamp == _iers_stamp:
        return
    _iers_stamp = stamp
    try:
        table = iers.parse_finals(read_bytes(iers_path(settings)))
    except InputError as error:
        warnings.warn(f"The downloaded IERS table is not used. {error}", TrackerWarning, stacklevel=1)
        return
    if table.tai_ns[-1] >= iers.current_table().tai_ns[-1]:
        iers.use_table(table)


def fingerprint(settings: Settings) -> Hashable:
    """Return a value that changes when any source, any download or the contacts file changes.

    It reads no file's content, and never raises.
    """
    paths = [iers_path(settings)]
    if settings.schedule.contacts_file:
        paths.append(settings.schedule.contacts_file)
    for source in settings.orbits.sources:
        path = _path(settings, source)
        try:
            paths += files_in(path) if path.is_dir() else [path]
        except (InputError, OSError):
            paths.append(path)
    return hashlib.sha256(ascii([(str(path), _stamp(path)) for path in paths]).encode()).hexdigest()


def _path(settings: Settings, source: str) -> Path:
    if is_remote(source):
        return cache_path(settings, source)
    return settings.folder / os.path.expanduser(os.path.expandvars(source))  # noqa: PTH111


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def unknown_satellites(settings: Settings, catalogue: Catalogue) -> dict[int | str, str]:
    """The settings' satellites that the catalogue cannot find, each with the reason."""
    unknown = {}
    for entry in settings.satellites:
        try:
            catalogue.find(entry.id)
        except InputError as error:
            unknown[entry.id] = str(error)
    return unknown
