"""The kinds of orbit that can be designed, and the figures of the result."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

from tracker.analysis.design import conditions
from tracker.analysis.groundtrack.mean_orbit import MeanOrbit, with_nodal_period
from tracker.earth.geodesy import EQUATOR_RADIUS_M
from tracker.earth.timescales import DAY_S
from tracker.errors import InputError
from tracker.text.numbers import shown
from tracker.text.spelling import did_you_mean

Kind = Literal["custom", "geostationary", "geosynchronous", "molniya", "sun-synchronous", "repeat"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MAX_REPEAT_DAYS = 1000

_SIZES = ("height", "semi-major axis", "period")
_TAKES = {
    "custom": (*_SIZES, "inclination", "eccentricity"),
    "geostationary": (),
    "geosynchronous": ("inclination", "eccentricity"),
    "molniya": ("eccentricity",),
    "sun-synchronous": (*_SIZES, "inclination", "eccentricity", "repeat"),
    "repeat": ("inclination", "eccentricity", "repeat"),
}


@dataclass(frozen=True)
class Design:
    """An orbit's mean elements and figures, to first order in J₂. Heights are above the equator.

    `repeat` is days and revolutions. `repeat_days`, `track_spacing_km` and `tides` need one.
    """

    kind: Kind
    axis_km: float
    inclination_deg: float
    eccentricity: float
    perigee_deg: float
    perigee_height_km: float
    apogee_height_km: float
    period_min: float
    nodal_period_min: float
    nodal_rate_rad_s: float
    precession_rad_s: float
    precession_deg_day: float
    perigee_drift_deg_day: float
    node_step_deg: float
    highest_lat_deg: float
    north_share: float
    repeat: tuple[int, int] | None
    repeat_days: float | None
    track_spacing_km: float | None
    tides: tuple[conditions.TideAlias, ...]

    @property
    def _orbit(self) -> MeanOrbit:
        return MeanOrbit(self.axis_km * 1000, self.inclination_deg, self.eccentricity, self.perigee_deg)

    def minutes_to_latitude(self, lat_deg: float) -> tuple[float, float]:
        """Return the minutes from the ascending node to a geodetic latitude, northbound and southbound."""
        northbound_s, southbound_s = conditions.times_to_latitude_s(self._orbit, lat_deg)
        return northbound_s / 60, southbound_s / 60

    def coverage(self, min_el_deg: float = 0.0, swath_km: float | None = None) -> conditions.Coverage:
        """Return the footprint above `min_el_deg` and, given a swath, the days to cover the equator."""
        return conditions.coverage(self._orbit, min_el_deg, swath_km, self.repeat)


def mean_orbit_of(result: Design) -> MeanOrbit:
    """Return a design's mean orbit. This is a function so that it stays out of the public `Design`."""
    return result._orbit


def design_orbit(
    kind: Kind = "custom",
    *,
    height_km: float | None = None,
    axis_km: float | None = None,
    period_min: float | None = None,
    inclination_deg: float | None = None,
    eccentricity: float | None = None,
    perigee_deg: float | None = None,
    repeat: tuple[int, int] | None = None,
) -> Design:
    """Design an orbit of this kind. Give what the kind leaves free, and no more.

    The size is one of the mean height, the semi-major axis and the nodal period. `repeat` is (days,
    revolutions).
    """
    if kind not in KINDS:
        raise InputError(
            f"{shown(kind)} is no kind of orbit.{did_you_mean(kind, KINDS)} Use {', '.join(KINDS)}."
        )
    sizes = dict(zip(_SIZES, (height_km, axis_km, period_min), strict=True))
    offered = {**sizes, "inclination": inclination_deg, "eccentricity": eccentricity, "repeat": repeat}
    given = [name for name, value in offered.items() if value is not None]
    for name in given:
        if name not in _TAKES[kind]:
            raise InputError(f"A {kind} orbit takes no {name}. Leave it out, or choose another kind.")
    for name, size in sizes.items():
        least = -EQUATOR_RADIUS_M / 1000 + 1 if name == "height" else 1
        if size is not None and not least <= size <= 1e7:
            raise InputError(f"No orbit has a {name} of {size:g}. Give kilometres, or minutes for a period.")
    if eccentricity is None:
        eccentricity = conditions.MOLNIYA_ECCENTRICITY if kind == "molniya" else 0.0
    if perigee_deg is None:
        perigee_deg = 270.0 if eccentricity else 0.0
    if not (0 <= eccentricity <= 0.98 and abs(perigee_deg) <= 360):
        raise InputError("Give an eccentricity from 0 to 0.98, and an argument of perigee within ±360°.")
    if inclination_deg is not None and not 0 <= inclination_deg <= 180:
        raise InputError(f"An inclination of {inclination_deg:g}° is outside 0..180.")
    if kind in ("geostationary", "geosynchronous", "molniya"):
        repeat = (1, 2 if kind == "molniya" else 1)
        fixed_deg = {"geostationary": 0.0, "molniya": conditions.CRITICAL_INCLINATION_DEG}
        inclination_deg = fixed_deg.get(kind, inclination_deg)
    _require_enough(kind, given, inclination_deg)

    axis_m = None
    if axis_km:
        axis_m = axis_km * 1000
    elif height_km is not None:
        axis_m = EQUATOR_RADIUS_M + height_km * 1000
    if repeat:
        repeat = _lowest_terms(repeat)
        orbit = conditions.exact_repeat(*repeat, inclination_deg, eccentricity)
    elif inclination_deg is None:
        if axis_m:
            orbit = conditions.sun_synchronous(axis_m, eccentricity)
        else:
            orbit = conditions.sun_synchronous_with_period((period_min or 0) * 60, eccentricity)
    elif kind == "sun-synchronous":
        orbit = conditions.sun_synchronous_inclined(inclination_deg, eccentricity)
    elif axis_m:
        orbit = MeanOrbit(axis_m, inclination_deg, eccentricity)
    else:
        orbit = with_nodal_period((period_min or 0) * 60, inclination_deg, eccentricity)
    return _described(kind, replace(orbit, perigee_deg=perigee_deg % 360).checked(), repeat)


