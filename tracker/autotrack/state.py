"""The loop's memory from one review to the next. `loop` decides how it changes."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from tracker.arrays import Floats
from tracker.autotrack.belief import Belief, DirectionFix
from tracker.autotrack.path import Scans
from tracker.autotrack.scan import Creep, Curvature, Rosette, Survey
from tracker.autotrack.search import Search


class Phase(Enum):
    """The step that the loop has reached in finding and following the signal."""

    SEARCH = auto()  # which may be no more than waiting on the estimate
    CONFIRM = auto()
    SURVEY = auto()  # something is heard, but it is not the main lobe
    TRACK = auto()
    REST = auto()  # between the scans of a slow target
    UNPROVEN = auto()  # locked, but the level says nothing
    EDGES = auto()  # the same, and the lock's middle is being found


class Edges(NamedTuple):
    """The present move in finding a lock's edges, and where it has dropped, in half beams from the aim."""

    creep: Creep
    drops: tuple[float, ...]


@dataclass
class Loop:
    """What is believed, and the phase. Times are seconds from the contact's start."""

    belief: Belief
    phase: Phase = Phase.SEARCH
    since_s: float = -math.inf  # when this phase began
    used_s: float = -math.inf  # readings up to here have been dealt with
    search: Search | None = None
    scans: Scans | None = None
    candidate: Floats | None = None  # the correction that would explain an unproven signal
    curvature: Curvature = field(default_factory=Curvature)
    threshold_db: float = math.inf  # a level above this is a signal, locked or not
    floor_from_s: float = -math.inf  # readings before this do not show the present floor
    by_lock: bool = False  # the receiver has locked on the signal that is being tracked
    lock_fix: DirectionFix | None = None  # where an unproven lock was found
    edges: Edges | None = None
    has_no_edge: bool = False  # a lock has held however far the beam crept
    hears_only_lock: bool = False  # the level has been seen to stay flat as a lock came
    ignores_lock: bool = False  # a lock that came from no direction is still there
    surveys: int = 0
    best_db: float = -math.inf  # the strongest level of the last survey, or the level as a rest began
    measured: bool = False  # the belief owes something to this pass
    guessed: bool = False  # the belief has taken a bare lock for the main lobe, so it is not published
    doubts_elements: bool = False  # they are fresh, but a bare lock has not kept to them
    tracked_s: float = 0.0
    proof: Curvature = field(default_factory=Curvature)  # of all that has been tracked
    surprises: int = 0  # turns in a row that the belief did not foresee
    roughness: float = 2.0  # the variance of the turns' measurements, against what their own fits say
    scatter_deg: float = 0.0  # the error of one turn's measurement, smoothed
    doubted: bool = False  # something has happened that makes this pass a poor teacher
    newest_s: float = -math.inf  # the newest reading, and when it was first seen
    newest_seen_s: float = -math.inf

    @property
    def aim(self) -> Floats:
        """The correction that the dish is steered by."""
        return self.belief.mean if self.candidate is None else self.candidate

    @property
    def pattern(self) -> Rosette | Survey | Creep | None:
        """What is added to the aim in this phase."""
        if not self.scans:
            return None
        if self.phase is Phase.EDGES and self.edges:
            return self.edges.creep
        patterns: dict[Phase, Rosette | Survey] = {
            Phase.CONFIRM: self.scans.wide,
            Phase.SURVEY: Survey(self.since_s, self.scans.survey_s),
            Phase.TRACK: self.scans.narrow,
        }
        return patterns.get(self.phase)
