"""Doing one job: from a request to its outcome. Each kind of job is imported only when it is asked for."""

import traceback
import warnings
from dataclasses import dataclass, replace

from tracker.control.goals import SlewGoal, TrackGoal
from tracker.control.requests import JobOutcome, ScheduleRequest, TrajectoryRequest
from tracker.errors import TrackerError, TrackerWarning
from tracker.jobs.slew import make_slew
from tracker.settings.settings import Settings


@dataclass(frozen=True)
class DownloadRequest:
    """A request to refresh the downloaded orbits. Its result lists what failed."""

    settings: Settings
    now_unix_s: float
    resume: bool = False  # also those that a refusal has stopped


@dataclass(frozen=True)
class ReloadRequest:
    """A request to read the settings file again, and to compare it with the settings in force."""

    old: Settings


JobRequest = TrajectoryRequest | ScheduleRequest | DownloadRequest | ReloadRequest


def attempt(request: JobRequest) -> JobOutcome:
    """Do the job. Errors and warnings go into the outcome, since they must cross to another process."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TrackerWarning)
        outcome = outcome_of(request)
    distinct = dict.fromkeys(str(warning.message) for warning in caught)
    return replace(outcome, warnings=tuple(distinct)[:20])


def outcome_of(request: JobRequest) -> JobOutcome:
    """Do the job, and put any error in the outcome. Unlike `attempt`, this is safe in a thread."""
    try:
        return JobOutcome(_run(request))
    except TrackerError as error:
        return JobOutcome(error=str(error))
    except Exception as error:
        fault = f"Planning met a fault of its own ({type(error).__name__})."
        return JobOutcome(error=fault, crashed=True, traceback=traceback.format_exc())


def _run(request: JobRequest) -> object:
    match request:
        case TrajectoryRequest(goal=SlewGoal() as slew):
            return make_slew(request, slew)
        case TrajectoryRequest(goal=TrackGoal() as track):
            from tracker.jobs.trajectory import make_trajectory

            return make_trajectory(request, track)
        case ScheduleRequest():
            from tracker.jobs.schedule import make_schedule

            return make_schedule(request)
        case DownloadRequest(settings, now_unix_s, resume):
            from tracker.sources.refresh import refresh

            return refresh(settings, now_unix_s, resume)
        case ReloadRequest(old):
            from tracker.jobs.reload import reload_settings

            return reload_settings(old)
    raise AssertionError(request)
