"""The satellites that a station follows, as they were last labelled.

A download replaces the file before it, so after a renaming or a renumbering no source may say what the
settings call a satellite. The daemon stores the old labels, and they go on finding it, across restarts too.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import msgspec

from tracker.earth.timescales import DAY_NS
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite
from tracker.orbits.identity import described, succeeds
from tracker.orbits.orbit import Identity
from tracker.settings.settings import Settings
from tracker.storage import DamagedState, load_json

FOLLOWED_FILE = "satellites.json"
FORMAT_VERSION = 1
_ALARM_NS = DAY_NS
_MOST_LABELS = 6


class Followed(msgspec.Struct, frozen=True):
    """One satellite's labels, the latest last, and the last change of number that it went through."""

    labels: tuple[Identity, ...]
    change: str = ""
    change_tai_ns: int = 0


def load_followed(settings: Settings) -> dict[str, Followed]:
    """Return what is stored, by the name or number that asks for each satellite.

    A damaged file counts as empty, since the sources alone still serve.
    """
    try:
        content = load_json(settings.state_dir / FOLLOWED_FILE, FORMAT_VERSION) or {}
        followed = msgspec.convert(content.get("satellites", {}), dict[str, Followed])
    except (DamagedState, msgspec.ValidationError):
        return {}
    return {sat: entry for sat, entry in followed.items() if entry.labels}


def as_stored(followed: dict[str, Followed]) -> dict[str, Any]:
    """Return the content of FOLLOWED_FILE."""
    return {"satellites": msgspec.to_builtins(followed)}


def follow(
    before: dict[str, Followed], catalogue: Catalogue, sats: Iterable[str], tai_ns: int
) -> tuple[dict[str, Followed], list[str]]:
    """Look these satellites up again. Return their labels, and the alarms about their identity."""
    now: dict[str, Followed] = {}
    alarms: list[str] = []
    for sat in dict.fromkeys(sats):
        old = before.get(sat)
        try:
            satellite = catalogue.find(sat)
        except InputError:  # that has an alarm of its own
            now |= {sat: old} if old else {}
            continue
        now[sat] = entry = _updated(old, sat, satellite, tai_ns)
        alarms += satellite.conflicts
        if entry.change and abs(tai_ns - entry.change_tai_ns) < _ALARM_NS:
            alarms.append(entry.change)
        labelled = catalogue.labelled(sat)
        if rivals := [other for other in labelled if other is not satellite and not other.disputed]:
            alarms.append(
                f"{sat} now also names {described(rivals[0].identity)}. The station goes on following "
                f"{described(satellite.identity)}. Give the number of the right one."
            )
        elif not labelled and len(entry.labels) > 1 and not sat.isdigit():
            alarms.append(f"{sat} is now called {described(satellite.identity)}, and is still followed.")
    return now, list(dict.fromkeys(alarms))


def _updated(old: Followed | None, sat: str, satellite: Satellite, tai_ns: int) -> Followed:
    label = replace(satellite.identity, source="", alias=None)
    if old is None:
        return Followed((label,))
    last = old.labels[-1]
    if last == label:
        return old
    is_same = succeeds(last, label) or last in satellite.former or not (last.norad_id and label.norad_id)
    labels = (*(it for it in old.labels if it != label), label) if is_same else (label,)
    labels = labels[:1] + labels[1:][1 - _MOST_LABELS :]  # the first is what the settings say
    if not is_same:
        change = (
            f"{sat} has moved from {described(last)} to {described(label)}, which may be another satellite. "
            "The station follows the new one. Check that it is the right one."
        )
    elif last.norad_id and label.norad_id and last.norad_id != label.norad_id:
        change = f"{described(last)} has been renumbered, and is followed as {described(label)}."
    else:
        return Followed(labels, old.change, old.change_tai_ns)
    return Followed(labels, change, tai_ns)
