"""What Hamlib and its backends do to a goal, and so what travel a rotator really has. It does no I/O.

Hamlib adds its offset to a goal, turns the azimuth by 180° if `south_zero` is set, checks the result against
its limits, and hands it to the backend. The backend may then wrap or truncate it. So the limits that rotctld
gives are not always the travel: that is what is left of them after each of these steps.
"""

import math
from dataclasses import dataclass, replace

from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.mount.mount import Mount

_ANY_DEG = (-math.inf, math.inf)
_ROUNDING_DEG = 1e-3  # Hamlib keeps its limits in single precision


@dataclass(frozen=True)
class Backend:
    """The habits of one of Hamlib's backends.

    `sends_deg` is the range of each axis that reaches the controller unchanged, whatever rotctld's limits
    are, and `trap` says what becomes of an azimuth outside it. `may_widen` says that it is known to be safe
    to widen rotctld's limits up to that range. `sleep_s` is Hamlib's pause after each write.
    """

    name: str
    step_deg: float = 0.0
    sleep_s: float = 0.0
    polls_per_goal: float = 1.0
    sends_deg: tuple[Pair, Pair] = (_ANY_DEG, _ANY_DEG)
    trap: str = "cannot send any other"
    may_widen: bool = False
    one_axis: bool = False
    is_spid: bool = False  # it truncates goals, and reads the position before each
    stops_azimuth_only: bool = False
    usual_step_deg: float = 0.0


def _gs232(name: str, sleep_s: float) -> Backend:
    trap = "adds 360° to a negative one, so the dish would turn a full circle at north"
    return Backend(name, 1.0, sleep_s, sends_deg=((0, 450), (0, 180)), trap=trap, may_widen=True)


def _spid(name: str) -> Backend:
    return Backend(name, 0.1, 0.3, 2.0, ((-360, 639.9), (-360, 639.9)), may_widen=True, is_spid=True)


RT_21, ROT2PROG, MD_0X, _RELAY = 405, 901, 903, 2
_ONE_AXIS = (401, 402, 403, 404, 406, 501, 609, 610, 611, 612, 801, 902, 1002, 1102, 1701, 1702, 1704)
_BACKENDS = {
    1: Backend("Hamlib's dummy", may_widen=True),
    _RELAY: Backend(
        "NET rotctl",
        sends_deg=((0, math.inf), _ANY_DEG),
        trap="hides a model that may add 360° to a negative one, unless bridge.rotctld names the far rotctld",
    ),
    201: Backend("EasyComm I", 0.1, may_widen=True),
    202: Backend("EasyComm II", 0.1, may_widen=True),
    204: Backend("EasyComm III", 0.1, may_widen=True),
    RT_21: Backend(
        "Green Heron RT-21", 0.1, 0.5, sends_deg=((0, 359.9), (0, 359.9)), stops_azimuth_only=True
    ),
    601: _gs232("GS-232A", 0.05),
    602: _gs232("GS-232, generic", 0.0),
    603: _gs232("GS-232B", 0.05),
    604: _gs232("GS-232, F1TE", 0.0),
    605: _gs232("GS-23", 0.05),
    606: _gs232("GS-232", 0.05),
    607: _gs232("LVB Tracker", 0.0),
    608: _gs232("FoxDelta ST2", 0.0),
    ROT2PROG: replace(_spid("SPID Rot2Prog"), usual_step_deg=0.5),
    MD_0X: _spid("SPID MD-01/02"),
    1001: Backend("M2 RC2800", 1.0),  # it rounds elevation to whole degrees, as the Radant does
    1003: Backend("M2 RC2800, early", 1.0),
    1703: Backend("Prosistel Combi-Track", 0.1),
    2201: Backend("Radant", 1.0),
} | {model: Backend(f"Hamlib model {model}", one_axis=True) for model in _ONE_AXIS}


