"""The trajectory job: from a contact to the trajectory that serves it."""

from typing import Any

from tracker.analysis.budget.costs import pass_budget
from tracker.autotrack.steering import Tracks
from tracker.control.goals import TrackGoal
from tracker.control.requests import TrajectoryRequest, TrajectoryResult
from tracker.errors import TrackerError
from tracker.motion.planner import TrackPlan
from tracker.orbits.sun import Sun
from tracker.scheduling.contact import Contact, plan_trajectory
from tracker.sources.catalogue import use_refreshed_iers


def make_trajectory(request: TrajectoryRequest, goal: TrackGoal) -> TrajectoryResult:
    """Plan a contact. Raises InputError if the mount has no way to do it."""
    use_refreshed_iers(request.settings)
    settings, contact = request.settings, goal.contact
    steering, tracks, fault = None, None, None
    if request.signals:
        try:
            steering, tracks = request.signals.steer(goal, request.is_correction, request.tai_ns)
        except Exception as error:  # whatever is wrong with the loop, the prediction may still save the pass
            cause = str(error) if isinstance(error, TrackerError) else f"It met a fault ({error!r})."
            fault = f"Autotrack has stopped for this pass. {cause}"
    if steering and not tracks:
        return TrajectoryResult(None, autotrack=steering, is_correction=True)
    if not tracks:
        track = contact.track(settings.site, goal.atmosphere, goal.bias_s, goal.offset_deg)
        tracks = Tracks(track, track)
    plan = plan_trajectory(settings, tracks.commanded, request.state, request.tai_ns, contact.end_near_deg)
    budget = None if request.is_correction else _budget(request, contact, plan)
    return TrajectoryResult(
        plan.trajectory, tracks.believed, plan, steering, budget, request.is_correction, fault
    )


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
            lead_s=request.lead_s,
            mount_lost_s=plan.lost_s,
            mount_error_deg=plan.peak_error_deg,
            controller=request.controller,
        )
    )
