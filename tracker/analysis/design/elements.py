"""A designed orbit as a two-line element set."""

import math
import zlib
from dataclasses import replace

import numpy as np

from tracker.analysis.design.kinds import Design, mean_orbit_of
from tracker.analysis.groundtrack.mean_orbit import MeanOrbit, wrapped_deg
from tracker.earth.frames import EARTH_RATE_RAD_S, gmst_rad
from tracker.earth.iers import orientation
from tracker.earth.timescales import DAY_NS, DAY_S, unix_from_tai_ns
from tracker.errors import InputError
from tracker.formats import element_writer
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Identity


def node_lon_deg_at(epoch_tai_ns: int, local_time_h: float) -> float:
    """Return the longitude where the mean solar time is `local_time_h` at the epoch."""
    return wrapped_deg(15 * local_time_h - 360 * (unix_from_tai_ns(epoch_tai_ns) % DAY_NS) / DAY_NS)


def tle_text(design: Design, name: str, epoch_tai_ns: int, node_lon_deg: float) -> str:
    """Return an orbit file in which the designed satellite is at that ascending node at the epoch."""
    if not abs(node_lon_deg) <= 360:
        raise InputError(f"{node_lon_deg:g}° is not a longitude. Give the node's in degrees east.")
    keep_precession = design.kind == "sun-synchronous"
    return two_line_text(
        name, elements_for(mean_orbit_of(design), epoch_tai_ns, node_lon_deg, keep_precession=keep_precession)
    )


def elements_for(
    orbit: MeanOrbit, epoch_tai_ns: int, node_lon_deg: float, *, keep_precession: bool = False
) -> Elements:
    """Return drag-free elements that are at the ascending node at the epoch.

    SGP4 goes beyond first order in J₂, so the mean motion is trimmed until its track steps west as
    designed. With `keep_precession` the inclination is trimmed too, until its plane turns as designed.
    """
    epoch = np.array([epoch_tai_ns])
    since_perigee_s = -float(orbit.time_s(np.array(math.radians(orbit.perigee_deg))))
    elements = Elements(
        epoch_tai_ns=epoch_tai_ns,
        mean_motion_rev_day=orbit.mean_motion_rad_s * DAY_S / math.tau,
        eccentricity=orbit.eccentricity,
        inclination_deg=orbit.inclination_deg,
        node_deg=(node_lon_deg + math.degrees(gmst_rad(epoch, orientation(epoch))[0])) % 360,
        perigee_deg=orbit.perigee_deg,
        mean_anomaly_deg=math.degrees(since_perigee_s * orbit.nodal_rate_rad_s) % 360,
    )
    for _ in range(6):
        rates = ElementOrbit(Identity(""), elements).satrec  # in radians a minute
        wanted_rad_s = orbit.nodal_rate_rad_s * (EARTH_RATE_RAD_S - rates.nodedot / 60) / orbit.turn_rad_s
        faster = wanted_rad_s * 60 / (rates.mdot + rates.argpdot)
        elements = replace(elements, mean_motion_rev_day=elements.mean_motion_rev_day * faster)
        if keep_precession:
            cosine = (
                math.cos(math.radians(elements.inclination_deg)) * orbit.precession_rad_s * 60 / rates.nodedot
            )
            elements = replace(elements, inclination_deg=math.degrees(math.acos(max(cosine, -1))))
    return elements


def two_line_text(name: str, elements: Elements) -> str:
    """Format elements as a name line and two element lines.

    The catalogue number comes from the name, so that several designs can be loaded together.
    """
    if not (name.strip() and len(name) <= 24 and name.isprintable() and name[:2] not in ("0 ", "1 ", "2 ")):
        raise InputError(f"{name[:40]!r} cannot name an element set. Use up to 24 letters, digits and signs.")
    number = 91_000 + zlib.crc32(name.upper().encode()) % 9000
    return element_writer.tle_text(Identity(name, number), replace(elements, revolution=1))
