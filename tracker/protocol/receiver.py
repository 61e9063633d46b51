"""The messages between the daemon and the receiver service."""

from typing import Annotated, Literal

from msgspec import Meta

from tracker.protocol.messages import Message

MAX_RECEIVER_BYTES = 131_072  # of either message

_Shift = tuple[Annotated[float, Meta(ge=-1e8, le=1e8)], Annotated[float, Meta(ge=-1e9, le=1e9)]]


class ContactMessage(Message, frozen=True):
    """The contact that the dish is preparing for or tracking.

    `doppler` holds the predicted shift for the whole contact, so a radio stays tuned without the broker.
    """

    time: str
    satellite: str
    norad_id: int | None
    start: str
    stop: str
    frequency_hz: Annotated[float, Meta(gt=0, le=1e12)]
    params: dict[str, str]
    doppler: list[_Shift] = []  # seconds from start, hertz
    simulated: bool = False


class Recording(Message, frozen=True):
    """What the recorder did for one contact.

    A negative exit status is the number of the signal that ended the program. `exit_status` is None while the
    recorder runs, or if it never started. A recorder that was started again may have left `earlier_folders`.
    """

    satellite: str
    start: str
    stop: str
    folder: str | None
    exit_status: int | None
    starts: int
    earlier_folders: list[str] = []
    after_exit_status: int | None = None
    error: str | None = None


class ReceiverState(Message, frozen=True):
    """The state of the receiver service, with its faults by alarm code and its last recordings.

    `failed` means that the recorder should be running, and is not. `untuned` means that the radio should be
    following a contact, and cannot be tuned.
    """

    state: Literal["idle", "recording", "failed", "offline"]
    time: str | None = None
    faults: dict[str, str] = {}
    recordings: list[Recording] = []  # the newest first
    simulated: bool = False
    untuned: bool = False
