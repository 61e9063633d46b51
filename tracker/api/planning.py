"""The planning tools for notebooks. Import these from `tracker`.

Times go in as ISO 8601 text, `datetime` or `numpy.datetime64`, in UTC unless they say otherwise.
"""

from pathlib import Path

from tracker.analysis.budget import dish
from tracker.analysis.budget.dish import BeamBudget
from tracker.analysis.design.elements import tle_text
from tracker.analysis.design.kinds import Design, design_orbit
from tracker.analysis.groundtrack import areas, crossing, swaths
from tracker.analysis.groundtrack import nodes as node_tables
from tracker.analysis.groundtrack.areas import AreaEntry, NodeRange
from tracker.analysis.groundtrack.crossing import CircularOrbit, Crossing, circular_orbit
from tracker.analysis.groundtrack.nodes import Nodes
from tracker.analysis.groundtrack.swaths import Imaging
from tracker.analysis.sar.events import RadarEvent
from tracker.analysis.sar.radars import Steering
from tracker.analysis.sar.search import WITHIN_MIN, RadarSearch
from tracker.api.arguments import File, Time, to_tai_ns
from tracker.earth.geodesy import Site
from tracker.errors import InputError
from tracker.orbits.catalogue import warn_if_stale
from tracker.orbits.orbit import Orbit
from tracker.scheduling.budget import StationBudget, contact_budget
from tracker.scheduling.preview import first_contact
from tracker.settings.load import load_settings
from tracker.sources.catalogue import station_catalogue

__all__ = [
    "AreaEntry",
    "BeamBudget",
    "CircularOrbit",
    "Crossing",
    "Design",
    "Imaging",
    "NodeRange",
    "Nodes",
    "RadarEvent",
    "StationBudget",
    "area_entries",
    "area_node_ranges",
    "beam_budget",
    "circular_orbit",
    "crossings",
    "design_orbit",
    "design_tle",
    "find_nodes",
    "imagings",
    "load_nodes",
    "nearest_circular_orbit",
    "radar_event",
    "radar_events",
    "station_budget",
]

Box = tuple[float, float, float, float]


def radar_event(
    orbit: Orbit,
    site: Site,
    near: Time,
    *,
    within_min: float = WITHIN_MIN,
    steering: Steering | None = None,
    min_el_deg: float = 0.0,
    polar_motion_arcsec: tuple[float, float] | None = None,
    apparent: bool = False,
) -> RadarEvent:
    """Return the imaging nearest a rough time. An unknown radar needs `steering`: "yaw" or "none"."""
    search = RadarSearch(orbit, site, steering, min_el_deg, polar_motion_arcsec, apparent)
    return search.near(to_tai_ns(near), within_min)


def radar_events(
    orbit: Orbit,
    site: Site,
    start: Time,
    stop: Time,
    *,
    steering: Steering | None = None,
    min_el_deg: float = 0.0,
    polar_motion_arcsec: tuple[float, float] | None = None,
    apparent: bool = False,
) -> list[RadarEvent]:
    """Return every imaging in a window, on either side of the track: see each one's `seen`."""
    search = RadarSearch(orbit, site, steering, min_el_deg, polar_motion_arcsec, apparent)
    return search.between(to_tai_ns(start), to_tai_ns(stop))


def nearest_circular_orbit(orbit: Orbit, at: Time) -> CircularOrbit:
    """Return a circular orbit with the inclination, nodal period and precession of a real one near a time."""
    return node_tables.nearest_circle(orbit, to_tai_ns(at))


def crossings(
    circle: CircularOrbit, site: Site, offset_km: float, *, squint_deg: float = 0.0
) -> list[Crossing]:
    """Return the ascending and descending legs that have the site `offset_km` to the right of the track."""
    return crossing.crossings(circle, site, offset_km, squint_deg)


def find_nodes(orbit: Orbit, start: Time, stop: Time, *, first_revolution: int = 1) -> Nodes:
    """Find the ascending nodes of any orbit in a window."""
    window = to_tai_ns(start), to_tai_ns(stop)
    found = node_tables.find_nodes(orbit, *window, first_revolution)
    warn_if_stale(orbit, *window)
    return found


def load_nodes(file: File) -> Nodes:
    """Read a table of ascending nodes, with columns revolution, time and node_lon_deg."""
    return node_tables.read_nodes(Path(file))


def imagings(
    circle: CircularOrbit, nodes: Nodes, site: Site, swath_km: tuple[float, float], *, squint_deg: float = 0.0
) -> list[Imaging]:
    """Return the revolutions that have the site between two offsets to the right of the track."""
    return swaths.imagings(circle, nodes, site, swath_km, squint_deg)


def area_node_ranges(circle: CircularOrbit, area_deg: Box) -> list[NodeRange]:
    """Return where each leg must cross the equator to enter an area: south, west, north, east."""
    return areas.node_ranges(circle, _area(area_deg))


def area_entries(circle: CircularOrbit, nodes: Nodes, area_deg: Box) -> list[AreaEntry]:
    """Return the revolutions whose tracks enter an area: south, west, north, east."""
    return areas.entries(circle, nodes, _area(area_deg))


def design_tle(design: Design, epoch: Time, *, name: str = "DESIGN", node_lon_deg: float = 0.0) -> str:
    """Return the text of an orbit file in which the satellite is at that ascending node at the epoch."""
    return tle_text(design, name, to_tai_ns(epoch), node_lon_deg)


def beam_budget(
    diameter_m: float,
    frequency_hz: float,
    *,
    height_km: float = dish.HEIGHT_KM,
    speed_km_s: float | None = None,
) -> BeamBudget:
    """Return a dish's beam, and what it asks of clock and ephemeris.

    The speed defaults to a circular orbit's.
    """
    return dish.overhead_budget(dish.dish_half_beam_deg(diameter_m, frequency_hz), height_km, speed_km_s)


def station_budget(
    config: File, at: Time, *, sat: str | int | None = None, clock_error_s: float | None = None
) -> StationBudget:
    """Return what limits a station's pass under way at a time, or else its next. No time server is asked."""
    settings = load_settings(Path(config))
    contact = first_contact(settings, station_catalogue(settings), sat, to_tai_ns(at))
    return contact_budget(settings, contact, clock_error_s)


def _area(area_deg: Box) -> areas.Area:
    if len(area_deg) != 4:
        raise InputError("An area is four numbers: south, west, north and east, in degrees.")
    return areas.Area(*area_deg)
