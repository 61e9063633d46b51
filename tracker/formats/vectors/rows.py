"""What the readers of vectors share: rows of text to arrays, frames, and arrays to an orbit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, Frame, State, gcrf_from_itrf, to_itrf
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.formats.fields import Fields
from tracker.formats.origin import MAX_VECTORS, Origin
from tracker.orbits.orbit import Identity, Orbit, Span
from tracker.orbits.screening import MAX_SEGMENTS, screened
from tracker.orbits.state import StateOrbit
from tracker.orbits.vectors import Segment, VectorOrbit
from tracker.text.numbers import BadCell, parse_numbers, shown

ALWAYS: Span = (-(2**62), 2**63 - 2)
_ROWS_AT_ONCE = 20_000
LEAST_RADIUS_M = 6.3e6
_GREATEST_RADIUS_M = 1e14  # four times as far as Voyager 1
_LONGEST_COUNT_S = 1.5e9
# Besides the Earth's turning. A velocity that is merely in the wrong unit is dropped later, with a warning.
_FASTEST_M_S = 1e8
_FASTEST_FAR_M_S = 4e5  # twice that of a probe that grazes the Sun
_FRAMES = {
    Frame.ITRF: r"ITR[FS]\d*|ECEF|ECF|ECR|FIXED|EARTHFIXED|WGS84|GRC|CBF",
    Frame.PEF: r"PEF|TDR|GTOD|EFG|TIRS|TIRF",
    Frame.EME2000: r"EME2000|EME2K|M?J2000|J2K|EARTHMJ2000EQ|GEOMEAN2000",
    Frame.GCRF: r"[GI]CR[FS]\d?",
    Frame.TOD: r"TOD|TRUE(OF)?DATE",
    Frame.MOD: r"MOD|MEAN(OF)?DATE",
    Frame.TEME: r"TEME|TEMEOFDATE",
}


@dataclass(frozen=True)
class Vectors:
    """State vectors in the file's own frame, but in metres and TAI, with the line of each."""

    tai_ns: Ints
    position_m: Floats
    velocity_m_s: Floats | None
    lines: Ints

    def __len__(self) -> int:
        return len(self.tai_ns)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Vectors":
        velocity_m_s = None if self.velocity_m_s is None else self.velocity_m_s[rows]
        return Vectors(self.tai_ns[rows], self.position_m[rows], velocity_m_s, self.lines[rows])

    def in_gcrf(self, from_gcrf: Floats) -> "Vectors":
        """Return the vectors in GCRF, given the fixed rotation from there to their own frame."""
        velocity_m_s = None if self.velocity_m_s is None else self.velocity_m_s @ from_gcrf
        return replace(self, position_m=self.position_m @ from_gcrf, velocity_m_s=velocity_m_s)


