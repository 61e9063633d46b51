"""A station's orbit sources as they stand on disk: its files and folders, and the cache of its downloads."""

import hashlib
import os
import re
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
from tracker.text.decode import read_bytes

CACHE_VERSION = 1
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]*://|celestrak:|space-?track(:|$)", re.IGNORECASE)
_iers_stamp: tuple[int, ...] | None = None  # of the table that this process last read


def is_remote(source: str) -> bool:
    """Return whether a source is a URL or a service to download from, and not a path."""
    return bool(_REMOTE.match(source))


def is_space_track(source: str) -> bool:
    """Return whether a source names Space-Track."""
    return bool(re.match(r"space-?track(:|$)", source, re.IGNORECASE))


def public_name(source: str) -> str:
    """Return a source's address without any password or token, so that it can go in logs and topics."""
    source = re.sub(r"(?<=://)[^?#]*@", "", source).partition("#")[0]
    source = re.sub(r"(?<=[?&])[^=&]+(?=&|$)", "...", source)
    return re.sub(r"(?i)([?&](?!(?:group|catnr|name|intdes|special|format)=)[^=&]*=)[^&]*", r"\1...", source)


def cache_folder(settings: Settings) -> Path:
    """Return the folder that holds the station's downloads."""
    return settings.state_dir / f"downloads-v{CACHE_VERSION}"


def shared_cache_folder(settings: Settings) -> Path | None:
    """Return the folder in which this host's stations share their CelesTrak downloads, if they do."""
    folder = settings.orbits.shared_cache_dir
    return folder / f"celestrak-v{CACHE_VERSION}" if folder else None


def cache_path(settings: Settings, source: str) -> Path:
    """Return the file that holds the last good download of a remote source."""
    source = "space-track" if is_space_track(source) else source  # one query serves them all
    return cache_folder(settings) / f"{hashlib.sha256(source.encode()).hexdigest()[:20]}.orbit"


def iers_path(settings: Settings) -> Path:
    """Return the file that holds the downloaded IERS table."""
    return cache_folder(settings) / "finals2000A.all"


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
