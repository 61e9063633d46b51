"""The `contact` topic, which tells the receiver what to record and where to tune."""

import numpy as np

from tracker.control.active_contact import ActiveContact
from tracker.control.effects import Outbox
from tracker.earth.timescales import SECOND_NS, ns_from_s, time_grid
from tracker.earth.timetext import format_utc
from tracker.orbits.orbit import OrbitUnavailable, Span
from tracker.protocol.receiver import ContactMessage
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings
from tracker.sky.look import look_angles

_DOPPLER_STEP_S = 2.0  # straight lines between these err by under 30 Hz at 8 GHz, from 400 km up
_MOST_DOPPLER_POINTS = 600
_MOVED_NS = SECOND_NS  # a start or end that has moved by less is not worth a message


class ContactTopic:
    """Publishes the contact that the dish serves, and empties the topic when it serves none.

    A daemon that is starting or ending leaves the topic as it is, so that a restart does not end a recording.
    """

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._published: tuple[Contact, Span] | None = None
        self._is_empty = False

    def update(self, served: ActiveContact | None, settings: Settings, tai_ns: int) -> None:
        """Publish this contact if it is new or has moved, or empty the topic."""
        if served is None or served.contact.scan_track:
            if not self._is_empty:
                self._outbox.publish_retained("contact", None)
            self._published, self._is_empty = None, True
            return
        contact, span = served.contact, served.listen_span
        if self._published and self._published[0] is contact:
            moves_ns = (abs(new - old) for new, old in zip(span, self._published[1], strict=True))
            if max(moves_ns) < _MOVED_NS:
                return
        self._published, self._is_empty = (contact, span), False
        frequency_hz = contact.frequency_hz or settings.dish.frequency_hz
        message = ContactMessage(
            format_utc(tai_ns),
            contact.satellite,
            contact.norad_id,
            format_utc(span[0]),
            format_utc(span[1]),
            frequency_hz,
            {name: str(value) for name, value in contact.params},
            _doppler(served, span, frequency_hz, settings) if served.is_satellite else [],
        )
        self._outbox.publish_retained("contact", message)


def _doppler(
    served: ActiveContact, span: Span, frequency_hz: float, settings: Settings
) -> list[tuple[float, float]]:
    """The shift through the warm-up and the contact, or as much of them as the orbit covers."""
    contact, orbit = served.contact, served.biased_orbit()
    for first_tai_ns, last_tai_ns in (
        (span[0] - ns_from_s(settings.receiver.warm_up_s), span[1]),
        (contact.start_tai_ns, contact.stop_tai_ns),
    ):
        step_s = max(_DOPPLER_STEP_S, (last_tai_ns - first_tai_ns) / SECOND_NS / _MOST_DOPPLER_POINTS)
        grid = np.unique(np.append(time_grid(first_tai_ns, last_tai_ns, step_s), last_tai_ns))
        try:
            look = look_angles(orbit, settings.site, grid, light_time=True)
        except OrbitUnavailable:
            continue
        at_s, shift_hz = ((grid - span[0]) / SECOND_NS).round(3), look.doppler_hz(frequency_hz).round(1)
        return list(zip(at_s.tolist(), shift_hz.tolist(), strict=True))
    return []
