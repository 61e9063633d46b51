"""The alarm for an operator's order that will cost the next contact, in case it was forgotten."""

import math

from tracker.control.snapshot import Snapshot
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.protocol.reports import Report
from tracker.scheduling.contact import Contact

NOTICE_NS = 15 * 60 * SECOND_NS
_PROVEN_SHARE = 0.5  # of a contact in lock, under the same offset


def order_warning(
    now: Snapshot, scheduled: Contact | None, ordered: Contact | None, last_report: Report | None
) -> str | None:
    """The alarm's message, or None if no order stands in the way of the schedule's first contact.

    `ordered` is the next contact of an operator's `track`.
    """
    if scheduled is None or now.tai_ns < scheduled.start_tai_ns - NOTICE_NS:
        return None
    what = f"the pass of {scheduled.satellite} that ends at {format_utc(scheduled.stop_tai_ns, 0)}"
    if now.tai_ns < scheduled.start_tai_ns:
        what = f"the pass of {scheduled.satellite} at {format_utc(scheduled.start_tai_ns, 0)}"
    is_ordered = now.order == "track" and ordered is not None and ordered.key == scheduled.key
    if now.order and not is_ordered:
        return f"The order to {now.order} still stands, and will cost {what}."
    if math.hypot(*now.offset_deg) > now.settings.half_beam_deg and not _is_proven(now, last_report):
        az_deg, el_deg = now.offset_deg
        return (
            f"An offset of {az_deg:g}°, {el_deg:g}° stands. It is wider than the beam, and may cost {what}."
        )
    return None


def _is_proven(now: Snapshot, last_report: Report | None) -> bool:
    """Whether the receiver has shown that the offset is a correction."""
    if (
        last_report
        and last_report.offset_deg == now.offset_deg
        and "offset" not in (last_report.causes or {})
    ):
        return (last_report.locked_s or 0.0) > _PROVEN_SHARE * last_report.planned_s
    return now.signal is not None and now.signal.locked
