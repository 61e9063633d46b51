"""The bridge's own stow, for a gale in which no daemon stows the dish."""

from dataclasses import replace

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.errors import InputError
from tracker.motion.planner import plan_slew
from tracker.mount.axes import AxisState, Mode, Pair
from tracker.mount.mount import Mount
from tracker.mount.runaway import RunawayWatch
from tracker.mount.trajectory import Trajectory
from tracker.rotator.clearance import box_round
from tracker.rotator.gate import Wanted

_TRAIL_STEP_S = 0.1
_PLAN_AGAIN_NS = 2 * SECOND_NS


class OwnStow:
    """A slew to stow, planned round the masks as the daemon would plan it, and followed as its setpoints are.

    It starts at `now_ns`, which is on the steady clock. `tai_ns` is the same instant, and places the Sun. The
    constructor raises InputError if there is no way to stow.
    """

    def __init__(self, mount: Mount, from_deg: Pair | None, tai_ns: int, now_ns: int) -> None:
        self._trajectory = _plan(mount, from_deg, tai_ns).delayed(now_ns - tai_ns)
        self._asked_ns = now_ns
        self._runaway, self._braking_s = RunawayWatch(), mount.braking_s

    def runs_away(self, reading_deg: Pair, goal_deg: Pair, lag_s: float, step_deg: float) -> bool:
        """Take a believed reading, and return whether an axis has run away. No daemon watches this slew."""
        from_ns = self._asked_ns - ns_from_s(lag_s + self._braking_s)
        times_ns = (from_ns + (self._asked_ns - from_ns) * part // 4 for part in range(5))
        least_deg, most_deg = box_round(
            [goal_deg, *(self._trajectory.at(it)[0].position_deg for it in times_ns)]
        )
        first, second = (
            angle - min(max(angle, least), most)
            for angle, least, most in zip(reading_deg, least_deg, most_deg, strict=True)
        )
        return self._runaway.on_reading(reading_deg, (first, second), step_deg) is not None

    def wanted(self, now_ns: int, ahead_s: float) -> Wanted:
        """Return what is wanted `ahead_s` from now."""
        self._asked_ns = max(now_ns + ns_from_s(ahead_s), self._asked_ns)
        state, _ = self._trajectory.at(self._asked_ns)
        return Wanted(state.position_deg, state.rate_deg_s, "stow")

    def trail_deg(self, span_s: float) -> list[Pair]:
        """Return the trajectory of this long before the last `wanted`, the newest first."""
        step_ns = ns_from_s(_TRAIL_STEP_S)
        times_ns = range(self._asked_ns - step_ns, self._asked_ns - int(span_s * SECOND_NS), -step_ns)
        return [self._trajectory.at(each)[0].position_deg for each in times_ns]


class StowPlanner:
    """Plans the bridge's stows. A failure stands for a while, since planning holds up the rounds."""

    def __init__(self, mount: Mount) -> None:
        self._mount = mount
        self._failure: tuple[str, int] | None = None  # the message, and until when it stands

    def plan(self, from_deg: Pair | None, tai_ns: int, now_ns: int) -> OwnStow:
        """Return a stow from this place, or raise InputError if there is none."""
        if self._failure and now_ns < self._failure[1]:
            raise InputError(self._failure[0])
        try:
            return OwnStow(self._mount, from_deg, tai_ns, now_ns)
        except InputError as error:
            self._failure = str(error), now_ns + _PLAN_AGAIN_NS
            raise


def _plan(mount: Mount, from_deg: Pair | None, tai_ns: int) -> Trajectory:
    if from_deg is None:
        if mount.has_masks:
            raise InputError(
                "The controller gives no position, so no way round the masks is known. Start the daemon."
            )
        return Trajectory.at_rest(mount.stow_deg, tai_ns)
    slew = (AxisState(mount.nearest_in_travel_deg(from_deg)), tai_ns, mount.stow_deg, Mode.STOW)
    try:
        return plan_slew(mount, *slew)
    except InputError:
        if not mount.sun_keep_out_deg:
            raise
        return plan_slew(replace(mount, sun_keep_out_deg=0.0), *slew)  # the wind outranks the Sun
