"""Directions in the sky as unit vectors, with east, north and up on the last axis."""

import numpy as np

from tracker.arrays import Floats


def enu_from_az_el(az_deg: Floats | float, el_deg: Floats | float) -> Floats:
    """Return the unit vectors of these azimuths and elevations."""
    az_rad, el_rad = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    cos_el = np.cos(el_rad)
    return np.stack([cos_el * np.sin(az_rad), cos_el * np.cos(az_rad), np.sin(el_rad)], axis=-1)


def az_el_from_enu(enu: Floats) -> tuple[Floats, Floats]:
    """Return the azimuth (0..360) and elevation of these vectors, in degrees."""
    east, north, up = enu[..., 0], enu[..., 1], enu[..., 2]
    # Without the added turn, a hair west of north would round to 360.
    az_deg = (np.degrees(np.arctan2(east, north)) + 360) % 360
    return az_deg, np.degrees(np.arctan2(up, np.hypot(east, north)))


def separation_deg(first_enu: Floats, second_enu: Floats) -> Floats:
    """Return the angle between unit vectors. Unlike an arc cosine, it is exact for tiny angles too."""
    apart, along = (
        np.sqrt(np.einsum("...i,...i", side, side))
        for side in (first_enu - second_enu, first_enu + second_enu)
    )
    angle_deg: Floats = np.degrees(2 * np.arctan2(apart, along))
    return angle_deg
