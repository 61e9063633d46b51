"""The `assignments` topic: a coordinator's advice to one antenna."""

from typing import Annotated

from msgspec import Meta

from tracker.protocol.messages import Message

MAX_BYTES = 262_144
MAX_CONTACTS = 1000

_Text = Annotated[str, Meta(max_length=128)]


class AssignedContact(Message, frozen=True):
    """One contact that the antenna should take."""

    satellite: _Text
    norad_id: int | None
    start: _Text
    stop: _Text

    @property
    def key(self) -> str:
        """The number or name that finds this satellite in a catalogue."""
        return str(self.norad_id or self.satellite)


class Assignments(Message, frozen=True):
    """The contacts that this antenna should take of the passes that rise before `until`.

    They hold until `expires`, and only for `satellites`, which are catalogue numbers or names. The daemon
    schedules any other satellite by itself. `instance` names the coordinator.
    """

    time: _Text
    expires: _Text
    until: _Text
    satellites: Annotated[list[_Text], Meta(max_length=10_000)]
    contacts: Annotated[list[AssignedContact], Meta(max_length=MAX_CONTACTS)]
    instance: _Text = ""
    simulated: bool = False
