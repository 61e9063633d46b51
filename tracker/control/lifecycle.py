"""Opening and closing contacts."""

from tracker.autotrack.path import Grain
from tracker.control.active_contact import ActiveContact
from tracker.control.commands import CommandHandler
from tracker.control.effects import Outbox
from tracker.control.learning import free_until_tai_ns
from tracker.control.position.controller import Controller
from tracker.control.queue import ContactQueue
from tracker.earth.timescales import ns_from_s
from tracker.mount.axes import Pair
from tracker.protocol.messages import Signal
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings


class ContactLifecycle:
    """Holds the active contact. When one ends, it keeps what that has taught."""

    def __init__(self, commands: CommandHandler, outbox: Outbox) -> None:
        self._commands, self._learning, self._outbox = commands, commands.learning, outbox
        self._announced: Contact | None = None
        self.active: ActiveContact | None = None

    @property
    def contact(self) -> Contact | None:
        return self.active.contact if self.active else None

    def switch_to(self, contact: Contact | None, settings: Settings, tai_ns: int) -> None:
        """Make this the active contact once it is near, and close the one before.

        A contact opens early enough for the dish to cross its whole travel and still be ready in time,
        and for the receiver to warm up. With autotrack, that holds for a satellite that rises early too.
        """
        notice_s = settings.schedule.prepare_s + settings.mount_crossing_s
        notice_ns = ns_from_s(max(notice_s, settings.receiver.warm_up_s))
        if contact:
            notice_ns += self._learning.most_lead_ns(contact, settings)
        if contact and tai_ns < contact.start_tai_ns - notice_ns:
            contact = None
        if contact is (old := self.contact):
            return
        if (
            self.active
            and old
            and contact
            and (contact.key, contact.start_tai_ns) == (old.key, old.start_tai_ns)
        ):
            self.active.revise(contact)
            if contact.orbit is not old.orbit:
                self.active.signals = self._learning.begin(contact, settings)
            return
        self._close(tai_ns)
        if contact:
            self.active = ActiveContact(
                contact, settings, self._learning.begin(contact, settings), self._outbox
            )

    def on_settings(self, old: Settings, new: Settings) -> bool:
        """Begin autotrack again if its settings have changed. Returns whether they have."""
        self._learning.on_settings(new)
        if not self.active or (old.mount, old.dish, old.pointing) == (new.mount, new.dish, new.pointing):
            return False
        before, self.active.signals = self.active.signals, self._learning.begin(self.active.contact, new)
        return before is not self.active.signals

    def inform_autotrack(self, queue: ContactQueue, controller: Controller, settings: Settings) -> None:
        """Tell autotrack how long and how finely it may steer, and the queue when it needs the dish."""
        queue.moved_span = None
        if self.active and (signals := self.active.signals):
            contact, queue.moved_span = self.active.contact, self.active.listen_span
            signals.latest_tai_ns = free_until_tai_ns(contact, queue.after(contact), settings)
            signals.grain = Grain(max(controller.step_deg, controller.deadband_deg), controller.period_s)

    def on_signal(self, signal: Signal, at_tai_ns: int) -> None:
        if not signal.simulated:
            self._learning.on_real_signal()
        if self.active and self.active.signals:
            self.active.signals.on_signal(signal, at_tai_ns)

    def on_position(self, axes_deg: Pair, at_tai_ns: int) -> None:
        if self.active and self.active.signals:
            self.active.signals.on_position(axes_deg, at_tai_ns)

    def announce_upcoming(self, tai_ns: int) -> None:
        """Publish the `upcoming` event, once a pass however often it is scheduled again."""
        if self.active and not (self._announced and self._announced.same_pass(self.active.contact)):
            self._announced = self.active.contact
            if tai_ns < self._announced.start_tai_ns:
                self.active.publish_event("upcoming", tai_ns)

    def _close(self, tai_ns: int) -> None:
        active, self.active, orders = self.active, None, self._commands.orders
        if not active:
            return
        active.finish(tai_ns)
        if active.was_acquired and active.is_satellite:
            orders.bias_s = 0.0  # it was for this satellite's elements, and would spoil the next one's pass
            if active.signals:
                self._learning.keep(active.contact.key, active.signals)
            self._commands.save_orders()
