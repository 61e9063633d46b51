"""The measured Doppler in a station's stored reports, as a fit of the orbit takes it."""

import warnings
from pathlib import Path

import numpy as np

from tracker.analysis.doppler.measurements import DopplerSeries
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError, TrackerWarning
from tracker.protocol.reports import Report
from tracker.store.reports import is_report_of, read_reports, store_path
from tracker.text.numbers import shown

RECENT_NS = 2 * DAY_NS  # long enough for several passes, and short enough to have no manoeuvre in it


def stored_doppler(
    state_dir: Path, sat: str | int | None, start_tai_ns: int | None, stop_tai_ns: int | None
) -> list[DopplerSeries]:
    """Return the passes that were tracked as `sat`, or else as the satellite of the newest pass with Doppler.

    Without a start, they are those of the two days up to the newest. A pass whose clock was bad is left out,
    since a clock error looks like an error of the orbit. So are simulated passes, if there are real ones.
    """
    series: list[DopplerSeries] = []
    others: dict[str, None] = {}
    wanted, oldest_tai_ns = None if sat is None else str(sat), start_tai_ns
    for number, report in read_reports(state_dir, start_tai_ns, stop_tai_ns):
        if not (report.doppler and report.doppler.points):
            continue
        wanted = wanted or str(report.norad_id or report.satellite)
        if not is_report_of(report, wanted):
            others[report.satellite] = None
        elif oldest_tai_ns is not None and parse_time(report.stop) < oldest_tai_ns:
            continue
        elif report.clock_state == "bad":
            message = f"Report {number}, of {report.start}, is left out: the clock was bad."
            warnings.warn(message, TrackerWarning, stacklevel=1)
        else:
            series.append(_series(number, report))
            oldest_tai_ns = oldest_tai_ns or parse_time(report.start) - RECENT_NS
    if series:
        return [it for it in series if not it.simulated] or series
    when = "" if start_tai_ns is None and stop_tai_ns is None else " in that time"
    if others:
        raise InputError(
            f"{store_path(state_dir)} has no usable Doppler of {shown(wanted)}{when}. It has some of "
            f"{', '.join(map(shown, list(others)[:5]))}. Choose one with --tracked-as."
        )
    raise InputError(
        f"{store_path(state_dir)} has no pass with usable Doppler{when}. A pass keeps it if the receiver "
        "publishes doppler_hz on the signal topic. Or give a file with --doppler."
    )


def _series(number: int, report: Report) -> DopplerSeries:
    doppler = report.doppler
    assert doppler
    elapsed_s, shift_hz = np.array(doppler.points).T
    tai_ns = parse_time(report.start) + np.rint(elapsed_s * SECOND_NS).astype(np.int64)
    site = Site(doppler.lat_deg, doppler.lon_deg, doppler.height_m)
    source = f"report {number} ({report.satellite})"
    return DopplerSeries(tai_ns, doppler.frequency_hz + shift_hz, site, source, report.simulated)
