"""The stop, the wind and a standing stow, as state that the daemons and the bridge pass to one another.

Method. Whoever sets a latch gives that event an id that is never used again. Whoever lifts the latch lists
the ids that it lifts. Two copies are merged by keeping every event that neither has lifted. So a `reset`
outranks exactly the stops that came before it, whatever the clocks say and however old a copy is. An event
that cannot be placed stays in force.
"""

from typing import Annotated

import msgspec
from msgspec import Meta

_MOST_IDS = 16  # a copy that is older than this many events sets the latch again, which is the safe side

EventIds = Annotated[tuple[Annotated[str, Meta(max_length=64)], ...], Meta(max_length=4 * _MOST_IDS)]


class Latch(msgspec.Struct, frozen=True, omit_defaults=True):
    """One latch. It is set while `held` lists any event. `lifted` lists ended events, the newest last."""

    held: EventIds = ()
    lifted: EventIds = ()

    @property
    def is_set(self) -> bool:
        return bool(self.held)

    def set(self, event_id: str) -> "Latch":
        """Return the latch, set by a new event that stands in for those before it."""
        return Latch((event_id,), self.lift().lifted)

    def lift(self) -> "Latch":
        """Return the latch with every event that it knows of lifted."""
        return Latch((), (*self.lifted, *self.held)[-_MOST_IDS:])

    def merge(self, other: "Latch") -> "Latch":
        """Return what this copy and another say together."""
        events = dict.fromkeys((*self.held, *other.held))
        ended = [event for event in events if event in self.lifted or event in other.lifted]
        held = [event for event in events if event not in ended]
        # Ids that one side still holds are kept longest. Those that only the other knows go first.
        foreign = [event for event in other.lifted if event not in self.lifted]
        lifted = [event for event in (*foreign, *self.lifted) if event not in ended]
        return Latch(tuple(held[-_MOST_IDS:]), (*lifted, *ended)[-_MOST_IDS:])


class Latches(msgspec.Struct, frozen=True, omit_defaults=True):
    """A station's three latches."""

    stop: Latch = Latch()
    wind: Latch = Latch()
    stow: Latch = Latch()  # an operator's standing `stow`

    def merge(self, other: "Latches") -> "Latches":
        """Return what this copy and another say together."""
        return Latches(self.stop.merge(other.stop), self.wind.merge(other.wind), self.stow.merge(other.stow))
