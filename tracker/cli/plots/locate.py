"""The picture that `tracker locate --plot` draws."""

from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from tracker.arrays import Ints
from tracker.cli.plots.figure import figure
from tracker.earth.geodesy import geodetic_from_itrf
from tracker.earth.timescales import SECOND_NS, unix_from_tai_ns
from tracker.earth.timetext import format_utc
from tracker.orbits.orbit import Orbit
from tracker.text.safe import printable

_JOINED_WITHIN_RAD = 0.2  # points farther apart along the orbit are not joined by a line


def draw(path: Path, orbit: Orbit, tai_ns: Ints) -> None:
    """Draw the ground track and the height. The instants must be in order, and covered by the orbit."""
    position_m, velocity_m_s = orbit.state_itrf(tai_ns)
    lat_deg, lon_deg, height_m = geodetic_from_itrf(position_m)
    rate_rad_s = np.linalg.norm(velocity_m_s, axis=1) / np.linalg.norm(position_m, axis=1)
    apart = np.diff(tai_ns) / SECOND_NS * rate_rad_s[1:] > _JOINED_WITHIN_RAD
    moments = unix_from_tai_ns(tai_ns).astype("M8[ns]")
    style = {
        "linewidth": 1.2,
        "marker": "." if len(tai_ns) < 200 or apart.mean() > 0.05 else "",
        "markersize": 3,
    }
    with figure(path, 10, 8) as drawing:
        track, height = drawing.subplots(2, height_ratios=(2, 1))
        drawing.suptitle(
            f"{printable(orbit.name)}, {format_utc(tai_ns[0], 0)} to {format_utc(tai_ns[-1], 0)}"
        )
        cuts = np.flatnonzero(apart | (np.abs(np.diff(lon_deg)) > 180)) + 1
        track.plot(np.insert(lon_deg, cuts, np.nan), np.insert(lat_deg, cuts, np.nan), **style)
        track.plot(lon_deg[0], lat_deg[0], "o", color="tab:green", label="first")
        track.plot(lon_deg[-1], lat_deg[-1], "s", color="tab:red", label="last")
        track.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 30), yticks=range(-90, 91, 30))
        track.set(xlabel="Longitude, ° east", ylabel="Latitude, °")
        track.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
        cuts = np.flatnonzero(apart) + 1
        height.plot(
            np.insert(moments, cuts, moments[cuts]), np.insert(height_m / 1000, cuts, np.nan), **style
        )
        height.set(xlabel="UTC", ylabel="Height above WGS84, km")
        height.ticklabel_format(axis="y", useOffset=False)
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        height.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