def backend_of(model: int | None) -> Backend:
    """Return the habits of a model, or plain ones if it is not known."""
    if model is None:
        return Backend("firmware that speaks rotctld's protocol")
    return _BACKENDS.get(model) or Backend(f"Hamlib model {model}")


@dataclass(frozen=True)
class RotctldState:
    """How rotctld was started. `limits_deg` are in the controller's own angles, without the offsets."""

    model: int | None
    limits_deg: tuple[Pair, Pair]
    offset_deg: Pair = (0.0, 0.0)
    south_zero: bool = False

    def turn_deg(self, mount: Mount) -> float:
        """Return what `south_zero` adds to the azimuths of this mount. It changes sign at 180°."""
        if not self.south_zero:
            return 0.0
        return -180.0 if mount.axes[0].min_deg + self.offset_deg[0] >= 180 else 180.0

    def travel_deg(self, mount: Mount) -> tuple[Pair, Pair]:
        """Return the least and the most goal of each axis that the rotator reaches without a leap."""
        first, second = (self._axis_travel_deg(index, mount) for index in (0, 1))
        return first, second

    def _axis_travel_deg(self, index: int, mount: Mount) -> Pair:
        sends_deg, shift_deg = backend_of(self.model).sends_deg[index], self.offset_deg[index]
        least_deg = max(self.limits_deg[index][0], sends_deg[0])
        most_deg = min(self.limits_deg[index][1], sends_deg[1])
        if index == 0 and self.south_zero:
            least_deg, most_deg = max(least_deg, 0), min(most_deg, 359.99)
            shift_deg += self.turn_deg(mount)
        return round(least_deg - shift_deg, 3), round(most_deg - shift_deg, 3)

    def check(self, mount: Mount) -> None:
        """Raise InputError, with the setting to change, unless the rotator has all of the mount's travel."""
        backend = backend_of(self.model)
        if backend.one_axis:
            raise InputError(
                f"rotctld runs {backend.name}, which drives only one axis. "
                "Start it with -m and a model that drives both; rotctld -l lists them."
            )
        for index, (least_deg, most_deg) in enumerate(self.travel_deg(mount)):
            name, axis = mount.axis_names[index], mount.axes[index]
            if axis.min_deg < least_deg - _ROUNDING_DEG or axis.max_deg > most_deg + _ROUNDING_DEG:
                raise InputError(
                    f"mount.{name} travels from {axis.min_deg:g}° to {axis.max_deg:g}°, but rotctld allows "
                    f"only {least_deg:g}° to {most_deg:g}°. {self._cure(index, mount)}"
                )

    def _cure(self, index: int, mount: Mount) -> str:
        backend, name, axis = backend_of(self.model), mount.axis_names[index], mount.axes[index]
        if index == 0 and self.south_zero:
            return (
                "With south_zero, the rotator turns a full circle to pass 180°. Start rotctld without it, "
                f"set mount.model.{name}_zero_deg = 180, and give mount.{name} and mount.stow_deg in the "
                "rotator's own angles."
            )
        offset_deg = self.offset_deg[index]
        own_deg = (axis.min_deg + offset_deg, axis.max_deg + offset_deg)
        notes = [f"That includes its offset of {offset_deg:g}°."] if offset_deg else []
        least_deg, most_deg = backend.sends_deg[index]
        can_send = least_deg <= own_deg[0] and own_deg[1] <= most_deg
        if not can_send:
            trap = backend.trap if index == 0 else Backend.trap
            span = f"{least_deg:g}° " + (f"to {most_deg:g}°" if most_deg < math.inf else "or more")
            notes.append(f"Its {backend.name} backend sends angles of {span}, and {trap}.")
        notes.append(f"Set mount.{name}.min_deg and mount.{name}.max_deg within that travel.")
        if can_send and backend.may_widen:
            key = ("az", "el")[index]
            notes.append(
                "Or, if the rotator can go that far, start rotctld with "
                f"-C min_{key}={own_deg[0]:g},max_{key}={own_deg[1]:g}."
            )
        return " ".join(notes)
