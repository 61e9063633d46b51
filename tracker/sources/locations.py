"""Where an orbit source is: whether it is remote, what to call it, and where its download is kept."""

import hashlib
import re
from pathlib import Path

from tracker.settings.settings import Settings

CACHE_VERSION = 1
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]*://|celestrak:|space-?track(:|$)", re.IGNORECASE)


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
