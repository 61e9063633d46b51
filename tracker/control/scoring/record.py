"""All that is known of one contact so far. It is stored as the contact goes on, to outlive a crash."""

import zlib
from dataclasses import dataclass

import msgspec
import numpy as np

from tracker.arrays import Floats
from tracker.control.scoring.timeline import BIN, Bins, overlap_s
from tracker.earth.timescales import DAY_S, SECOND_NS
from tracker.errors import InputError
from tracker.protocol.messages import Autotrack, ClockState, OrbitInfo, TimeBias
from tracker.protocol.reports import Cause

FORMAT_VERSION = 1
_LAST_TAI_NS = 7 * 10**18  # in 2191, so that every time can be written and read again


class Facts(msgspec.Struct):
    """What a record holds beside its bins. The first bin begins at `origin_tai_ns`."""

    satellite: str
    norad_id: int | None
    orbit: OrbitInfo
    origin_tai_ns: int
    bin_s: float
    start_tai_ns: int
    stop_tai_ns: int
    updated_tai_ns: int
    half_beam_deg: float
    frequency_hz: float
    site: tuple[float, float, float]  # latitude, longitude, height
    expects_signal: bool = True  # a radar's transponder receives no downlink
    simulated: bool = False
    outages: list[tuple[int, int]] = []
    max_el_deg: float | None = None
    offset_deg: tuple[float, float] = (0.0, 0.0)
    alarms: list[str] = []
    clock_state: ClockState | None = None
    has_lock: bool = False
    expects_readings: bool = False
    time_bias: TimeBias | None = None
    autotrack: Autotrack | None = None
    served_to_end: bool = False
    ending: Cause = Cause.DAEMON_DOWN  # of the seconds after `updated_tai_ns`


@dataclass(frozen=True, eq=False)
class ContactRecord:
    """The facts and the bins of one contact, from which `make_report` gives its report."""

    facts: Facts
    bins: Bins

    @property
    def contact_id(self) -> str:
        """What tells this contact's stored report from others, however its start and end move."""
        return f"{self.facts.origin_tai_ns} {self.facts.satellite}"

    def elapsed_s(self, tai_ns: int) -> float:
        """An instant, in seconds from the start of the first bin."""
        return (tai_ns - self.facts.origin_tai_ns) / SECOND_NS

    def seconds_between(self, from_tai_ns: int, until_tai_ns: int) -> Floats:
        """How many seconds of each bin lie within the contact, and between two instants."""
        facts = self.facts
        from_s = self.elapsed_s(max(from_tai_ns, facts.start_tai_ns))
        until_s = self.elapsed_s(min(until_tai_ns, facts.stop_tai_ns))
        return overlap_s(len(self.bins), facts.bin_s, from_s, until_s)

    def copy(self) -> "ContactRecord":
        """A copy that another thread may read while this record grows."""
        return ContactRecord(msgspec.structs.replace(self.facts), self.bins.copy())

    def pack(self) -> bytes:
        """The stored form."""
        return msgspec.msgpack.encode((FORMAT_VERSION, self.facts, zlib.compress(self.bins.tobytes(), 1)))


def unpack_record(packed: bytes) -> ContactRecord:
    """Read the stored form of a record, or raise InputError."""
    try:
        version, facts, bins = msgspec.msgpack.decode(packed, type=tuple[int, Facts, bytes])
        if version != FORMAT_VERSION:
            raise ValueError(f"its format is version {version}")
        record = ContactRecord(facts, np.frombuffer(zlib.decompress(bins), BIN).copy())
        if not _is_consistent(record):
            raise ValueError("its times do not fit its bins")
        return record
    except (msgspec.DecodeError, zlib.error, ValueError) as error:
        raise InputError(f"The record of an unfinished contact cannot be read: {error}.") from None


def _is_consistent(record: ContactRecord) -> bool:
    """Whether the bins cover the contact. A tally would add all that are missing, however many."""
    facts = record.facts
    is_in_order = 0 < facts.origin_tai_ns <= facts.start_tai_ns <= facts.stop_tai_ns < _LAST_TAI_NS
    is_covered = record.elapsed_s(facts.stop_tai_ns) <= (len(record.bins) + 1) * facts.bin_s
    return (
        is_in_order and is_covered and 1 <= facts.bin_s <= DAY_S and 0 < facts.updated_tai_ns < _LAST_TAI_NS
    )
