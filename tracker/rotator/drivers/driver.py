"""What a driver must do. It only talks to its controller: every check of safety is made above it.

To add one, write a module with a `Link` and a `Driver`, and name it in `links.py` and in `bridge.driver`.
"""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

from tracker.errors import TrackerError
from tracker.mount.axes import Pair
from tracker.rotator.controller import ControllerInfo


class Declined(TrackerError):
    """The controller did not do what was asked, but the connection is still good.

    `unsupported` says that it never will.
    """

    def __init__(self, message: str, unsupported: bool = False) -> None:
        super().__init__(message)
        self.unsupported = unsupported


class Driver(Protocol):
    """One connection to a controller, which takes one request at a time.

    A request raises Declined, or else an OSError after which the connection must be made again. The seconds
    that it returns count from the call.
    """

    @property
    def info(self) -> ControllerInfo: ...

    async def read(self) -> tuple[Pair, float]:
        """Return the axis angles, and the seconds until they were read.

        Raise InputError if the readings show that the controller cannot be driven rightly.
        """

    async def prepare(self) -> bool:
        """Do what must come before a goal. Return True if there was any: the goal is then too old to send."""

    async def move(self, axes_deg: Pair) -> float:
        """Set the rotator off towards these angles. Return the seconds until it acts on them."""

    async def stop(self) -> bool:
        """Halt the rotator. Return False if the controller has no command that halts both axes."""


class Link(Protocol):
    """The way to one controller. Its constructor raises InputError if the settings cannot be used."""

    name: str  # of what is at the other end, for the log
    address: str

    def connect(self) -> AbstractAsyncContextManager[Driver]:
        """Connect for the length of a block, and move nothing.

        Raise InputError if the controller cannot drive this mount rightly.
        """

    def explain(self, error: OSError) -> str:
        """Return the cause of a failed connection, and its cure."""
