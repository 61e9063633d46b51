"""The interface of every kind of orbit: a satellite's Earth-fixed state at given times."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import State, gcrf_from_itrf
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError

Span = tuple[int, int]  # first and last `tai_ns`, both included
NEAR_NS = 900 * SECOND_NS  # how far `state_near_itrf` reaches past the data
BODY_NAMES = ("Sun", "Moon")


class OrbitUnavailable(InputError):
    """The orbit has no position at a time that was asked for."""


class Decayed(OrbitUnavailable):
    """The satellite has re-entered by then."""


@dataclass(frozen=True)
class Identity:
    """Which satellite an orbit describes, and the file or address that it came from."""

    name: str
    norad_id: int | None = None
    source: str = ""
    cospar_id: str | None = None
    alias: str | None = None  # the file's own code for it, where that is not a name
    number_is_label: bool = False  # `norad_id` came from free text, and may be the operator's own number


@dataclass
class Allowance:
    """The integration that may still be spent on checking one file, as `gravity.carried` counts it."""

    work: float = 1.5e7  # some 3 s


class Orbit(ABC):
    """A source of one satellite's Earth-fixed position and velocity.

    Subclasses must be picklable, because planning happens in another process.
    """

    identity: Identity
    kind: str  # "elements", "vectors", "state", "points", ...
    coasts_after_tai_ns: int | None = None  # from here on, positions are extrapolated from the last vector

    @property
    def name(self) -> str:
        return self.identity.name

    @property
    def norad_id(self) -> int | None:
        return self.identity.norad_id

    @abstractmethod
    def state_itrf(self, tai_ns: Ints) -> State:
        """Return finite Earth-fixed states at a 1-D array of instants, in any order.

        An instant that the orbit does not cover raises OrbitUnavailable.
        """

    def state_gcrf(self, tai_ns: Ints) -> State:
        """Return `state_itrf` in the inertial frame."""
        return gcrf_from_itrf(tai_ns, self.state_itrf(tai_ns))

    def state_near_itrf(self, tai_ns: Ints) -> State:
        """Return `state_itrf`, but reach some minutes past the ends of the data, as a time bias needs."""
        return self.state_itrf(tai_ns)

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        """Return the parts of a window, in order, in which `state_itrf` gives positions."""
        return [(start_tai_ns, stop_tai_ns)]

    def smooth_spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        """Return `spans`, split wherever positions may jump: between segments, and between sources."""
        return self.spans(start_tai_ns, stop_tai_ns)

    def age_s(self, tai_ns: int) -> float | None:
        """Return the time since the data's epoch (negative before it), or None if age has no meaning."""
        return None


class Ephemeris(Orbit):
    """An orbit given at listed instants. It covers only times near them, and there it beats mean elements."""

    coverage: list[Span]  # in order, and apart
    epoch_tai_ns: int  # when it was made, if that is known; else its first instant

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        return clipped(self.coverage, start_tai_ns, stop_tai_ns)

    def age_s(self, tai_ns: int) -> float:
        return (tai_ns - self.epoch_tai_ns) / SECOND_NS

    def around(self, start_tai_ns: int, stop_tai_ns: int) -> "Ephemeris":
        """Return an ephemeris with the same states within a window, and only the data that they need."""
        return self


def name_from_source(source: str) -> str:
    """Return what a satellite goes by if only its file names it: the file's name, up to the first dot."""
    return source.replace("\\", "/").rpartition("/")[2].partition(".")[0]


def is_body(sat: object) -> bool:
    """Return whether this names the Sun or the Moon, which need no orbit file."""
    return str(sat).strip().capitalize() in BODY_NAMES


def clipped(spans: Iterable[Span], start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
    """Return the parts of the spans that lie within a window."""
    cut = ((max(first, start_tai_ns), min(last, stop_tai_ns)) for first, last in spans)
    return [(first, last) for first, last in cut if first <= last]


def merged(spans: Iterable[Span]) -> list[Span]:
    """Return the spans in order, joining those that touch or overlap."""
    whole: list[Span] = []
    for first, last in sorted(spans):
        if whole and first <= whole[-1][1] + 1:
            whole[-1] = whole[-1][0], max(whole[-1][1], last)
        else:
            whole.append((first, last))
    return whole


def span_index(spans: Sequence[Span], tai_ns: Ints) -> Ints:
    """Return which of the ordered spans holds each instant, or -1. Where two meet, the later one does."""
    first, last = np.array([(-(2**63), -(2**63)), *spans], np.int64).T
    index = first.searchsorted(tai_ns, side="right") - 1
    return np.where(tai_ns <= last[index], index - 1, -1)


def gathered(index: Ints, tai_ns: Ints, state_of: Callable[[int, Ints], State]) -> State:
    """Return the states at instants that belong to several numbered parts, in the instants' order.

    `index` gives each instant's part, and `state_of` is called once for each part.
    """
    if len(index) and index.min() == index.max():
        return state_of(int(index[0]), tai_ns)
    state = State(np.empty((len(tai_ns), 3)), np.empty((len(tai_ns), 3)))
    order = np.argsort(index, kind="stable")
    if not len(index):
        return state
    for rows in np.split(order, np.flatnonzero(np.diff(index[order])) + 1):
        state.position_m[rows], state.velocity_m_s[rows] = state_of(int(index[rows[0]]), tai_ns[rows])
    return state


def outside(identity: Identity, coverage: Sequence[Span], tai_ns: int) -> OrbitUnavailable:
    """Return the error for an instant that an ephemeris does not cover, saying what it does cover."""
    before = [last for _, last in coverage if last < tai_ns]
    after = [first for first, _ in coverage if first > tai_ns]
    if before and after:
        reach = f"has a gap from {format_utc(before[-1])} to {format_utc(after[0])}"
    elif coverage:
        reach = f"covers {format_utc(coverage[0][0])} to {format_utc(coverage[-1][1])}"
    else:
        reach = "covers no time near it"
    return OrbitUnavailable(
        f"{format_utc(tai_ns)} is outside the ephemeris of {identity.name}: {identity.source} {reach}. "
        "Choose a time that it covers, or add an orbit for this one."
    )
