"""The three things that the dish can be asked to do. `Policy` chooses one, and the setpoints serve it."""

from dataclasses import dataclass

from tracker.mount.axes import Mode, Pair
from tracker.scheduling.contact import Contact
from tracker.sky.refraction import Atmosphere


@dataclass(frozen=True)
class HoldGoal:
    """Brake, and stay where that ends."""


@dataclass(frozen=True)
class SlewGoal:
    """Slew to fixed axis angles. An `urgent` slew may cross the Sun, since wind does more harm."""

    axes_deg: Pair
    mode: Mode
    urgent: bool = False


@dataclass(frozen=True)
class TrackGoal:
    """Follow a contact's track through this atmosphere, with the operator's offset and time bias."""

    contact: Contact
    atmosphere: Atmosphere | None
    offset_deg: Pair
    bias_s: float


Goal = HoldGoal | SlewGoal | TrackGoal
