"""Orbits, sites and look angles for notebooks. Import these from `tracker`."""

from collections.abc import Iterable

from tracker.api.arguments import File, TimeOrTimes, to_tai_ns_array
from tracker.earth.geodesy import Site
from tracker.earth.sites import parse_site
from tracker.formats.load import load_catalogue
from tracker.orbits.catalogue import warn_if_stale
from tracker.orbits.orbit import Orbit
from tracker.sky import look
from tracker.sky.look import Look
from tracker.sky.refraction import Atmosphere


def load_orbit(files: File | Iterable[File], sat: str | int | None = None) -> Orbit:
    """Load one satellite from orbit files or folders in any format, with the best source at each instant.

    `sat` is a name or a catalogue number, and may be left out when the files hold one satellite.
    """
    return load_catalogue(files).find(sat).timeline()


def make_site(text: str) -> Site:
    """Make a site from anything that `--site` takes. From numbers, use `Site(lat_deg, lon_deg, height_m)`."""
    return parse_site(text)


def look_angles(orbit: Orbit, site: Site, times: TimeOrTimes, *, apparent: bool = False) -> Look:
    """Return arrays of azimuth, elevation, range and their rates, one value a time.

    Times are ISO 8601 text, `datetime` or `numpy.datetime64`, in UTC unless they say otherwise. The
    angles are geometric; `apparent` adds light time and refraction in a standard atmosphere.
    """
    tai_ns = to_tai_ns_array(times)
    atmosphere = Atmosphere.standard(site.height_m) if apparent else None
    angles = look.look_angles(orbit, site, tai_ns, light_time=apparent, atmosphere=atmosphere)
    if len(tai_ns):
        warn_if_stale(orbit, int(tai_ns.min()), int(tai_ns.max()))
    return angles
