"""Screening a file's vectors into segments that are safe to interpolate."""

import itertools
from collections.abc import Callable

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State, gcrf_from_itrf
from tracker.earth.geodesy import EQUATOR_RADIUS_M
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.hidden_orbits import width_by_nearness_m, width_by_velocities_m
from tracker.orbits.orbit import Allowance, Span
from tracker.orbits.roughness import interpolation_errors_m, orbital_rate_rad_s
from tracker.orbits.sparse import LONGEST_STEP_NS, SparseSegment, integration_errors_m
from tracker.orbits.vectors import Segment

MAX_SEGMENTS = 5000
FAR_M = 5e7  # a little beyond the geostationary ring, where an orbit turns more slowly than the Earth
_HIGH_M = 1.5e7
_GAP_STEPS = 3.5  # times the steps around it
_SHORTEST_GAP_RAD = 0.13  # of orbit: two minutes when low. Less is bridged to the millimetre
_SHORTEST_FAR_GAP_S = 6500.0
_LONGEST_STEP_RAD = {True: 2.2, False: 1.1}  # with velocities, and without
_VELOCITY_SLACK_M_S = 3.0  # vectors made by SGP4 disagree with themselves by a metre or two a second
_POSITION_SLACK_M = 2.0  # rounding to whole metres
_ROUGH_M = 100.0
_ROUGH_INTEGRATED_M = 1000.0
_ROUGH_RAD = 5e-6  # 0.0003°, as seen from the Earth
_UNRELATED_SHARE = 0.01  # of the radius. Vectors that miss each other by more are not of one orbit
_FARTHEST_INTEGRATED_M = 1e9
_ROWS_AT_ONCE = 20_000

Note = Callable[[str], None]


def screened(
    tai_ns: Ints,
    position_m: Floats,
    velocity_m_s: Floats | None,
    usable: Span,
    note: Note,
    allowance: Allowance,
    name: str,
) -> list[Segment]:
    """Split Earth-fixed vectors, which are in order of time, into segments. A later one overrides an earlier.

    Duplicates are dropped, and velocities are checked against the positions around them. The list is then cut
    at gaps, which are steps far longer than their neighbours, and at repeated times, which mark a jump. A
    step that is too long to interpolate well is integrated, if that does better. `note` is told of bad
    velocities, and of the greatest error if it matters. `name` is the target's, if it is known.
    """
    table = position_m if velocity_m_s is None else np.hstack([position_m, velocity_m_s])
    duplicates = np.flatnonzero(np.diff(tai_ns) == 0)
    duplicates = duplicates[np.abs(table[duplicates] - table[duplicates + 1]).max(axis=1, initial=0) < 1e-3]
    if len(duplicates):
        tai_ns, table = np.delete(tai_ns, duplicates), np.delete(table, duplicates, axis=0)
    if len(tai_ns) < 2:
        return []
    inertial = bool(np.linalg.norm(position_m, axis=1).max() > FAR_M)
    own = _inertial(tai_ns, table) if inertial else table
    hidden_m: Floats | float = 0.0
    if velocity_m_s is not None:
        kept, width = _with_true_velocities(tai_ns, own, inertial, note)
        if inertial and width == 3:
            hidden_m = width_by_velocities_m(tai_ns, own)
        tai_ns, table, own = tai_ns[kept], table[kept, :width], own[kept, :width]
    if inertial and own.shape[1] == 3:
        hidden_m = np.maximum(hidden_m, width_by_nearness_m(tai_ns, own, name))
    gaps, too_long = _breaks(tai_ns, table)
    segments, errors_m = _interpolated(tai_ns, own, inertial, ~(gaps | too_long), usable)
    if not inertial and errors_m.max() > _ROUGH_M and np.abs(position_m).max() > _HIGH_M:
        other = _interpolated(tai_ns, _inertial(tai_ns, table), True, ~(gaps | too_long), usable)
        if other[1].max() < errors_m.max():  # the Earth's turning bends a high orbit as much as gravity does
            segments, errors_m = other
    errors_m = np.where(too_long, np.inf, np.maximum(errors_m, hidden_m))
    errors_m[gaps | (tai_ns[1:] <= usable[0]) | (tai_ns[:-1] >= usable[1])] = 0
    radius_m = np.linalg.norm(table[:, :3], axis=1)
    radius_m = np.minimum(radius_m[:-1], radius_m[1:])
    rough_m = np.maximum(_ROUGH_M, _ROUGH_RAD * radius_m * (radius_m > FAR_M))
    if table.shape[1] > 3:
        wanted = (
            (errors_m > rough_m) & (np.diff(tai_ns) <= LONGEST_STEP_NS) & (radius_m < _FARTHEST_INTEGRATED_M)
        )
        found_m = _integration_errors_m(tai_ns, table, wanted, allowance)
        # Far out, where J2 is not the main force left out, the estimate for interpolating is the looser one.
        better = np.where(radius_m > FAR_M, 5, 1) * found_m < errors_m
        better &= ~(too_long & (found_m > _UNRELATED_SHARE * radius_m))
        errors_m[better], rough_m[better] = found_m[better], np.maximum(rough_m[better], _ROUGH_INTEGRATED_M)
        for rows, span in _runs(tai_ns, better, usable):
            segments.append(SparseSegment(tai_ns[rows], table[rows, :3], table[rows, 3:], span))
    if segments:
        _note_errors(tai_ns, np.where(errors_m > rough_m, errors_m, 0), radius_m, note)
    return segments


