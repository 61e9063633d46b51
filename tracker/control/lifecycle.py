"""Opening and closing contacts."""

from tracker.control.active_contact import ActiveContact
from tracker.control.commands import CommandHandler
from tracker.control.effects import Outbox
from tracker.earth.timescales import ns_from_s
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings

_MOST_LEARNED = 500


class ContactLifecycle:
    """Holds the active contact. When one ends, it keeps the learned time bias."""

    def __init__(self, commands: CommandHandler, outbox: Outbox) -> None:
        self._commands, self._outbox = commands, outbox
        self._announced: Contact | None = None
        self.active: ActiveContact | None = None

    @property
    def contact(self) -> Contact | None:
        return self.active.contact if self.active else None

    def switch_to(self, contact: Contact | None, settings: Settings, tai_ns: int) -> None:
        """Make this the active contact once it is near, and close the one before.

        A contact opens early enough for the dish to cross its whole travel and still be ready in time,
        and for the receiver to warm up.
        """
        notice_s = settings.schedule.prepare_s + settings.mount_crossing_s
        notice_ns = ns_from_s(max(notice_s, settings.receiver.warm_up_s))
        if contact and tai_ns < contact.start_tai_ns - notice_ns:
            contact = None
        if contact is (old := self.contact):
            return
        if (
            self.active
            and old
            and contact
            and (contact.orbit, contact.start_tai_ns) == (old.orbit, old.start_tai_ns)
        ):
            self.active.shorten(contact)
            return
        self._close(tai_ns)
        if contact:
            self.active = ActiveContact(
                contact, settings, self._commands.orders.learned.get(contact.key), self._outbox
            )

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
            if learned := active.learned():
                orders.learned = dict(
                    [*orders.learned.items(), (active.contact.key, learned)][-_MOST_LEARNED:]
                )
            self._commands.save_orders()
