"""Steer a pass by the signal. This is the package's entry point.

The trajectory job calls `steer` every few seconds, or more often in a search. Each call reviews the readings
and, if the dish should do something new, returns a track for the planner. Time is an argument and no draw
is unseeded, so the same readings always give the same result.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack import priors
from tracker.autotrack.correction import BIAS
from tracker.autotrack.findings import Findings, findings_of
from tracker.autotrack.geometry import PassGeometry, PassSetup
from tracker.autotrack.loop import decide
from tracker.autotrack.path import STEP_S, Agility, Grain, Path, Scans, scanned
from tracker.autotrack.readings import Observations, Readings, servo_lag_s
from tracker.autotrack.review import Review
from tracker.autotrack.state import Loop, Phase
from tracker.earth.timescales import ns_from_s
from tracker.mount.axes import Pair
from tracker.orbits.orbit import Span
from tracker.sky.directions import az_el_from_enu
from tracker.sky.refraction import Atmosphere
from tracker.sky.track import SkyTrack

_LONG_S, _HORIZON_S = 1800.0, 900.0  # a longer contact is steered a part at a time
_COMPARED_S = 30.0
_REPLAN_HALF_BEAMS = 0.06
_BEHIND_S = 1.5  # the planner interpolates, so a track begins a little in the past
_BELIEVED_STEP_S, _BELIEVED_SAMPLES = 2.0, 2000
_MOVED_S = 1.0


@dataclass(frozen=True)
class Conditions:
    """What may change from one review to the next.

    `is_following` says that the trajectory in force is the last one that the loop asked for. The contact ends
    at `stop_tai_ns`, and may be followed until `latest_tai_ns` if the satellite is late.
    """

    atmosphere: Atmosphere | None
    offset_deg: Pair
    grain: Grain
    is_following: bool
    stop_tai_ns: int
    latest_tai_ns: int


@dataclass(frozen=True, eq=False)
class Steering:
    """The result of one review, which the next one needs back.

    `span` is the contact's start and stop, moved with the satellite. The next review is due in `review_s`.
    """

    loop: Loop
    findings: Findings
    span: Span
    review_s: float
    reviewed_s: float
    path: Path | None  # the one that was last planned
    servo_lag_s: float
    offset_deg: Pair


@dataclass(frozen=True, eq=False)
class Tracks:
    """The track that the dish should be sent along, and the one that the satellite is believed to be on."""

    commanded: SkyTrack
    believed: SkyTrack


def steer(
    setup: PassSetup, conditions: Conditions, heard: Observations, previous: Steering | None, tai_ns: int
) -> tuple[Steering, Tracks | None]:
    """Review the readings. Return the new state, and tracks from `tai_ns` on unless the last ones will do."""
    trajectory = heard.trajectory if conditions.is_following else None
    geometry = PassGeometry(setup, conditions.atmosphere, conditions.offset_deg, trajectory)
    now_s, readings = setup.elapsed_s(tai_ns), Readings.of(setup, heard)
    # The result may come too late and be thrown away, so the previous state must stay as it is.
    loop = copy.deepcopy(previous.loop) if previous else Loop(priors.prior_belief(setup))
    if previous and previous.offset_deg != conditions.offset_deg and loop.measured:
        loop.belief = loop.belief.loosened(min(math.dist(previous.offset_deg, conditions.offset_deg), 1.0))
    loop.doubted |= any(conditions.offset_deg)
    if previous and conditions.is_following and setup.is_steerable:
        scans = Scans.fitted(geometry, conditions.grain, readings.gap_s if len(readings) > 2 else 0.0)
        pause_s = min(max(now_s - previous.reviewed_s, 1.0), 5.0)
        decide(Review(loop, geometry, readings, scans, now_s, now_s + 1.3 * pause_s))
    lag_s = servo_lag_s(setup, heard) if conditions.is_following else None
    if lag_s is None:
        lag_s = previous.servo_lag_s if previous else 0.0
    steering = Steering(
        loop,
        findings_of(loop, geometry, now_s, previous.findings if previous else None),
        _moved_span(geometry, conditions, loop, previous),
        _review_s(loop, now_s),
        now_s,
        previous.path if previous and conditions.is_following else None,
        lag_s,
        conditions.offset_deg,
    )
    if not conditions.is_following or _needs_new_path(geometry, steering):
        return _with_new_path(geometry, steering, conditions.is_following)
    return steering, None


def _review_s(loop: Loop, now_s: float) -> float:
    period_s = loop.scans.narrow.period_s if loop.scans else 4.0
    if loop.phase is Phase.SEARCH:
        return 0.3 if loop.search and loop.search.is_away(now_s - 3, now_s + 1) else 0.9
    if loop.phase is Phase.CONFIRM:
        return period_s / 6
    if loop.phase is Phase.EDGES:
        return period_s / 12
    if loop.phase is Phase.SURVEY:
        return 1.0
    return period_s - 0.5


def _moved_span(
    geometry: PassGeometry, conditions: Conditions, loop: Loop, previous: Steering | None
) -> Span:
    """The contact's ends, each moved to when the satellite is as high as it was predicted to be then."""
    setup = geometry.setup
    span = [setup.start_tai_ns, conditions.stop_tai_ns]
    for end, moves in enumerate((setup.rises, setup.sets and conditions.stop_tai_ns == setup.stop_tai_ns)):
        # A signal that is still being confirmed may open the pass, but not close it.
        correction = loop.belief.mean if end and loop.phase is not Phase.UNPROVEN else loop.aim
        if moves and correction[BIAS]:
            span[end] += ns_from_s(_shift_s(geometry, end, correction))
            kept_tai_ns = previous.span[end] if previous else (setup.start_tai_ns, setup.stop_tai_ns)[end]
            if abs(span[end] - kept_tai_ns) < ns_from_s(_MOVED_S):
                span[end] = kept_tai_ns
    stop_tai_ns = min(span[1], max(conditions.latest_tai_ns, conditions.stop_tai_ns))
    return min(span[0], stop_tai_ns - ns_from_s(_MOVED_S)), stop_tai_ns