def _interpolated(
    tai_ns: Ints, table: Floats, inertial: bool, chosen: Bools, usable: Span
) -> tuple[list[Segment], Floats]:
    """Return a segment for each run of chosen steps, and the error in each step."""
    segments, errors_m = [], np.zeros(len(chosen))
    for rows, span in _runs(tai_ns, chosen, usable):
        velocity_m_s = table[rows, 3:] if table.shape[1] > 3 else None
        segments.append(Segment(tai_ns[rows], table[rows, :3], velocity_m_s, span, inertial))
        intervals, found_m = interpolation_errors_m(segments[-1])
        errors_m[rows.start + intervals] = found_m
    return segments, errors_m


def _inertial(tai_ns: Ints, table: Floats) -> Floats:
    turned = np.empty_like(table)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        state = gcrf_from_itrf(tai_ns[rows], State(table[rows, :3], table[rows, -3:]))
        turned[rows] = np.hstack(state)[:, : table.shape[1]]
    return turned


def _runs(tai_ns: Ints, chosen: Bools, usable: Span) -> list[tuple[slice, Span]]:
    """Return the rows and the usable span of each run of chosen steps."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    if len(edges) > 2 * MAX_SEGMENTS:
        raise InputError(f"its vectors break off over {MAX_SEGMENTS:,} times, which is the limit. Split it.")
    runs = []
    for first, last in itertools.islice(itertools.pairwise(edges), None, None, 2):
        span = max(int(tai_ns[first]), usable[0]), min(int(tai_ns[last]), usable[1])
        if span[0] <= span[1]:
            runs.append((slice(first, last + 1), span))
    return runs


def _integration_errors_m(tai_ns: Ints, table: Floats, wanted: Bools, allowance: Allowance) -> Floats:
    errors_m = np.full(len(wanted), np.inf)
    if wanted.any():
        errors_m[wanted], work = integration_errors_m(tai_ns, table, np.flatnonzero(wanted), allowance.work)
        allowance.work -= work
        if allowance.work < 0:
            raise InputError("it has too many vectors that are far apart, which is over the limit. Split it.")
    return errors_m


def _note_errors(tai_ns: Ints, errors_m: Floats, radius_m: Floats, note: Note) -> None:
    """Tell of the steps that are left out, whose error is infinite, and of the worst of the rest."""
    if (lost := np.flatnonzero(np.isinf(errors_m))).size:
        more = f", like {len(lost) - 1:,} more steps" if len(lost) > 1 else ""
        note(
            f"its vectors of {format_utc(tai_ns[lost[0]], 0)} and {format_utc(tai_ns[lost[0] + 1], 0)} "
            f"cannot be joined, so the time between is left out{more}. Ask for a shorter step."
        )
    errors_m = np.where(np.isinf(errors_m), 0, errors_m)
    if errors_m.any():
        worst = errors_m.argmax()
        angle_deg = np.degrees(np.max(errors_m / np.maximum(radius_m - EQUATOR_RADIUS_M, errors_m + 1)))
        seen = f", or {np.ceil(angle_deg * 1e4) / 1e4:g}°" if radius_m[worst] > FAR_M else ""
        note(
            "its vectors are so few or far apart that positions between them may be "
            f"{np.ceil(errors_m[worst] / 100) / 10:.1f} km off{seen}, most of all after "
            f"{format_utc(tai_ns[worst], 0)}. Ask for a shorter step."
        )


def _breaks(tai_ns: Ints, table: Floats) -> tuple[Bools, Bools]:
    """Return, for each step, whether it is a gap, and whether it is too long to interpolate."""
    step_s, rate_rad_s = np.diff(tai_ns) / SECOND_NS, orbital_rate_rad_s(table[:, :3])
    arc_rad = step_s * np.maximum(rate_rad_s[:-1], rate_rad_s[1:])
    gaps: Bools = step_s == 0
    long = np.flatnonzero((arc_rad > _SHORTEST_GAP_RAD) | (step_s > _SHORTEST_FAR_GAP_S))
    padded_s = np.pad(step_s, 5)
    around_s = np.sort([padded_s[long + shift] for shift in range(11) if shift != 5], axis=0)
    # The third longest of its ten neighbours: a change of step is no gap, nor does a stray vector hide one.
    usual_s = around_s[-min(3, max(1, len(step_s) - 1))]
    gaps[long] |= (step_s[long] > _GAP_STEPS * usual_s) & (usual_s > 0)
    return gaps, arc_rad > _LONGEST_STEP_RAD[table.shape[1] > 3]


def _with_true_velocities(
    tai_ns: Ints, table: Floats, inertial: bool, note: Note
) -> tuple[Bools | slice, int]:
    """Return the rows to keep, and how many columns.

    The velocities go if most disagree with the positions. Otherwise isolated bad vectors go.
    """
    miss_m_s, tested = _velocity_misses(tai_ns, table, inertial)
    bad = miss_m_s > 0
    if not bad.any():
        return slice(None), 6
    if bad.sum() > max(3, tested / 2) or bad.sum() == tested:
        note(
            f"its velocities disagree with its positions by {np.median(miss_m_s[bad]):,.0f} m/s, so only the "
            "positions are used. Check the unit and frame of the velocities."
        )
        return slice(None), 3
    outliers = _isolated_outliers(bad)
    if outliers.any() and not _velocity_misses(tai_ns[~outliers], table[~outliers], inertial)[0].any():
        more = f", like {outliers.sum() - 1:,} more" if outliers.sum() > 1 else ""
        note(
            f"the vector of {format_utc(tai_ns[outliers][0])} disagrees with its neighbours, "
            f"and is left out{more}."
        )
        return ~outliers, 6
    note(
        f"its velocities disagree with its positions by up to {miss_m_s.max():,.0f} m/s around "
        f"{format_utc(tai_ns[miss_m_s.argmax()])}. Unless it manoeuvres then, fetch it again."
    )
    return slice(None), 6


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


def _velocity_misses(tai_ns: Ints, table: Floats, inertial: bool) -> tuple[Floats, int]:
    """Return each velocity's error against its neighbours (0 if small), and how many could be tested."""
    misses_m_s = np.zeros(len(tai_ns))
    step_s, rate_rad_s = np.diff(tai_ns) / SECOND_NS, orbital_rate_rad_s(table[:, :3])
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
        arc_rad = longer_s[part - 1] * (rate_rad_s[part] + (not inertial) * EARTH_RATE_RAD_S)
        curving_m_s = speed_m_s * arc_rad**4 / 10
        if inertial:  # the Moon or a planet may bend it far more than the Earth does
            bend_m_s = share * before[:, 3:] + (1 - share) * after[:, 3:] - here[:, 3:]
            curving_m_s += np.linalg.norm(bend_m_s, axis=1) / 2.5
        miss_m_s = np.linalg.norm(implied_m_s - here[:, 3:], axis=1)
        slack_m_s = _VELOCITY_SLACK_M_S + _POSITION_SLACK_M / shorter_s[part - 1] + curving_m_s
        misses_m_s[part] = np.where(miss_m_s > slack_m_s, miss_m_s, 0)
    return misses_m_s, len(rows)