class VectorRows:
    """A collector of rows that each hold a time and three or six numbers.

    The text is converted to arrays in batches, to save memory.
    """

    def __init__(self, origin: Origin, parse_times: Callable[[list[str]], Ints]) -> None:
        self._origin, self._parse_times = origin, parse_times
        self._lines: list[int] = []
        self._times: list[str] = []
        self._cells: list[str] = []
        self._parts: list[tuple[Ints, Floats, Ints]] = []
        self._width = 0

    def __len__(self) -> int:
        return len(self._parts) * _ROWS_AT_ONCE + len(self._lines)

    def add(self, line: int, time: str, cells: Sequence[str]) -> None:
        """Add one row, which must have as many numbers as the first."""
        if len(cells) != self._width:
            if self._width or len(cells) not in (3, 6):
                wanted = self._width or "3 or 6"
                raise self._origin.error(
                    f"it has {len(cells)} numbers, not {wanted}. Fetch the file again.", line
                )
            self._width = len(cells)
        self._lines.append(line)
        self._times.append(time)
        self._cells += cells
        if len(self._lines) == _ROWS_AT_ONCE:
            self._convert()

    def vectors(self, position_unit_m: float = 1.0, velocity_unit_m_s: float = 1.0) -> Vectors:
        """Return all the rows, scaled from the file's units."""
        self._convert()
        if not self._parts:
            raise self._origin.cut_short("no vector follows a header")
        tai_ns, table, lines = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        table = np.clip(table, -1e30, 1e30)  # refused later; until then, squares must not overflow
        velocity_m_s = table[:, 3:] * velocity_unit_m_s if self._width == 6 else None
        return Vectors(tai_ns, table[:, :3] * position_unit_m, velocity_m_s, lines)

    def _convert(self) -> None:
        if not self._lines:
            return
        self._origin.vectors += len(self._lines)
        self._origin.limit(self._origin.vectors, MAX_VECTORS, "vectors")
        cells_a_row = 1
        try:
            tai_ns = self._parse_times(self._times)
            cells_a_row = self._width
            table = parse_numbers(self._cells).reshape(-1, self._width)
        except BadCell as error:
            raise self._origin.error(error, self._lines[error.index // cells_a_row]) from None
        self._parts.append((tai_ns, table, np.array(self._lines)))
        self._lines, self._times, self._cells = [], [], []


def elapsed_ns(texts: list[str], since: str, unit_s: float = 1.0) -> Ints:
    """Parse times that count from an epoch, which the keyword `since` gives. Raises BadCell."""
    counts = parse_numbers(texts)
    if (bad := np.abs(counts) > _LONGEST_COUNT_S / unit_s).any():
        raise BadCell(f"its time is over 47 years from {since}.", int(bad.argmax()))
    return np.rint(counts * unit_s * SECOND_NS).astype(np.int64)


def usable_span(fields: Fields, scale: str) -> Span:
    """Return the span to which a CCSDS block limits its vectors. An end that it leaves out is open."""
    return (
        fields.time("USEABLE_START_TIME", scale) if fields.get("USEABLE_START_TIME") else ALWAYS[0],
        fields.time("USEABLE_STOP_TIME", scale) if fields.get("USEABLE_STOP_TIME") else ALWAYS[1],
    )


def frame_named(name: str, origin: Origin, line: int | None = None) -> Frame:
    """Return the frame that a file's name for it means, or refuse the file."""
    key = re.sub(r"[\W_]", "", name.upper())
    for frame, pattern in _FRAMES.items():
        if re.fullmatch(pattern, key):
            return frame
    raise origin.error(f"its frame {shown(name)} is not known. Ask for one of {', '.join(Frame)}.", line)


def check_sizes(vectors: Vectors, origin: Origin) -> None:
    """Refuse positions and velocities that no spacecraft has, as from a wrong unit."""
    radius_m = np.linalg.norm(vectors.position_m, axis=1)
    if (bad := (radius_m < LEAST_RADIUS_M) | (radius_m > _GREATEST_RADIUS_M)).any():
        raise origin.error(
            f"its position is {radius_m[bad][0] / 1000:.6g} km from the Earth's centre, where no "
            "spacecraft is. Check its unit: metres or kilometres.",
            int(vectors.lines[bad][0]),
        )
    fastest_m_s = _FASTEST_M_S + EARTH_RATE_RAD_S * radius_m
    if (
        vectors.velocity_m_s is not None
        and (bad := np.abs(vectors.velocity_m_s).max(axis=1) > fastest_m_s).any()
    ):
        raise origin.error(
            "its velocity is beyond any satellite's. Check its unit.", int(vectors.lines[bad][0])
        )


def earth_fixed(vectors: Vectors, frame: Frame, origin: Origin) -> Vectors:
    """Check the sizes of vectors in `frame`, and convert them to ITRF."""
    check_sizes(vectors, origin)
    _check_speed(vectors, frame, origin)
    if frame is Frame.ITRF:
        return vectors
    given = vectors.velocity_m_s
    state = State(
        vectors.position_m.copy(), np.zeros_like(vectors.position_m) if given is None else given.copy()
    )
    for first in range(0, len(vectors), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        part = State(state.position_m[rows], state.velocity_m_s[rows])
        state.position_m[rows], state.velocity_m_s[rows] = to_itrf(frame, vectors.tai_ns[rows], part)
    return replace(
        vectors, position_m=state.position_m, velocity_m_s=None if given is None else state.velocity_m_s
    )


def _check_speed(vectors: Vectors, frame: Frame, origin: Origin) -> None:
    """Refuse far vectors that move as nothing does. A low orbit in metres, taken for kilometres, is such."""
    first = vectors[:2]
    if len(first) < 2 or first.tai_ns[0] == first.tai_ns[1] or np.linalg.norm(first.position_m[0]) < 1e9:
        return
    position_m = first.position_m
    if frame in (Frame.ITRF, Frame.PEF):
        position_m = gcrf_from_itrf(first.tai_ns, State(position_m, position_m)).position_m
    speed_m_s = np.linalg.norm(position_m[1] - position_m[0]) / abs(np.diff(first.tai_ns)[0] / SECOND_NS)
    if speed_m_s > _FASTEST_FAR_M_S:
        raise origin.error(
            f"it moves at {speed_m_s / 1000:,.0f} km/s, which no spacecraft does. Check its unit and frame.",
            int(vectors.lines[0]),
        )


def segments_of(identity: Identity, vectors: Vectors, origin: Origin, usable: Span = ALWAYS) -> list[Segment]:
    """Screen Earth-fixed vectors into segments. Times that run backwards are refused."""
    if (backwards := np.diff(vectors.tai_ns) < 0).any():
        line = int(vectors.lines[1:][backwards][0])
        raise origin.error("its time is before that of the vector above. Fetch the file again.", line)
    try:
        segments = screened(
            vectors.tai_ns,
            vectors.position_m,
            vectors.velocity_m_s,
            usable,
            origin.note,
            origin.allowance,
            identity.name,
        )
    except InputError as error:
        raise origin.error(error) from None
    origin.segments += len(segments) or 1
    origin.limit(origin.segments, MAX_SEGMENTS, "segments")
    return segments


def orbit_of_segments(
    identity: Identity, segments: list[Segment], made_tai_ns: int | None, origin: Origin
) -> Orbit:
    """Return the orbit of these segments. Its epoch is `made_tai_ns`, or else its first instant."""
    if not segments:
        raise origin.error(
            f"no two usable vectors of {identity.name} are near enough to interpolate, and no orbit joins "
            "them. Check their frame, or ask for more, with velocities."
        )
    first_tai_ns = min(segment.span[0] for segment in segments)
    return VectorOrbit(identity, segments, first_tai_ns if made_tai_ns is None else made_tai_ns)


def orbit_of(
    identity: Identity,
    vectors: Vectors,
    origin: Origin,
    made_tai_ns: int | None = None,
    usable: Span = ALWAYS,
) -> Orbit:
    """Return the orbit of one run of Earth-fixed vectors. A single one with a velocity is extrapolated."""
    if len(vectors) > 1 or vectors.velocity_m_s is None:
        segments = segments_of(identity, vectors, origin, usable)
        return orbit_of_segments(identity, segments, made_tai_ns, origin)
    try:
        return StateOrbit(
            identity, int(vectors.tai_ns[0]), vectors.position_m[0], vectors.velocity_m_s[0], usable
        )
    except InputError as error:
        raise origin.error(error, int(vectors.lines[0])) from None