def _shift_s(geometry: PassGeometry, end: int, correction: Floats) -> float:
    """How much later than predicted the satellite rises, or with `end` 1 sets. The Earth turns meanwhile."""
    setup, bias_s = geometry.setup, float(correction[BIAS])
    predicted_s = setup.elapsed_s((setup.start_tai_ns, setup.stop_tai_ns)[end])
    look = geometry.look(
        np.array([predicted_s, predicted_s - bias_s]), np.array([0 * correction, correction])
    )
    rate_deg_s, most_s = float(look.el_rate_deg_s[1]), abs(bias_s) / 2
    if not rate_deg_s:
        return -bias_s
    return -bias_s + min(max(float(look.el_deg[0] - look.el_deg[1]) / rate_deg_s, -most_s), most_s)


def _wanted(geometry: PassGeometry, steering: Steering, elapsed_s: Floats) -> Floats:
    """Where the dish should be told to point at these times, ahead by the servo's lag."""
    loop, elapsed_s = steering.loop, elapsed_s + steering.servo_lag_s
    if pattern := loop.pattern:
        return geometry.above_floor(elapsed_s, scanned(geometry, elapsed_s, loop.aim, pattern))
    home_enu = geometry.above_floor(elapsed_s, geometry.aim(elapsed_s, loop.aim))
    if loop.phase is Phase.SEARCH and loop.search:
        return loop.search.path(geometry, elapsed_s, home_enu)
    return home_enu


def _times_s(setup: PassSetup, steering: Steering, span_s: float, step_s: float = STEP_S) -> Floats:
    """Even steps from just before now, which fall on the same instants at every review."""
    opens_s, stop_s = setup.elapsed_s(setup.opens_tai_ns), setup.elapsed_s(steering.span[1])
    first = max(math.floor((steering.reviewed_s - _BEHIND_S - opens_s) / step_s), 0)
    count = math.ceil(min(stop_s - opens_s - first * step_s, span_s) / step_s) + 1
    return opens_s + step_s * (first + np.arange(max(count, 4)))


def _needs_new_path(geometry: PassGeometry, steering: Steering) -> bool:
    if not (path := steering.path):
        return True
    stop_s, now_s = geometry.setup.elapsed_s(steering.span[1]), steering.reviewed_s
    if path.elapsed_s[-1] < min(stop_s, now_s + _HORIZON_S / 2) or path.elapsed_s[-1] > stop_s + 4 * STEP_S:
        return True
    times_s = _times_s(geometry.setup, steering, _COMPARED_S)
    apart_rad = np.linalg.norm(_wanted(geometry, steering, times_s) - path.at(times_s), axis=1)
    # The last samples are left out, since a scan's size is smoothed over them.
    compared = (times_s > now_s) & (times_s < now_s + _COMPARED_S / 2)
    return bool(apart_rad[compared].max(initial=0) > _REPLAN_HALF_BEAMS * geometry.half_beam_rad)


def _with_new_path(geometry: PassGeometry, steering: Steering, is_following: bool) -> tuple[Steering, Tracks]:
    setup, aim, now_s = geometry.setup, steering.loop.aim, steering.reviewed_s
    stop_s = setup.elapsed_s(steering.span[1])
    first_s = min(setup.elapsed_s(setup.opens_tai_ns), setup.elapsed_s(steering.span[0]))
    last_s = max(stop_s, setup.elapsed_s(setup.stop_tai_ns))
    count = min(math.ceil((last_s - first_s) / _BELIEVED_STEP_S) + 3, _BELIEVED_SAMPLES)
    believed_s = np.linspace(first_s, last_s, count)
    believed = _track(setup, Path(believed_s, geometry.aim(believed_s, aim)), last_s)
    is_long = stop_s - now_s > _LONG_S
    if is_long and not is_following:  # the planner must see all of it once, to choose the cable wrap
        times_s = _times_s(setup, steering, math.inf, max((stop_s - now_s) / 10_000, STEP_S))
        whole = Path(times_s, geometry.above_floor(times_s, geometry.aim(times_s, aim)))
        return replace(steering, path=None), Tracks(_track(setup, whole, stop_s), believed)
    times_s = _times_s(setup, steering, _HORIZON_S if is_long else math.inf)
    path = Path(times_s, _wanted(geometry, steering, times_s))
    if steering.path:
        joined = path.joined_from(steering.path, now_s, Agility.at(geometry, now_s, aim))
        path = Path(times_s, geometry.above_floor(times_s, joined.enu, rounded=False))
    return replace(steering, path=path), Tracks(_track(setup, path, stop_s), believed)


def _track(setup: PassSetup, path: Path, stop_s: float) -> SkyTrack:
    """A path as the planner takes it, cut off at `stop_s`."""
    track = SkyTrack(setup.tai_ns(path.elapsed_s), *az_el_from_enu(path.enu))
    if path.elapsed_s[-1] <= stop_s or stop_s <= path.elapsed_s[1]:
        return track
    tai_ns = setup.tai_ns(np.append(path.elapsed_s[path.elapsed_s < stop_s], stop_s))
    return SkyTrack(tai_ns, *az_el_from_enu(track.enu_at(tai_ns)))
