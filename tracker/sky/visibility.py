"""The intervals of time that an orbit spends above the skyline, proved rather than sampled.

The window is first cut on a coarse grid. Between two sightings `h` apart, a body whose acceleration is at
most `a` stays within a·h²/8 of the straight chord. Its clearance is its distance above the cone of the
skyline's elevation, and has exact extremes on that chord. So an interval can be proved wholly above, wholly
below or crossing once. If it is none of these, it is halved and tested again. Newton's method then finds each
crossing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.geodesy import GM_M3_S2
from tracker.earth.timescales import SECOND_NS
from tracker.sky.sightings import Observer, Sightings, dot, length
from tracker.sky.skyline import Skyline

GRID_NS = 2**40  # 18 minutes. It sets only the cost: any step finds the same passes.
_SHORTEST_S = 0.005
_FINEST_RAD = 1e-8  # a graze that clears the skyline by less than this may go unseen
_LOWEST_RADIUS_M = 6.35e6
_GRAVITY_M_S2 = GM_M3_S2 / _LOWEST_RADIUS_M**2
_MARGIN = 1.1  # for the Earth's bulge, drag and thrust
_LAST_STEP_NS = 5_000_000  # what is left after a Newton step this small is microseconds
_MAX_STEPS = 60

Slope = Callable[[Sightings], tuple[Floats, Floats]]  # a quantity, and its change in a second


class Stretches(NamedTuple):
    """Intervals of time, each given by the sightings at its two ends."""

    start: Sightings
    stop: Sightings

    def take(self, index: Ints) -> "Stretches":
        """Return the intervals at these indices."""
        return Stretches(self.start[index], self.stop[index])

    @property
    def duration_s(self) -> Floats:
        return (self.stop.tai_ns - self.start.tai_ns) / SECOND_NS


def visible_stretches(observer: Observer, skyline: Skyline, spans_tai_ns: Ints) -> Stretches:
    """Return all the intervals above the skyline, ordered by orbit and then by time.

    Orbit N is searched from the start to the stop in row N of `spans_tai_ns`.
    """
    stretches = _halve_until_proved(observer, skyline, _grid(observer, spans_tai_ns))

    def clearance(seen: Sightings) -> tuple[Floats, Floats]:
        return _clearance_m(seen, skyline)

    up_at_start, up_at_stop = (clearance(end)[0] > 0 for end in stretches)
    crosses = up_at_start != up_at_stop
    crossings = find_zeros(observer, stretches.take(np.flatnonzero(crosses)), clearance)
    count = len(crosses)
    own, crossing = np.arange(count), count + np.cumsum(crosses) - 1
    seen = up_at_start | up_at_stop
    return Stretches(
        Sightings.join([stretches.start, crossings])[np.where(up_at_start, own, crossing)[seen]],
        Sightings.join([stretches.stop, crossings])[np.where(up_at_stop, own, crossing)[seen]],
    )


def find_zeros(observer: Observer, brackets: Stretches, quantity: Slope) -> Sightings:
    """Return the sighting at which a quantity changes sign within each bracket.

    The first guess is the zero of the cubic through the bracket's ends. Newton's method follows, with
    bisection wherever its step does not shrink quickly enough.
    """
    (first, first_rate), (last, last_rate) = quantity(brackets.start), quantity(brackets.stop)
    duration_s, positive_first = brackets.duration_s, first > 0
    orbit_index, low_ns, high_ns = brackets.start.orbit_index, brackets.start.tai_ns, brackets.stop.tai_ns
    share = _cubic_zero(first, first_rate * duration_s, last, last_rate * duration_s)
    guess_ns = low_ns + (share * (high_ns - low_ns)).astype(np.int64)
    numbers, stride_ns = np.arange(len(orbit_index)), high_ns - low_ns
    found, found_numbers = [], []
    for steps_left in reversed(range(_MAX_STEPS)):
        seen = observer.see(orbit_index, guess_ns)
        value, rate = quantity(seen)
        early = (value > 0) == positive_first
        low_ns, high_ns = np.where(early, guess_ns, low_ns), np.where(early, high_ns, guess_ns)
        newton_ns = np.clip(-value / np.where(rate == 0, 1e-30, rate), -1e4, 1e4) * SECOND_NS
        step_ns = np.clip(newton_ns.astype(np.int64), low_ns - guess_ns, high_ns - guess_ns)
        done = (np.abs(newton_ns) < _LAST_STEP_NS) | (high_ns - low_ns < _LAST_STEP_NS) | (steps_left == 0)
        finished, going = np.flatnonzero(done), np.flatnonzero(~done)
        found.append(seen[finished].coast(step_ns[finished]))
        found_numbers.append(numbers[finished])
        if not len(going):
            break
        trusted = (np.abs(newton_ns) < stride_ns / 2) & (np.abs(newton_ns) < high_ns - low_ns)
        step_ns = np.where(trusted & (step_ns != 0), step_ns, low_ns + (high_ns - low_ns) // 2 - guess_ns)
        guess_ns, stride_ns = (guess_ns + step_ns)[going], np.abs(step_ns)[going]
        orbit_index, numbers, positive_first = orbit_index[going], numbers[going], positive_first[going]
        low_ns, high_ns = low_ns[going], high_ns[going]
    return Sightings.join(found)[np.argsort(np.concatenate(found_numbers))]


def _cubic_zero(first: Floats, first_slope: Floats, last: Floats, last_slope: Floats) -> Floats:
    """Roughly where in 0..1 the cubic with these ends is zero."""
    rise = last - first
    square, cube = 3 * rise - 2 * first_slope - last_slope, first_slope + last_slope - 2 * rise
    share = -first / rise
    for _ in range(3):
        slope = first_slope + share * (2 * square + 3 * cube * share)
        value = first + share * (first_slope + share * (square + share * cube))
        share = np.clip(share - value / np.where(slope * rise > 0, slope, rise), 0, 1)
    return share


def _grid(observer: Observer, spans_tai_ns: Ints) -> Stretches:
    """Cut at multiples of the step, so that a pass has the same times wherever the search starts."""
    start_ns, stop_ns = spans_tai_ns.T
    first = start_ns // GRID_NS
    counts = np.maximum(-(-stop_ns // GRID_NS) - first, 1) + 1
    orbit_index = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(len(orbit_index)) + (first + counts - np.cumsum(counts))[orbit_index]
    seen = observer.see(orbit_index, np.clip(steps * GRID_NS, start_ns[orbit_index], stop_ns[orbit_index]))
    starts = np.flatnonzero(orbit_index[1:] == orbit_index[:-1])
    return Stretches(seen[starts], seen[starts + 1])


def _halve_until_proved(observer: Observer, skyline: Skyline, stretches: Stretches) -> Stretches:
    """Return ordered intervals that each cross the skyline at most once. Most below it are left out."""
    acceleration_m_s2 = _greatest_acceleration_m_s2(observer, stretches)
    proved = []
    while len(acceleration_m_s2):
        below, settled = _classify(stretches, acceleration_m_s2, skyline)
        proved.append(stretches.take(np.flatnonzero(settled & ~below)))
        doubtful = np.flatnonzero(~(settled | below))
        start, stop = stretches.take(doubtful)
        middle = observer.see(start.orbit_index, start.tai_ns + (stop.tai_ns - start.tai_ns) // 2)
        in_turn = np.arange(2 * len(middle)).reshape(2, -1).T.ravel()
        stretches = Stretches(Sightings.join([start, middle]), Sightings.join([middle, stop])).take(in_turn)
        acceleration_m_s2 = np.repeat(acceleration_m_s2[doubtful], 2)
    stretches = Stretches(*map(Sightings.join, zip(*proved, strict=True)))
    return stretches.take(np.lexsort((stretches.start.tai_ns, stretches.start.orbit_index)))


def _greatest_acceleration_m_s2(observer: Observer, stretches: Stretches) -> Floats:
    """Bound the acceleration in free fall, by gravity, Coriolis and centrifugal terms at their worst."""
    half_s = stretches.duration_s / 2
    speed_m_s = np.maximum(*(length(end.velocity_m_s) for end in stretches)) + _GRAVITY_M_S2 * half_s
    radii_m = [length(end.position_m + observer.site_from_centre_m) for end in stretches]
    lowest_m = np.maximum(np.minimum(*radii_m) - speed_m_s * half_s, _LOWEST_RADIUS_M)
    highest_m = np.maximum(*radii_m) + speed_m_s * half_s
    turning_m_s2 = EARTH_RATE_RAD_S * (2 * speed_m_s + EARTH_RATE_RAD_S * highest_m)
    greatest_m_s2: Floats = _MARGIN * (GM_M3_S2 / lowest_m**2 + turning_m_s2)
    return greatest_m_s2


def _classify(stretches: Stretches, acceleration_m_s2: Floats, skyline: Skyline) -> tuple[Bools, Bools]:
    """Return which intervals are proved below the skyline, and which cross it only as their ends show."""
    duration_s = stretches.duration_s
    slack_m = acceleration_m_s2 * duration_s**2 / 8
    chord = _Chord(stretches.start.position_m, stretches.stop.position_m)
    nearest_ground_m = np.maximum(chord.nearest_ground_m - slack_m, 1e-3)
    low_rad: Floats | float
    high_rad: Floats | float
    if skyline.is_level:
        low_rad = high_rad = np.radians(skyline.min_el_deg)
        under = over = chord.clearances_m(low_rad)
        skyline_change_m: Floats | float = 0.0
    else:
        az_deg, width_deg, near_m, far_m = _patch(stretches, chord, slack_m)
        low_rad, high_rad = np.radians(skyline.extremes_deg(az_deg, width_deg, near_m, far_m))
        under, over = chord.clearances_m(low_rad), chord.clearances_m(high_rad)
        steepness = skyline.steepness(az_deg, width_deg, near_m, nearest_ground_m / far_m)
        path_m = length(stretches.stop.position_m - stretches.start.position_m) + 4 * slack_m
        skyline_change_m = path_m * (high_rad - low_rad + steepness)
    below, above = under.max(axis=0) < -slack_m, over.min(axis=0) > slack_m
    below |= chord.ceiling_m(low_rad, slack_m) < 0

    # Clearance cannot turn round if its mean rate outweighs what its greatest curvature could undo.
    # What the skyline's own slope adds counts fourfold, so that Newton's method may treat it as level.
    sideways_m = chord.ground_length_m + 4 * slack_m
    curvature_m = 4 * slack_m + np.abs(np.sin(low_rad)) * sideways_m**2 / (2 * nearest_ground_m)
    monotonic = np.abs(under[1] - under[0]) > curvature_m + 4 * skyline_change_m
    too_fine = slack_m < (_FINEST_RAD - (high_rad - low_rad)) * stretches.start.range_m
    return below, above | monotonic | too_fine | (duration_s < _SHORTEST_S)


class _Chord:
    """Straight lines between pairs of positions. `share` runs from 0 to 1 along each."""

    def __init__(self, start_m: Floats, stop_m: Floats) -> None:
        along_m = stop_m - start_m
        self._up_m, self._rise_m = start_m[2], along_m[2]
        self._ground_m = length(start_m[:2]), length(stop_m[:2])
        self._ends_up_m = start_m[2], stop_m[2]
        self.ground_length_m = np.maximum(length(along_m[:2]), 1e-9)
        # Seen from above, the line comes closest to the site at this share, and misses it by this much.
        self._closest_share = -dot(start_m[:2], along_m[:2]) / self.ground_length_m**2
        self._miss_m = length(start_m[:2] + self._closest_share * along_m[:2])
        self.nearest_ground_m = self._ground_at_m(np.clip(self._closest_share, 0, 1))

    def clearances_m(self, el_rad: Floats | float) -> Floats:
        """Return the clearance at the start, at the stop, and at the only turning point between them."""
        cos, sin = np.cos(el_rad), np.sin(el_rad)
        climb_m, spread_m = cos * self._rise_m, sin * self.ground_length_m
        lean = np.copysign(1, sin) * climb_m / np.sqrt(np.maximum(spread_m**2 - climb_m**2, 1e-30))
        share = np.clip(self._closest_share + lean * self._miss_m / self.ground_length_m, 0, 1)
        ups_m = *self._ends_up_m, self._up_m + share * self._rise_m
        grounds_m = *self._ground_m, self._ground_at_m(share)
        return np.array([cos * up - sin * ground for up, ground in zip(ups_m, grounds_m, strict=True)])

    def ceiling_m(self, el_rad: Floats | float, slack_m: Floats) -> Floats:
        """Bound the clearance of a path that strays from the line by at most 4·slack·share·(1 − share).

        The slack vanishes at the ends, which is where a path that is only rising or only sinking is highest.
        """
        cos, sin = np.cos(el_rad), np.sin(el_rad)
        cone_m = np.minimum(sin * self.nearest_ground_m, sin * np.maximum(*self._ground_m))
        climb_m = cos * self._rise_m
        share = np.clip(0.5 + climb_m / np.maximum(8 * slack_m, 1e-9), 0, 1)
        ceiling_m: Floats = cos * self._up_m - cone_m + share * (climb_m + 4 * slack_m * (1 - share))
        return ceiling_m

    def _ground_at_m(self, share: Floats) -> Floats:
        return np.asarray(
            np.sqrt(self._miss_m**2 + ((share - self._closest_share) * self.ground_length_m) ** 2)
        )


def _patch(stretches: Stretches, chord: _Chord, slack_m: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Bound the sky within `slack_m` of the chord: first azimuth, width, and least and greatest range."""
    start, stop = stretches
    start_az_deg, ranges_m = start.az_deg, (start.range_m, stop.range_m)
    turn_deg = (stop.az_deg - start_az_deg + 180) % 360 - 180
    sine = slack_m / np.maximum(chord.nearest_ground_m, 1e-3)
    stray_deg = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)
    return (
        start_az_deg + np.minimum(turn_deg, 0) - stray_deg,
        np.abs(turn_deg) + 2 * stray_deg,
        (ranges_m[0] + ranges_m[1] - length(stop.position_m - start.position_m)) / 2 - slack_m,
        np.maximum(*ranges_m) + slack_m,
    )


def _clearance_m(seen: Sightings, skyline: Skyline) -> tuple[Floats, Floats]:
    """Range times the sine of the height above the skyline, and its rate were the skyline level."""
    el_deg = skyline.min_el_deg if skyline.is_level else skyline.el_deg_at(seen.az_deg, seen.range_m)
    cos, sin = np.cos(np.radians(el_deg)), np.sin(np.radians(el_deg))
    ground_m = np.maximum(length(seen.position_m[:2]), 1e-6)
    outward_m_s = dot(seen.position_m[:2], seen.velocity_m_s[:2]) / ground_m
    return cos * seen.position_m[2] - sin * ground_m, cos * seen.velocity_m_s[2] - sin * outward_m_s
