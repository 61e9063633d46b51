"""Operators' commands: obeying or refusing each, and replying exactly once."""

from collections import Counter
from dataclasses import dataclass

import msgspec

from tracker.control import validation
from tracker.control.effects import Outbox, ResumeDownloads, Save
from tracker.control.latches.keeper import LatchKeeper
from tracker.control.learning import Learning
from tracker.control.queue import ContactQueue, PendingCommand
from tracker.control.requests import (
    BookingCommand,
    CommandResult,
    DeferredCommand,
    Refusal,
    ScanCommand,
    TrackCommand,
    Unbooking,
)
from tracker.control.saved import ORDERS_FILE, ManualOrder, SavedState
from tracker.control.state import TRY_LATER, OperatingState, why_refused
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.motion.pockets import PocketMap
from tracker.mount.axes import Pair, axis_distance_deg
from tracker.mount.mount import Mount
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.messages import Command, CommandId, Reply
from tracker.scheduling.contact import Booking, Contact

COMMANDS_PER_S, BURST = 20, 50
MAX_BOOKINGS = 1000
_MOST_IDS = 200
_MOST_WAITING = 50
_ARRIVED_DEG = 1e-4
_STOW = ManualOrder("stow")


@dataclass(frozen=True)
class CommandContext:
    """The state of the station that a command is judged against."""

    conditions: dict[OperatingState, bool]
    mount: Mount
    axes_deg: Pair
    sun_deg: Pair
    current: Contact | None
    clock_is_doubtful: bool
    rehearsal: bool
    resting: bool
    pockets: PocketMap | None


