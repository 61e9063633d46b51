"""A station's pointing budget for one contact, worked out ahead of time as the daemon will before it."""

from dataclasses import dataclass
from datetime import datetime

from tracker.analysis.budget.costs import Cause, Cost, pass_budget
from tracker.analysis.budget.dish import BeamBudget, fastest_overhead, overhead_budget
from tracker.analysis.budget.drives import highest_exact_deg, highest_in_beam_deg
from tracker.analysis.datetimes import utc_datetime
from tracker.errors import InputError
from tracker.scheduling.contact import Contact
from tracker.scheduling.preview import preview_contact
from tracker.settings.settings import Settings


@dataclass(frozen=True)
class StationBudget:
    """What limits a station's pointing on one pass: its beam, its drives and each cause of error.

    The drives follow passes that peak up to `highest_exact_deg` exactly, and keep those up to
    `highest_in_beam_deg` within the beam. `costs` has clock, orbit, latency and mount, each on its own.
    """

    beam: BeamBudget
    highest_exact_deg: float
    highest_in_beam_deg: float
    satellite: str
    start: datetime
    stop: datetime
    max_el_deg: float
    costs: list[Cost]
    largest: Cause
    error_deg: float
    loss_db: float
    advice: str


def drive_limits_deg(settings: Settings, beam: BeamBudget) -> tuple[float, float]:
    """Return the highest peak elevations that the drives follow exactly, and keep within the beam."""
    exact_deg = highest_exact_deg(settings.mount, beam.height_km, beam.speed_km_s)
    return exact_deg, highest_in_beam_deg(
        settings.mount, beam.height_km, beam.speed_km_s, beam.half_beam_deg, exact_deg
    )


def contact_budget(settings: Settings, contact: Contact, clock_error_s: float | None) -> StationBudget:
    """Work out the budget of one contact. A `clock_error_s` of None means that the clock is not checked."""
    if clock_error_s is not None and not 0 <= clock_error_s <= 3600:
        raise InputError(f"The clock error is {clock_error_s:g} s. Give its size, up to 3600.")
    plan = preview_contact(settings, contact).plan
    beam = overhead_budget(settings.half_beam_deg, *fastest_overhead(contact.orbit, contact.start_tai_ns))
    return StationBudget(
        beam,
        *drive_limits_deg(settings, beam),
        contact.satellite,
        utc_datetime(contact.start_tai_ns),
        utc_datetime(contact.stop_tai_ns),
        contact.whole.max_el_deg,
        **pass_budget(
            contact.orbit,
            settings.site,
            contact.start_tai_ns,
            contact.stop_tai_ns,
            half_beam_deg=settings.half_beam_deg,
            clock_bound_s=clock_error_s,
            rate_hz=settings.pointing.rate_hz,
            lead_s=settings.pointing.lead_s,
            mount_lost_s=plan.lost_s,
            mount_error_deg=plan.peak_error_deg,
        ),
    )
