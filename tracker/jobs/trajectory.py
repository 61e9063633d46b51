"""The trajectory job: from a goal to the trajectory that serves it."""

from dataclasses import replace
from typing import Any

from tracker.analysis.budget.costs import pass_budget
from tracker.control.goals import SlewGoal, TrackGoal
from tracker.control.requests import TrajectoryRequest, TrajectoryResult
from tracker.errors import InputError
from tracker.motion.planner import TrackPlan, plan_slew
from tracker.mount.trajectory import Trajectory
from tracker.orbits.sun import Sun
from tracker.scheduling.contact import Contact, plan_trajectory
from tracker.sources.catalogue import use_refreshed_iers


def make_trajectory(request: TrajectoryRequest) -> TrajectoryResult:
    """Plan a slew or a contact. Raises InputError if the mount has no way to do it."""
    use_refreshed_iers(request.settings)
    if isinstance(request.goal, SlewGoal):
        return TrajectoryResult(_plan_slew(request, request.goal))
    return _plan_contact(request, request.goal)


def _plan_slew(request: TrajectoryRequest, goal: SlewGoal) -> Trajectory:
    mount = request.settings.mount
    slew = (request.state, request.tai_ns, goal.axes_deg, goal.mode, request.settings.pointing.min_el_deg)
    try:
        return plan_slew(mount, *slew)
    except InputError:
        if not (goal.urgent and mount.sun_keep_out_deg):
            raise
        return plan_slew(replace(mount, sun_keep_out_deg=0.0), *slew)


def _plan_contact(request: TrajectoryRequest, goal: TrackGoal) -> TrajectoryResult:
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