class CommandHandler:
    """Holds the standing orders, and changes them and the latches as commands say.

    Most commands are answered at once. `track`, `scan` and the bookings need the orbits, so they wait in
    the `ContactQueue` for the schedule job, and `complete` answers them.
    """

    def __init__(
        self, saved: SavedState, latches: LatchKeeper, queue: ContactQueue, outbox: Outbox, tai_ns: int
    ) -> None:
        self._latches, self.orders = latches, saved.orders
        self._queue, self._outbox = queue, outbox
        self.learning = Learning(self.orders, saved.learned_mount, outbox)
        self._tokens, self._refilled_tai_ns = float(BURST), tai_ns
        self._owed: Counter[CommandId] = Counter()  # replies that wait for the schedule job
        self._order_count = 0
        self._was_stopped = False
        self.follow_latches()  # the last daemon may have died between writing a latch and the orders

    @property
    def stopped(self) -> bool:
        return self._latches.stopped

    def on_command(self, payload: bytes, retained: bool, context: CommandContext, tai_ns: int) -> None:
        """Take a `command` message. A stop is obeyed first, whatever else is wrong with the message."""
        if not payload:  # someone has cleared a retained command
            return
        command_id, is_stop = validation.read_id_and_stop(payload)
        if is_stop and not retained:
            self.stop(tai_ns)
        if not self._take_token(tai_ns):
            too_many = f"More than {COMMANDS_PER_S} commands a second. Send it {TRY_LATER}"
            obeyed = is_stop and not retained
            self._outbox.publish_telemetry("reply", _reply_to(command_id, None if obeyed else too_many))
        elif retained:
            error = "A retained command is ignored. Clear it, and send commands without the retain flag."
            self._outbox.publish_reply(Reply(command_id, False, error))
        elif is_stop:
            self._reply(command_id, None)
        elif command_id is not None and command_id in self._owed:
            self._owed[command_id] = min(self._owed[command_id] + 1, BURST)
        elif old := self._first_reply(command_id):
            self._outbox.publish_reply(old)
        else:
            try:
                self._obey(validation.read_command(payload), context, tai_ns)
            except InputError as error:
                self._reply(command_id, str(error))

    def _first_reply(self, command_id: CommandId | None) -> Reply | None:
        """The reply that this id has had. An earlier release also stored those that say to try later."""
        old = next((reply for reply in self.orders.answered if reply.id == command_id), None)
        return None if old is None or _reply_to(old.id, old.error).retry else old

    def _take_token(self, tai_ns: int) -> bool:
        """Whether the rate limit allows one more command."""
        earned = max(tai_ns - self._refilled_tai_ns, 0) / SECOND_NS * COMMANDS_PER_S
        self._tokens, self._refilled_tai_ns = min(self._tokens + earned, BURST), tai_ns
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True

    def stop(self, tai_ns: int, fault: tuple[AlarmCode, str] | None = None) -> None:
        """Latch the stop, on a command or for a fault. Only `reset` lifts it."""
        self._latches.stop(tai_ns, fault)
        self.follow_latches()

    def follow_latches(self) -> None:
        """Bring the standing order into line with the latches.

        A stop drops a `goto` or `track`, so that it does not resume on `reset`. A `stow` stays.
        """
        stows, before = self._latches.is_set("stow"), self.orders.manual
        if stows != (before == _STOW) or (self.stopped and not self._was_stopped):
            self._replace_order(_STOW if stows else None)
            if self.orders.manual != before:
                self.save_orders()
        self._was_stopped = self.stopped
        if self.orders.windy != self._latches.is_set("wind"):  # where an earlier release looks for it
            self.orders.windy = not self.orders.windy
            self.save_orders()

    def _obey(self, command: Command, context: CommandContext, tai_ns: int) -> None:
        _check_expiry(command, context, tai_ns)
        if reason := why_refused(context.conditions, command.action):
            raise InputError(reason)
        self._outbox.log("info", "command", **msgspec.to_builtins(command))
        match command.action:
            case "track":
                return self._defer(TrackCommand(str(command.sat)), command)
            case "scan":
                return self._defer(ScanCommand(), command)
            case "book" | "skip" | "unbook" as action:
                at_tai_ns = _instant_of(str(command.at), tai_ns)
                return self._defer(BookingCommand(action, str(command.sat), at_tai_ns), command)
            case "jog":
                self._go_to(self._jogged_deg(command, context), context)
            case "goto":
                axes_deg = validation.goto_axes_deg(command, context.mount, context.axes_deg, context.sun_deg)
                self._go_to(axes_deg, context)
            case "stow":
                self._latches.set("stow", tai_ns)
                self._replace_order(_STOW)
            case "auto":
                self._give_order(None)
            case "offset":
                self.orders.offset_deg = validation.offset_deg(command)
            case "download":
                self._outbox.add(ResumeDownloads())
            case "bias":
                self.orders.bias_s = validation.bias_s(command)
            case "forget":
                self.learning.forget()
            case "reset":
                self._latches.lift("stop")
                self.follow_latches()
        return self._reply(command.id, None)

    def _jogged_deg(self, command: Command, context: CommandContext) -> Pair:
        ordered_deg = self.orders.manual.axes_deg if self.orders.manual else None
        has_yet_to_go = ordered_deg and axis_distance_deg(ordered_deg, context.axes_deg) > _ARRIVED_DEG
        if has_yet_to_go or not context.resting:
            raise InputError(
                f"Only a resting dish can be jogged. To correct a track, use offset. Or try {TRY_LATER}"
            )
        return validation.jog_axes_deg(command, context.mount, context.axes_deg, context.sun_deg)

    def _go_to(self, axes_deg: Pair, context: CommandContext) -> None:
        if context.pockets and context.pockets.strands(context.axes_deg, axes_deg):
            raise InputError(
                "That is in a pocket of the masks, from which the dish could not stow. "
                "To go there, open the pocket in mount.keep_out or mount.horizon, and reload."
            )
        self._give_order(ManualOrder("goto", axes_deg))

    def _give_order(self, manual: ManualOrder | None) -> None:
        """Make this the standing order, in place of any `stow`."""
        self._latches.lift("stow")
        self._replace_order(manual)

    def _replace_order(self, manual: ManualOrder | None) -> None:
        self.orders.manual, self._order_count = manual, self._order_count + 1
        self._queue.manual_contact = self._queue.scan = None

    def _defer(self, deferred: DeferredCommand, command: Command) -> None:
        if len(self._queue.waiting) >= _MOST_WAITING:
            raise InputError(f"{_MOST_WAITING} commands are waiting for the planner. Send it {TRY_LATER}")
        self._queue.waiting.append(PendingCommand(deferred, command.id, self._order_count))
        if command.id is not None:
            self._owed[command.id] = 1

    def complete(
        self, pending: PendingCommand, result: CommandResult, context: CommandContext, tai_ns: int
    ) -> None:
        """Act on what the schedule job made of a deferred command, and reply."""
        error = None
        if isinstance(result, Refusal):
            error = result.reason
        elif isinstance(result, Booking):
            error = self._keep_booking(result, tai_ns)
        elif isinstance(result, Unbooking):
            self.orders.reservations = [old for old in self.orders.reservations if old not in result.bookings]
        else:
            error = why_refused(context.conditions, "track") or self._accept_contact(
                pending, result, context.current
            )
        if error and isinstance(pending.command, BookingCommand):
            self._queue.mark_outdated()  # that schedule was made with the booking in it
        self._reply(pending.command_id, error)

    def _keep_booking(self, booking: Booking, tai_ns: int) -> str | None:
        kept = [old for old in self.orders.reservations if old.at_tai_ns > tai_ns - DAY_NS and old != booking]
        if len(kept) >= MAX_BOOKINGS:
            return f"There are {MAX_BOOKINGS} bookings already. Use schedule.contacts_file for more."
        self.orders.reservations = [*kept, booking]
        return None

    def _accept_contact(
        self, pending: PendingCommand, contact: Contact, current: Contact | None
    ) -> str | None:
        if pending.order_count != self._order_count:
            return "A later command has replaced it."
        if isinstance(pending.command, ScanCommand):
            self._queue.scan = contact
        else:
            self._latches.lift("stow")
            self.orders.manual, self._queue.scan = ManualOrder("track", sat=contact.key), None
            goes_on = (
                current
                and current.same_pass(contact)
                and current.stop_tai_ns + SECOND_NS > contact.stop_tai_ns
            )
            self._queue.manual_contact = current if goes_on else contact
        return None

    def _reply(self, command_id: CommandId | None, error: str | None) -> None:
        """Reply once for each time that the command was sent, and remember the reply for its id."""
        reply = _reply_to(command_id, error)
        if error:
            self._outbox.log("warning", "command refused", id=command_id, error=error)
        if command_id is not None and not reply.retry:
            others = [old for old in self.orders.answered if old.id != command_id]
            self.orders.answered = [*others[1 - _MOST_IDS :], reply]
        if (command_id is not None and not reply.retry) or not error:
            self.save_orders()
        for _ in range(1 if command_id is None else self._owed.pop(command_id, 1)):
            self._outbox.publish_reply(reply)

    def save_orders(self) -> None:
        self._outbox.add(Save(ORDERS_FILE, msgspec.to_builtins(self.orders)))


def _reply_to(command_id: CommandId | None, error: str | None) -> Reply:
    retry = error is not None and error.endswith(TRY_LATER)
    return Reply(command_id, error is None, error and error[:600], retry=retry)


def _instant_of(at: str, tai_ns: int) -> int | None:
    """The instant that a booking's `at` names, or None for the next pass."""
    word = at.strip().lower()
    if word == "next":
        return None
    return tai_ns if word == "now" else parse_time(at)


def _check_expiry(command: Command, context: CommandContext, tai_ns: int) -> None:
    """Raise InputError if the command has expired. A clock that may be wrong does not refuse a `stow`."""
    if command.expires is None:
        return
    late_s = (tai_ns - parse_time(command.expires)) / SECOND_NS
    if late_s > 0 and not context.rehearsal and not (command.action == "stow" and context.clock_is_doubtful):
        raise InputError(f"It expired {late_s:.1f} s ago, by the station's clock. Send it {TRY_LATER}")
