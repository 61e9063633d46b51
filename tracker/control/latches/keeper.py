"""This daemon's copy of the latches: setting and lifting them, merging others' copies, and saving them."""

import hashlib
from typing import Literal

import msgspec
from msgspec.structs import replace

from tracker.control.effects import Outbox, Save
from tracker.control.saved import LATCH_FILES, ManualOrder, SavedState
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.codec import decode, salvage
from tracker.protocol.latches import Latch, Latches
from tracker.protocol.messages import Alarm, AxisAngle

LatchName = Literal["stop", "wind", "stow"]

_MOST_STATUS_BYTES = 100_000
_ECHO_NS = 3 * SECOND_NS
_FAULTS = {
    AlarmCode.ROTATOR_RUNAWAY: "An axis ran away from its setpoints, so the dish is stopped.",
    AlarmCode.ROTATOR_JAM: "The dish jammed again and again, so it is stopped.",
}


class HeardStatus(msgspec.Struct, frozen=True):
    """What a daemon needs of a `status` that another has published, in this release or an earlier one."""

    instance: str = ""
    time: str = ""
    state: str = ""
    alarms: list[Alarm] = []
    axes_deg: tuple[AxisAngle, AxisAngle] | None = None
    simulated: bool = False
    latches: Latches | None = None

    @classmethod
    def read(cls, payload: bytes) -> "HeardStatus | None":
        """The status in a payload, or None if there is none. A stop counts whatever else is wrong."""
        try:
            status = decode(payload, cls, _MOST_STATUS_BYTES)
        except InputError:
            fields = salvage(payload)
            if fields.get("state") == "stopped" and not fields.get("simulated"):
                return cls(time=_digest(payload), state="stopped")
            return None
        # After an earlier release, a folder whose position was removed cannot be told from a new one.
        return status if status.latches is not None else replace(status, axes_deg=None)

    def all_latches(self) -> Latches:
        """Its latches. A stop or a gale that it shows without an event gets an id made from its alarm."""
        latches = self.latches or Latches()
        since = {alarm.code: alarm.since for alarm in self.alarms}
        for name, shown in (("stop", "stopped"), ("wind", "wind")):
            latch: Latch = getattr(latches, name)
            if (self.state == shown or shown in since) and not latch.is_set:
                event_id = _digest(self.instance, since.get(shown, self.time))
                latches = replace(latches, **{name: Latch((event_id,), latch.lifted)})
        return latches


class LatchKeeper:
    """Holds the stop, the wind and a standing stow. `protocol.latches` says how copies are merged.

    The id of a stop that a fault has caused begins with that fault's alarm code. So the cause goes wherever
    the stop goes.
    """

    def __init__(self, saved: SavedState, instance: str, outbox: Outbox, tai_ns: int) -> None:
        self._instance, self._outbox, self._events = instance, outbox, 0
        self.latches = self._saved = saved.latches
        self.fault: tuple[AlarmCode, str] | None = None
        self._knows_wind = saved.has_had_wind
        self._heard_stop_tai_ns: int | None = None
        self._owns_folder = False
        # An earlier release keeps these without events.
        flags: dict[LatchName, bool] = {
            "stop": saved.stopped,
            "wind": saved.orders.windy,
            "stow": saved.orders.manual == ManualOrder("stow"),
        }
        for name, flag in flags.items():
            if flag and not self.is_set(name):
                self._put(name, self._latch(name).set(self._new_id(tai_ns)))
        self._note_fault()

    @property
    def stopped(self) -> bool:
        return self.latches.stop.is_set

    def is_set(self, name: LatchName) -> bool:
        return self._latch(name).is_set

    def set(self, name: LatchName, tai_ns: int) -> None:
        """Set a latch by a new event, so that no earlier lifting can end it."""
        cause = self.fault[0] if self.fault and name == "stop" else None
        self._put(name, self._latch(name).set(self._new_id(tai_ns, cause)))
        self._save(name)

    def stop(self, tai_ns: int, fault: tuple[AlarmCode, str] | None = None) -> None:
        """Set the stop, for a fault or else on an operator's command."""
        if fault:
            self.fault = fault
        else:
            self._heard_stop_tai_ns = tai_ns
        self.set("stop", tai_ns)

    def lift(self, name: LatchName) -> None:
        if self.is_set(name):
            self._put(name, self._latch(name).lift())
            self._save(name)

    def merge(self, other: Latches) -> None:
        """Take in another copy."""
        self.latches = self.latches.merge(other)
        self._note_fault()
        if self._owns_folder:
            for name in LATCH_FILES:
                if self._latch(name) != getattr(self._saved, name):
                    self._save(name)

    def merge_from_controller(self, other: Latches, tai_ns: int) -> None:
        """Take in the controller's copy.

        It hears a `stop` too, and makes an event of its own for it. That can reach us after a prompt
        `reset`, which was meant for both. A newer `stop` is not lost by this, since we hear it ourselves.
        """
        heard_tai_ns = self._heard_stop_tai_ns
        if not self.stopped and heard_tai_ns is not None and 0 <= tai_ns - heard_tai_ns <= _ECHO_NS:
            other = replace(other, stop=other.stop.lift())
        self.merge(other)

    def holds_more_than(self, other: Latches) -> bool:
        """Whether an event is in force here that the other copy does not know of."""
        return any({*self._latch(name).held} - {*getattr(other, name).held} for name in LATCH_FILES)

    def on_broker_changed(self, online: bool) -> None:
        """Save all on first going online. Until then, another daemon may own the state folder."""
        self._heard_stop_tai_ns = None  # the controller may hear a stop that we miss
        if online and not self._owns_folder:
            self._owns_folder = True
            for name in LATCH_FILES:
                if name != "wind" or self._knows_wind or self.is_set(name):
                    self._save(name)

    def note_wind_reading(self) -> None:
        """Remember that this station has an anemometer. The wind latch's file is the record of that."""
        if not self._knows_wind:
            self._knows_wind = True
            self._save("wind")

    def _latch(self, name: LatchName) -> Latch:
        latch: Latch = getattr(self.latches, name)
        return latch

    def _put(self, name: LatchName, latch: Latch) -> None:
        self.latches = replace(self.latches, **{name: latch})
        self._note_fault()

    def _note_fault(self) -> None:
        if not self.stopped:
            self.fault = None
        elif self.fault is None:
            causes = {event_id.partition("-")[0] for event_id in self.latches.stop.held}
            self.fault = next((fault for fault in _FAULTS.items() if fault[0] in causes), None)

    def _save(self, name: LatchName) -> None:
        latch = self._latch(name)
        self._saved = replace(self._saved, **{name: latch})
        self._outbox.add(Save(LATCH_FILES[name], msgspec.to_builtins(latch)))

    def _new_id(self, tai_ns: int, fault: AlarmCode | None = None) -> str:
        self._events += 1
        event_id = _digest(self._instance, tai_ns, self._events)
        return f"{fault}-{event_id}" if fault else event_id


def _digest(*parts: object) -> str:
    return hashlib.blake2s(repr(parts).encode(), digest_size=5).hexdigest()
