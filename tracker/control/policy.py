"""Which operating states apply to a station, and what its dish should do in the highest of them."""

from tracker.control.commands import CommandHandler
from tracker.control.goals import Goal, HoldGoal, SlewGoal, TrackGoal
from tracker.control.latches.weather import WeatherMonitor
from tracker.control.queue import ContactQueue
from tracker.control.state import OperatingState, decide
from tracker.earth.timescales import ns_from_s
from tracker.mount.axes import Mode
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings


class Policy:
    """Weighs the latches, the orders and the schedule. It reads the station's parts, and changes none."""

    def __init__(self, commands: CommandHandler, queue: ContactQueue, weather: WeatherMonitor) -> None:
        self._commands, self._queue, self._weather = commands, queue, weather

    def conditions(
        self, settings: Settings, clock_is_doubtful: bool, for_command: bool, tai_ns: int
    ) -> dict[OperatingState, bool]:
        """Which states apply, apart from `CLOSING` and `OFFLINE`: only the `Station` knows those."""
        manual = self._commands.orders.manual
        # The schedule leaves time to stow before maintenance; an operator's order is cut short for it.
        by_operator = for_command or manual or self._queue.scan
        early_ns = ns_from_s(settings.mount_crossing_s) if by_operator else 0
        holds_for_clock = settings.clock.when_doubtful == "hold" and clock_is_doubtful
        return {
            OperatingState.STOPPED: self._commands.stopped,
            OperatingState.WIND: self._weather.windy,
            OperatingState.MAINTENANCE: any(
                window.start - early_ns <= tai_ns < window.stop for window in settings.schedule.maintenance
            ),
            OperatingState.CLOCK: holds_for_clock and not self._parked_by_order,
            OperatingState.MANUAL: manual is not None,
        }

    def goal(
        self, conditions: dict[OperatingState, bool], settings: Settings, contact: Contact | None, tai_ns: int
    ) -> Goal:
        """What the dish should do, if there were a broker. `contact` is the active one."""
        state, orders = decide(conditions | {OperatingState.OFFLINE: False}), self._commands.orders
        stow = SlewGoal(settings.mount.stow_deg, Mode.STOW, urgent=state is OperatingState.WIND)
        if state in (OperatingState.STOPPED, OperatingState.CLOSING, OperatingState.CLOCK):
            return HoldGoal()
        if state in (OperatingState.WIND, OperatingState.MAINTENANCE):
            return stow
        if orders.manual and self._parked_by_order:
            return SlewGoal(orders.manual.axes_deg, Mode.HOLD) if orders.manual.axes_deg else stow
        if contact is None:
            return stow if self._queue.ready else HoldGoal()  # without a schedule, a pass may be under way
        atmosphere = None
        if settings.pointing.refraction:
            atmosphere = self._weather.atmosphere(settings.site.height_m, tai_ns)
        if contact is self._queue.scan:
            return TrackGoal(contact, atmosphere, (0.0, 0.0), 0.0)
        return TrackGoal(contact, atmosphere, orders.offset_deg, orders.bias_s)

    @property
    def _parked_by_order(self) -> bool:
        """An operator's `stow` or `goto` stands, and no scan interrupts it."""
        orders = self._commands.orders
        return orders.manual is not None and not orders.tracks_by_order and not self._queue.scan
