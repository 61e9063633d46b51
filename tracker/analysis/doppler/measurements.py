"""Measured frequencies: the checks that need no orbit, and their grouping into passes."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning

MAX_POINTS = 1_000_000
MAX_PASSES = 500
MIN_POINTS = 6  # in a pass: three go to the time bias, the offset and the drift, and three show the noise
MIN_PASS_NS = 10 * SECOND_NS
PASS_GAP_NS = 2400 * SECOND_NS  # longer than a low pass, and shorter than the wait for the next
LOWEST_HZ = 28e6  # the 10 m band is above it, and Ka-band written in kHz is below
HIGHEST_HZ = 300e9
_ONE_CARRIER = 1e-3  # of the frequency. Doppler is under 4e-5 of it, and an oscillator's error little more


@dataclass(frozen=True, eq=False)
class DopplerSeries:
    """Received frequencies from one site and one source, such as a file."""

    tai_ns: Ints
    frequency_hz: Floats
    site: Site
    source: str
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.tai_ns)

    @property
    def label(self) -> str:
        """Its source and start, for a message."""
        return f"the pass of {format_utc(int(self.tai_ns[0]), 0)} in {self.source}"

    def rows(self, which: Ints | Bools) -> "DopplerSeries":
        """Return the series with only these points."""
        return replace(self, tai_ns=self.tai_ns[which], frequency_hz=self.frequency_hz[which])


class Measurements:
    """Passes in order of time, with their points joined into single arrays."""

    def __init__(self, passes: Sequence[DopplerSeries]) -> None:
        self.passes = list(passes)
        self.tai_ns = np.concatenate([it.tai_ns for it in passes])
        self.frequency_hz = np.concatenate([it.frequency_hz for it in passes])
        self.counts = np.array([len(it) for it in passes])
        self.starts = np.cumsum(self.counts) - self.counts
        self.slices = [slice(start, start + len(it)) for start, it in zip(self.starts, passes, strict=True)]
        self.pass_index = np.repeat(np.arange(len(passes)), self.counts)
        self.middles_tai_ns = np.array([(int(it.tai_ns[0]) + int(it.tai_ns[-1])) // 2 for it in passes])
        self.elapsed_s = (self.tai_ns - self.middles_tai_ns[self.pass_index]) / SECOND_NS

    def __len__(self) -> int:
        return len(self.tai_ns)

    @functools.cached_property
    def distinct_passes(self) -> int:
        """The number of passes, in which two recordings from one site at one time count once."""
        distinct, last_end = 0, dict[Site, int]()
        for one in self.passes:
            distinct += one.site not in last_end or int(one.tai_ns[0]) > last_end[one.site]
            last_end[one.site] = int(one.tai_ns[-1])
        return distinct

    def sum_by_pass(self, values: Floats) -> Floats:
        """Add up the rows of each pass."""
        return np.add.reduceat(values, self.starts)

    def ranked_by_pass(self, values: Floats, ranks: Ints) -> Floats:
        """Return each pass's value of that rank, counted from 0 for its least."""
        return np.array(
            [np.partition(values[rows], rank)[rank] for rows, rank in zip(self.slices, ranks, strict=True)]
        )

    def median_by_pass(self, values: Floats) -> Floats:
        """Return each pass's median, or the upper of its two middle values."""
        return self.ranked_by_pass(values, self.counts // 2)

    def sample(self, most_passes: int, most_points: int) -> "Measurements":
        """Return some passes and some points of each, evenly spread from the first to the last."""
        passes = [self.passes[index] for index in _spread(len(self.passes), most_passes)]
        points_a_pass = most_points // len(passes)
        if len(passes) == len(self.passes) and self.counts.max() <= points_a_pass:
            return self
        return Measurements([it.rows(_spread(len(it), points_a_pass)) for it in passes])


def _spread(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def gather(series: Sequence[DopplerSeries]) -> Measurements:
    """Check the series, and cut and join them into passes. Raises InputError with a plain reason."""
    if sum(map(len, series)) > MAX_POINTS:
        raise InputError(f"There are over {MAX_POINTS:,} points of Doppler. One a second is plenty.")
    series = [_on_one_carrier(it) for it in series if len(it)]
    if not series:
        raise InputError(f"There are no points of Doppler. A fit needs at least {MIN_POINTS} in one pass.")
    _require_one_transmitter(series)
    passes = _joined(sorted(_cut_at_gaps(series), key=lambda it: int(it.tai_ns[0])))
    for one in passes:
        if can_be_fitted(one) and np.ptp(one.frequency_hz) == 0:
            raise InputError(
                f"The frequency is constant, at {one.frequency_hz[0]:.0f} Hz, in {one.label}. "
                "Give the received frequency, with its Doppler shift, not the nominal one."
            )
    if not any(map(can_be_fitted, passes)):
        most = max(passes, key=len)
        raise InputError(
            f"There are too few points: the fullest pass, in {most.source}, has {len(most)} in "
            f"{np.ptp(most.tai_ns) / SECOND_NS:.0f} s. A fit needs at least {MIN_POINTS} in one pass, over "
            f"{MIN_PASS_NS // SECOND_NS} s or more. Points from both sides of the closest approach tell most."
        )
    return Measurements(passes)


def can_be_fitted(one: DopplerSeries) -> bool:
    """Return whether a pass has enough points to say something beyond its own carrier."""
    return len(one) >= MIN_POINTS and int(one.tai_ns[-1] - one.tai_ns[0]) >= MIN_PASS_NS


def _on_one_carrier(series: DopplerSeries) -> DopplerSeries:
    """Refuse values that are no radio frequency in Hz, and leave out the few that are far from the rest."""
    values_hz, source = series.frequency_hz, series.source
    heard_hz = np.sort(values_hz[values_hz != 0])  # receivers write 0 while they have no lock
    middle_hz = float(heard_hz[len(heard_hz) // 2]) if len(heard_hz) else 0.0
    near = np.abs(values_hz - middle_hz) <= _ONE_CARRIER * abs(middle_hz)
    if middle_hz <= 0 or 2 * near.sum() <= len(heard_hz):
        raise InputError(
            f"{source}: the frequencies run from {values_hz.min():.10g} to {values_hz.max():.10g} Hz, "
            "which is not one carrier. If they are shifts, give the carrier's frequency with --lo-hz."
        )
    if middle_hz < LOWEST_HZ:
        raise InputError(
            f"{source}: the frequencies are near {middle_hz:.10g} Hz, which is too low for a satellite. Are "
            "they in kHz or MHz? Give Hz, or name the column frequency_khz or frequency_mhz. If they are "
            "shifts or an intermediate frequency, give the rest with --lo-hz."
        )
    if middle_hz > HIGHEST_HZ:
        raise InputError(
            f"{source}: the frequencies are near {middle_hz:.4g} Hz, which is too high for a satellite. "
            "Check the unit in the column's name."
        )
    if not near.all():
        first = int(near.argmin())
        warnings.warn(
            f"{source}: {(~near).sum():,} of {len(near):,} values are nowhere near the carrier, and are left "
            f"out. The first is {values_hz[first]:.10g} Hz, at {format_utc(int(series.tai_ns[first]))}.",
            TrackerWarning,
            stacklevel=1,
        )
    return series.rows(near)


def _require_one_transmitter(series: Sequence[DopplerSeries]) -> None:
    lowest, highest = (pick(series, key=lambda it: it.frequency_hz[0]) for pick in (min, max))
    low_hz, high_hz = lowest.frequency_hz[0], highest.frequency_hz[0]
    if high_hz - low_hz > 2 * _ONE_CARRIER * high_hz:
        raise InputError(
            f"{lowest.source} is near {low_hz / 1e6:.3f} MHz, and {highest.source} near {high_hz / 1e6:.3f} "
            "MHz. Fit one transmitter at a time, and check that both are in Hz, not kHz."
        )


def _cut_at_gaps(series: Sequence[DopplerSeries]) -> list[DopplerSeries]:
    pieces: list[DopplerSeries] = []
    for one in series:
        order = np.argsort(one.tai_ns, kind="stable")
        gaps = np.flatnonzero(np.diff(one.tai_ns[order]) > PASS_GAP_NS) + 1
        if len(pieces) + len(gaps) >= MAX_PASSES:
            raise InputError(f"There are over {MAX_PASSES} passes. Fit those of a few days at a time.")
        pieces += [one.rows(rows) for rows in np.split(order, gaps)]
    return pieces


def _joined(pieces: Sequence[DopplerSeries]) -> list[DopplerSeries]:
    """Join the pieces of a pass that was saved in several files, and drop one that was given twice."""
    passes: list[DopplerSeries] = []
    for place, piece in enumerate(pieces):
        here = [index for index, it in enumerate(passes) if it.site == piece.site]
        if any(_same_points(piece, other) for other in pieces[:place]):
            continue
        if here and 0 <= int(piece.tai_ns[0] - passes[here[-1]].tai_ns[-1]) <= PASS_GAP_NS:
            last = passes[here[-1]]
            passes[here[-1]] = replace(
                last,
                tai_ns=np.concatenate([last.tai_ns, piece.tai_ns]),
                frequency_hz=np.concatenate([last.frequency_hz, piece.frequency_hz]),
                simulated=last.simulated or piece.simulated,
            )
        else:
            passes.append(piece)
    return passes


def _same_points(one: DopplerSeries, other: DopplerSeries) -> bool:
    if one.tai_ns[0] != other.tai_ns[0] or one.site != other.site:
        return False
    return np.array_equal(one.tai_ns, other.tai_ns) and np.array_equal(one.frequency_hz, other.frequency_hz)