def _require_enough(kind: Kind, given: list[str], inclination_deg: float | None) -> None:
    deciding = [name for name in given if name != "eccentricity"]
    if kind == "sun-synchronous":
        if len(deciding) != 1:
            raise InputError(
                "A sun-synchronous orbit follows from exactly one of a height, a semi-major axis, a period, "
                f"an inclination and a repeat. {'Keep' if deciding else 'Give'} one."
            )
    elif kind == "custom" and (inclination_deg is None or len(deciding) != 2):
        raise InputError(
            "Give an inclination and one of a height, a semi-major axis and a period; "
            f"or name a kind of orbit: {', '.join(KINDS[1:])}."
        )
    elif kind == "repeat" and len(deciding) != 2:
        raise InputError("A repeat orbit needs an inclination, and days and revolutions such as 17/244.")
    elif inclination_deg is None:
        raise InputError(f"A {kind} orbit needs an inclination.")


def _lowest_terms(repeat: tuple[int, int]) -> tuple[int, int]:
    """Check a repeat and reduce it. A track of 34/488 closes after 17 days already, so it is 17/244."""
    if len(repeat) != 2 or any(part % 1 or not 1 <= part <= 20 * MAX_REPEAT_DAYS for part in repeat):
        raise InputError("A repeat is whole days and whole revolutions, such as 17/244.")
    days, revolutions = map(int, repeat)
    if days > MAX_REPEAT_DAYS or days > 28 * revolutions:
        raise InputError(
            f"No orbit makes {revolutions} revolutions in {days} days. Days come first, up to "
            f"{MAX_REPEAT_DAYS}."
        )
    common = math.gcd(days, revolutions)
    return days // common, revolutions // common


def _described(kind: Kind, orbit: MeanOrbit, repeat: tuple[int, int] | None) -> Design:
    repeat_s = repeat[1] * orbit.nodal_period_s if repeat else None
    return Design(
        kind=kind,
        axis_km=orbit.axis_m / 1000,
        inclination_deg=float(orbit.inclination_deg),
        eccentricity=float(orbit.eccentricity),
        perigee_deg=float(orbit.perigee_deg),
        perigee_height_km=orbit.perigee_height_m / 1000,
        apogee_height_km=orbit.apogee_height_m / 1000,
        period_min=math.tau / orbit.mean_motion_rad_s / 60,
        nodal_period_min=orbit.nodal_period_s / 60,
        nodal_rate_rad_s=orbit.nodal_rate_rad_s,
        precession_rad_s=orbit.precession_rad_s,
        precession_deg_day=math.degrees(orbit.precession_rad_s) * DAY_S,
        perigee_drift_deg_day=math.degrees(orbit.perigee_rate_rad_s) * DAY_S,
        node_step_deg=math.degrees(orbit.turn_rad_s * orbit.nodal_period_s),
        highest_lat_deg=conditions.highest_latitude_deg(orbit),
        north_share=conditions.north_share(orbit),
        repeat=repeat,
        repeat_days=repeat_s / DAY_S if repeat_s else None,
        track_spacing_km=math.tau * EQUATOR_RADIUS_M / 1000 / repeat[1] if repeat else None,
        tides=conditions.tide_aliases(repeat_s) if repeat_s else (),
    )
