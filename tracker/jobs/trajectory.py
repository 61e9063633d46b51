"""The trajectory job: from a contact to the trajectory that serves it."""

from typing import Any

from tracker.analysis.budget.costs import pass_budget
from tracker.control.goals import TrackGoal
from tracker.control.requests import TrajectoryRequest, TrajectoryResult
from tracker.motion.planner import TrackPlan
from tracker.orbits.sun import Sun
from tracker.scheduling.contact import Contact, plan_trajectory
from tracker.sources.catalogue import use_refreshed_iers


def make_trajectory(request: TrajectoryRequest, goal: TrackGoal) -> TrajectoryResult:
    """Plan a contact. Raises InputError if the mount has no way to do it."""
    use_refreshed_iers(request.settings)
    settings, contact = request.settings, goal.contact
    autotrack = request.signals.steer(request.tai_ns) if request.signals else None
    if autotrack and request.is_correction and not autotrack.changed:
        return TrajectoryResult(None, autotrack=autotrack, is_correction=True)
    bias = autotrack.profile if autotrack else goal.bias_s
    track = contact.track(settings.site, goal.atmosphere, bias, goal.offset_deg)
    plan = plan_trajectory(settings, track, request.state, request.tai_ns, contact.end_near_deg)
    budget = None if request.is_correction else _budget(request, contact, plan)
    return TrajectoryResult(plan.trajectory, track, plan, autotrack, budget, request.is_correction)


def _budget(request: TrajectoryRequest, contact: Contact, plan: TrackPlan) -> dict[str, Any] | None:
    if not contact.follows_orbit or isinstance(contact.orbit, Sun):
        return None
    settings = request.settings
    return dict(
        pass_budget(
            contact.orbit,
            settings.site,
            contact.start_tai_ns,
            contact.stop_tai_ns,
            half_beam_deg=settings.half_beam_deg,
            clock_bound_s=request.clock_bound_s,
            rate_hz=settings.pointing.rate_hz,
            lead_s=settings.pointing.lead_s,
            mount_lost_s=plan.lost_s,
            mount_error_deg=plan.peak_error_deg,
        )
    )
