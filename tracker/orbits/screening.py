"""Screening a file's vectors into segments that are safe to interpolate."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.geodesy import GM_M3_S2
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.hermite import WITH_VELOCITIES
from tracker.orbits.orbit import Span
from tracker.orbits.vectors import Segment

MAX_SEGMENTS = 5000
_GAP_STEPS = 3.5  # times the steps around it
_SHORTEST_GAP_RAD = 0.13  # of orbit: two minutes when low. Less is bridged to the millimetre
_LONGEST_STEP_RAD = {True: 2.2, False: 1.1}  # with velocities, and without
_VELOCITY_SLACK_M_S = 3.0  # vectors made by SGP4 disagree with themselves by a metre or two a second
_POSITION_SLACK_M = 2.0  # rounding to whole metres
_ROUGH_M = 100.0
_FACTORIALS = np.array([math.factorial(terms) for terms in range(2 * WITH_VELOCITIES.anchors + 1)], float)

Note = Callable[[str], None]


def screened(
    tai_ns: Ints, position_m: Floats, velocity_m_s: Floats | None, usable: Span, note: Note
) -> list[Segment]:
    """Split Earth-fixed vectors, which are in order of time, into segments.

    Duplicates are dropped, and velocities are checked against the positions around them. The list is then cut
    at gaps, and at repeated times, which mark a jump. A gap is a step that is far longer than its neighbours,
    or spans too much of the orbit to interpolate. `note` is told of bad velocities, and of an estimated
    interpolation error over 100 m.
    """
    table = position_m if velocity_m_s is None else np.hstack([position_m, velocity_m_s])
    duplicates = np.flatnonzero(np.diff(tai_ns) == 0)
    duplicates = duplicates[np.abs(table[duplicates] - table[duplicates + 1]).max(axis=1, initial=0) < 1e-3]
    if len(duplicates):
        tai_ns, table = np.delete(tai_ns, duplicates), np.delete(table, duplicates, axis=0)
    if velocity_m_s is not None:
        tai_ns, table = _with_true_velocities(tai_ns, table, note)
    starts = [0, *(np.flatnonzero(_breaks(tai_ns, table)) + 1).tolist(), len(tai_ns)]
    segments = []
    for first, end in itertools.pairwise(starts):
        span = max(int(tai_ns[first]), usable[0]), min(int(tai_ns[end - 1]), usable[1])
        if end - first > 1 and span[0] <= span[1]:
            velocities = table[first:end, 3:] if table.shape[1] > 3 else None
            segments.append(Segment(tai_ns[first:end], table[first:end, :3], velocities, span))
        if len(segments) > MAX_SEGMENTS:
            raise InputError(
                f"its vectors break off over {MAX_SEGMENTS:,} times, which is the limit. Split it."
            )
    if not segments:
        return segments
    error_m = _interpolation_error_m(max(segments, key=lambda segment: len(segment.tai_ns)))
    if error_m > _ROUGH_M:
        note(
            f"its vectors are so few or far apart that positions between them may be {error_m / 1000:.1f} km "
            "off. Ask for a shorter step."
        )
    return segments


def _rate_rad_s(position_m: Floats) -> Floats:
    """Return how fast an orbit at that height can curve."""
    rate_rad_s: Floats = np.sqrt(GM_M3_S2 / np.linalg.norm(position_m, axis=1) ** 3)
    return np.maximum(rate_rad_s, 2e-5)  # far out, it is the Earth's turning that bends the path


def _breaks(tai_ns: Ints, table: Floats) -> Bools:
    """Return, for each step, whether it must not be interpolated."""
    step_s, rate_rad_s = np.diff(tai_ns) / SECOND_NS, _rate_rad_s(table[:, :3])
    arc_rad = step_s * np.maximum(rate_rad_s[:-1], rate_rad_s[1:])
    breaks: Bools = (step_s == 0) | (arc_rad > _LONGEST_STEP_RAD[table.shape[1] > 3])
    long = np.flatnonzero(arc_rad > _SHORTEST_GAP_RAD)
    padded_s = np.pad(step_s, 5)
    around_s = np.sort([padded_s[long + shift] for shift in range(11) if shift != 5], axis=0)
    # The third longest of its ten neighbours: a change of step is no gap, nor does a stray vector hide one.
    usual_s = around_s[-min(3, max(1, len(step_s) - 1))]
    breaks[long] |= (step_s[long] > _GAP_STEPS * usual_s) & (usual_s > 0)
    return breaks


def _with_true_velocities(tai_ns: Ints, table: Floats, note: Note) -> tuple[Ints, Floats]:
    """Drop the velocities if most disagree with the positions, or else drop isolated bad vectors."""
    miss_m_s, tested = _velocity_misses(tai_ns, table)
    bad = miss_m_s > 0
    if not bad.any():
        return tai_ns, table
    if bad.sum() > max(3, tested / 2) or bad.sum() == tested:
        note(
            f"its velocities disagree with its positions by {np.median(miss_m_s[bad]):,.0f} m/s, so only the "
            "positions are used. Check the unit and frame of the velocities."
        )
        return tai_ns, table[:, :3]
    outliers = _isolated_outliers(bad)
    if outliers.any() and not _velocity_misses(tai_ns[~outliers], table[~outliers])[0].any():
        more = f", like {outliers.sum() - 1:,} more" if outliers.sum() > 1 else ""
        note(
            f"the vector of {format_utc(tai_ns[outliers][0])} disagrees with its neighbours, "
            f"and is left out{more}."
        )
        return tai_ns[~outliers], table[~outliers]
    note(
        f"its velocities disagree with its positions by up to {miss_m_s.max():,.0f} m/s around "
        f"{format_utc(tai_ns[miss_m_s.argmax()])}. Unless it manoeuvres then, fetch it again."
    )
    return tai_ns, table


def _isolated_outliers(bad: Bools) -> Bools:
    """Return which vectors are bad, given which fail the velocity test.

    A bad vector spoils the test of both its neighbours. Those at the ends have no test of their own.
    """
    padded = np.pad(bad, 1)
    outliers: Bools = padded[:-2] & padded[2:]
    for step in (1, -1):
        inwards = np.pad(bad[::step], (0, 5))
        outliers[::step][:2] = inwards[1:3] & ~inwards[2:4] & ~inwards[3:5]
    return outliers


def _velocity_misses(tai_ns: Ints, table: Floats) -> tuple[Floats, int]:
    """Return each velocity's error against its neighbours (0 if small), and how many could be tested."""
    misses_m_s = np.zeros(len(tai_ns))
    step_s, rate_rad_s = np.diff(tai_ns) / SECOND_NS, _rate_rad_s(table[:, :3])
    shorter_s, longer_s = np.minimum(step_s[:-1], step_s[1:]), np.maximum(step_s[:-1], step_s[1:])
    rows = np.flatnonzero((shorter_s * 4 > longer_s) & (longer_s * rate_rad_s[1:-1] < 1)) + 1
    for part in np.array_split(rows, len(rows) // 50_000 + 1):
        before, here, after = table[part - 1], table[part], table[part + 1]
        before_s, after_s = step_s[part - 1, None], step_s[part, None]
        share = after_s / (before_s + after_s)
        # The slope at the middle of the quartic through three positions and the two outer velocities.
        slope_before, slope_after = (here - before)[:, :3] / before_s, (after - here)[:, :3] / after_s
        implied_m_s = share**2 * ((4 - 2 * share) * slope_before - before[:, 3:]) + (1 - share) ** 2 * (
            (2 + 2 * share) * slope_after - after[:, 3:]
        )
        speed_m_s = np.linalg.norm(slope_after, axis=1) + rate_rad_s[part] * np.linalg.norm(
            here[:, :3], axis=1
        )
        curving_m_s = speed_m_s * (longer_s[part - 1] * (rate_rad_s[part] + 7.3e-5)) ** 4 / 10
        miss_m_s = np.linalg.norm(implied_m_s - here[:, 3:], axis=1)
        slack_m_s = _VELOCITY_SLACK_M_S + _POSITION_SLACK_M / shorter_s[part - 1] + curving_m_s
        misses_m_s[part] = np.where(miss_m_s > slack_m_s, miss_m_s, 0)
    return misses_m_s, len(rows)


def _interpolation_error_m(segment: Segment) -> float:
    """Estimate the interpolation error from the remainder term for a circular orbit.

    The result is the worst of a few intervals, which include the first and last.
    """
    intervals = np.unique(np.linspace(0, len(segment.tai_ns) - 2, 9).astype(np.int64))
    nodes_s, _, terms = segment.fit(intervals)
    position_m = segment.position_m[intervals]
    arcs_rad = np.abs(nodes_s - np.diff(segment.tai_ns)[intervals] / SECOND_NS / 2) * _rate_rad_s(position_m)
    product = np.prod(arcs_rad, axis=0, where=np.arange(len(nodes_s))[:, None] < terms)
    return float(np.max(np.linalg.norm(position_m, axis=1) * product / _FACTORIALS[terms]))
