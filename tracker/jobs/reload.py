"""The reload job: reading a changed settings file, and checking it before the daemon takes it."""

from dataclasses import replace

from msgspec import structs

from tracker.clock.client import server_addresses
from tracker.errors import InputError
from tracker.integrations.outputs import Outputs
from tracker.mqtt.credentials import read_login
from tracker.settings.load import load_settings
from tracker.settings.settings import Settings
from tracker.sources.catalogue import station_catalogue, unknown_satellites
from tracker.sources.locations import is_remote


def reload_settings(old: Settings) -> tuple[Settings, list[str]]:
    """The settings to use from now on, and the changed keys that have to wait for a restart."""
    new = load_settings(old.path)
    check_usable(new)
    if new.mount.kind != old.mount.kind:
        return old, ["mount.kind, and with it every other change"]
    fixed = {"name": "station.name", "state_dir": "station.state_dir", "mqtt": "[mqtt]"}
    waiting = [key for field, key in fixed.items() if getattr(new, field) != getattr(old, field)]
    new = replace(new, **{field: getattr(old, field) for field in fixed})
    _refuse_lost_satellites(old, new)
    return new, waiting


def check_usable(settings: Settings) -> None:
    """Raise InputError for the faults in a settings file that only the daemon would otherwise meet."""
    try:
        Outputs(settings.outputs, settings.mount.axis_names)
        server_addresses(settings.clock)
        read_login(settings.mqtt)
    except InputError as error:
        raise InputError(f"{settings.path}: {error}") from None


def _refuse_lost_satellites(old: Settings, new: Settings) -> None:
    """Refuse settings that cannot find a satellite, since a slip in the file must not cost any pass."""
    added = [source for source in new.orbits.sources if source not in old.orbits.sources]
    if local := tuple(source for source in added if not is_remote(source)):
        station_catalogue(replace(new, orbits=structs.replace(new.orbits, sources=local)))
    if any(map(is_remote, added)):
        return  # a download may bring any satellite
    already_unknown = unknown_satellites(old, station_catalogue(old, []))
    for sat, reason in unknown_satellites(new, station_catalogue(new, [])).items():
        if sat not in already_unknown:
            raise InputError(f"{new.path}: {reason}")
