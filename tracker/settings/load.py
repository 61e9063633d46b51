"""Reads a settings file into `Settings`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import asdict

from tracker.earth.geodesy import Site
from tracker.earth.sites import parse_site
from tracker.errors import InputError
from tracker.mount.axes import Axis
from tracker.mount.model import PointingModel
from tracker.mount.mount import KeepOut, Mount
from tracker.orbits.orbit import is_body
from tracker.settings import sections
from tracker.settings.link import STATION_NAME
from tracker.settings.settings import Settings
from tracker.settings.toml import read_sections
from tracker.sky import beam
from tracker.sky.horizon import Horizon
from tracker.text.table import read_table

_SERVO_STEP_S = 0.02
_DELIVERY_S = 0.05  # allowed for the broker and the network


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. An InputError names the file, the key and the cure."""
    file = read_sections(path)
    station, dish = file.station, file.dish
    with _naming_key(path, "station.name"):
        if not STATION_NAME.fullmatch(station.name):
            raise InputError("it goes into topics, so use up to 64 letters, digits, '-', '_' and '.'.")
    with _naming_key(path, "station.site"):
        site = parse_site(station.site, path.absolute().parent)
    with _naming_key(path, "dish"):
        half_beam_deg = dish.half_beamwidth_deg or beam.half_beamwidth_deg(dish.diameter_m, dish.frequency_hz)
    with _naming_key(path, "mount"):
        mount = _mount(file.mount, site, file.pointing)
    with _naming_key(path, "orbits.sources"):
        if not (file.orbits.sources or all(is_body(entry.id) for entry in file.satellite)):
            raise InputError("it must be set. List the files, folders or addresses that hold the orbits.")
    return Settings(
        path=path.absolute(),
        name=station.name,
        site=site,
        state_dir=station.state_dir or _default_state_dir(station.name),
        half_beam_deg=half_beam_deg,
        mount=mount,
        dish=dish,
        pointing=file.pointing,
        orbits=file.orbits,
        satellites=file.satellite,
        schedule=file.schedule,
        clock=file.clock,
        weather=file.weather,
        feedback=file.feedback,
        mqtt=file.mqtt,
        outputs=file.output,
        bridge=file.bridge or sections.BridgeSection(),
        has_bridge=file.bridge is not None,
        receiver=file.receiver,
        reports=file.reports,
    )


@contextmanager
def _naming_key(path: Path, key: str) -> Iterator[None]:
    """Put the file and the key in front of any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {key}: {error}") from None


def _default_state_dir(name: str) -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "tracker" / name


def _reaction_s(pointing: sections.PointingSection) -> float:
    """Return how late a drive may be in following the setpoints.

    A curve through them blurs a change of acceleration, by up to a quarter of their period. With a lead of
    less than a period and the delivery, the controller must also guess until the next one comes. Making up
    for a wrong guess takes it further off, by about half as much again.
    """
    period_s = 1 / pointing.rate_hz
    return _SERVO_STEP_S + period_s / 4 + 1.5 * max(period_s + _DELIVERY_S - pointing.lead_s, 0.0)


def _mount(section: sections.MountSection, site: Site, pointing: sections.PointingSection) -> Mount:
    names = section.kind.split("-")
    terms = asdict(section.model)
    for name in ("az", "el", "x", "y"):
        if name in names and getattr(section, name) is None:
            raise InputError(f"an {section.kind} mount needs mount.{name}, with its limits.")
        if name not in names and (getattr(section, name) or terms[f"{name}_zero_deg"]):
            raise InputError(
                f"an {section.kind} mount has no {name} axis. Remove its settings, or change mount.kind."
            )
    zeros_deg = [terms[f"{name}_zero_deg"] for name in names]
    other_terms = {key: value for key, value in terms.items() if "_zero_" not in key}
    horizon = _horizon(section)
    masked = bool(horizon or section.keep_out)  # without masks, a new rate must not make a new mount
    return Mount(
        kind=section.kind,
        axes=(_axis(section, names[0]), _axis(section, names[1])),
        stow_deg=section.stow_deg,
        x_axis=section.x_axis,
        model=PointingModel(*zeros_deg, **other_terms),
        horizon=horizon,
        keep_outs=tuple(KeepOut(**asdict(zone)) for zone in section.keep_out),
        sun_keep_out_deg=section.sun_keep_out_deg,
        site=site,
        reaction_s=_reaction_s(pointing) if masked else 0.0,
    )


def _axis(section: sections.MountSection, name: str) -> Axis:
    try:
        return Axis(**asdict(getattr(section, name)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _horizon(section: sections.MountSection) -> Horizon | None:
    if section.horizon and section.horizon_file:
        raise InputError("set horizon or horizon_file, not both.")
    if section.horizon_file:
        table = read_table(section.horizon_file, {"az_deg": ("az", "azimuth"), "el_deg": ("el", "elevation")})
        az_deg, el_deg = (tuple(table.numbers(name).tolist()) for name in ("az_deg", "el_deg"))
        try:
            return Horizon(az_deg, el_deg)
        except InputError as error:
            raise InputError(f"{section.horizon_file}: {error}") from None
    if section.horizon:
        az_deg, el_deg = zip(*section.horizon, strict=True)
        return Horizon(az_deg, el_deg)
    return None
