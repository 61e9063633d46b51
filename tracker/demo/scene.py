"""The demo's station and the pass that it rehearses."""

import json
from dataclasses import dataclass
from pathlib import Path

from tracker.earth.geodesy import Site
from tracker.earth.sites import BUILT_IN
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.formats.load import load_catalogue
from tracker.orbits.catalogue import STALE_DAYS, Satellite
from tracker.sky.passes import Pass, find_passes

RADARSAT_FILE = Path(__file__).with_name("D4419600.ORB")
PRINCE_ALBERT = BUILT_IN["prince-albert"][0]
_MIN_EL_DEG, _GOOD_EL_DEG = 5.0, 30.0
_SLEW_NS = 55 * SECOND_NS  # from stow to anywhere
_SETPOINTS_PER_S = 60  # on the wall clock: the embedded broker is slow
_LONGEST_NS = 1000 * SECOND_NS

_SETTINGS = """\
[station]
name = "demo"
site = "{site.lat_deg},{site.lon_deg},{site.height_m}"
state_dir = "state"

[mount]
stow_deg = [0, 90]
az = {{ min_deg = -270, max_deg = 270, rate_deg_s = 6, accel_deg_s2 = 3 }}
el = {{ min_deg = 0, max_deg = 90, rate_deg_s = 6, accel_deg_s2 = 3 }}

[pointing]
rate_hz = {rate_hz}
lead_s = {lead_s}
autotrack = {autotrack}

[orbits]
sources = {sources}
max_age_days = 36500

[[satellite]]
id = {sat}

[clock]
servers = ["{time_server}"]

[mqtt]
url = "mqtt://{broker}"
"""


@dataclass(frozen=True)
class Scene:
    """The satellite, site and pass that the demo rehearses.

    `late_s` makes the satellite run that far behind its orbit, and puts the mount out too. The daemon must
    find both from the signal.
    """

    files: list[Path]
    satellite: Satellite
    site: Site
    chosen: Pass
    late_s: float | None

    @property
    def start_tai_ns(self) -> int:
        """The start of the demo, early enough to slew from stow before the pass."""
        return (self.chosen.aos_tai_ns - _SLEW_NS) // SECOND_NS * SECOND_NS

    @property
    def stop_tai_ns(self) -> int:
        """The end of the demo. Of a pass that lasts for hours, about a quarter of an hour is shown."""
        return min(self.chosen.los_tai_ns + 10 * SECOND_NS, self.start_tai_ns + _LONGEST_NS)

    def write_settings(self, folder: Path, broker: str, time_server: str, speed: float) -> Path:
        """Write the demo station's settings file in this folder, and return its path."""
        rate_hz = next((rate for rate in (10, 5, 2) if rate * speed <= _SETPOINTS_PER_S), 1)
        path = folder / "station.toml"
        text = _SETTINGS.format(
            site=self.site,
            rate_hz=rate_hz,
            lead_s=1 / rate_hz,
            autotrack=json.dumps(self.late_s is not None),
            sources=json.dumps([str(file.absolute()) for file in self.files], ensure_ascii=False),
            sat=json.dumps(self.satellite.norad_id or self.satellite.name, ensure_ascii=False),
            time_server=time_server,
            broker=broker,
        )
        path.write_text(text, encoding="utf-8")
        return path


def make_scene(
    files: list[Path],
    sat: str | None,
    site: Site,
    at_tai_ns: int | None,
    now_tai_ns: int,
    late_s: float | None,
) -> Scene:
    """Choose the pass after `at_tai_ns` or, without that, the first high one while the orbit is fresh."""
    satellite = load_catalogue(files).find(sat)
    orbit = satellite.timeline()
    from_tai_ns = at_tai_ns
    if from_tai_ns is None:
        age_s = orbit.age_s(now_tai_ns) or 0.0
        fresh = abs(age_s) <= STALE_DAYS * DAY_S and orbit.spans(now_tai_ns, now_tai_ns)
        from_tai_ns = now_tai_ns if fresh else now_tai_ns - ns_from_s(age_s)
        # State vectors may be made before or after the span that they cover.
        if not orbit.spans(from_tai_ns, from_tai_ns + DAY_NS // 24):
            spans = orbit.spans(from_tai_ns - 366 * DAY_NS, from_tai_ns + 366 * DAY_NS)
            if spans:
                from_tai_ns = spans[0][0]
    passes = find_passes(orbit, site, from_tai_ns, from_tai_ns + 2 * DAY_NS, _MIN_EL_DEG)
    if not passes:
        raise InputError(
            f"{satellite.name} has no pass over {site.lat_deg:g},{site.lon_deg:g} in the two days from "
            f"{format_utc(from_tai_ns, 0)}, or before its orbit ends. Try another --site or --at."
        )
    chosen = passes[0]
    if at_tai_ns is None:
        chosen = max(passes, key=lambda it: min(it.max_el_deg, _GOOD_EL_DEG))
    return Scene(files, satellite, site, chosen, late_s)
