"""The bins of time into which a contact's samples are summed.

A sample stands until the next one, and adds its values, times the seconds for which it stood, to the bins
that it covers. So any rate of samples gives the same sums, and a contact of any length fits in a fixed
number of bins. Every column of `BIN` is such a sum, unless its comment says otherwise.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Floats
from tracker.protocol.reports import Cause

# The causes that keep the dish from a contact altogether. Their order is part of the stored format.
INTERRUPTIONS = (
    Cause.DAEMON_DOWN,
    Cause.BROKER_DOWN,
    Cause.STOP,
    Cause.WIND,
    Cause.MAINTENANCE,
    Cause.CLOCK,
    Cause.MANUAL_ORDER,
    Cause.MASK,
    Cause.ROTATOR,
)
_POINTING = [
    ("sums", "<f8", 4),  # tracked; outside the beam; error squared; power
    ("peak_deg", "<f8"),  # the largest error while tracking
    ("worst", "<f8", 4),  # the sample with the largest error: seconds, azimuth, elevation, 1 + error
]
BIN: np.dtype[Any] = np.dtype(
    [
        ("predicted", _POINTING),
        ("measured", _POINTING),
        ("station", "<f8", 1 + len(INTERRUPTIONS)),  # observed at all; then each interruption
        ("suspects", "<f8", 5),  # searching; rotator faulty; clock bad; recorder down; steered to the peak
        ("target", "<f8", 4),  # masked; in the keyhole; an offset stood; it put the beam off the target
        ("signal", "<f8", 3),  # heard from the receiver; locked; level in dB
        ("doppler", "<f8", 3),  # over locked readings, not over time: count, seconds, shift in hertz
        ("range_m", "<f8"),  # at the bin's middle
        ("el_deg", "<f8"),  # likewise
    ]
)
Bins = NDArray[np.void]
# The columns that are read one at a time.
TRACKED, OUTSIDE_BEAM = 0, 1  # of "sums"
OBSERVED = 0  # of "station"
SEARCHING, ON_PEAK = 0, 4  # of "suspects"
MASKED, OFFSET_STOOD, OFF_TARGET = 0, 2, 3  # of "target"
HEARD, LOCKED = 0, 1  # of "signal"

MAX_BINS = 1024
_FIRST_SAMPLE_S = 1.0  # a first sample that comes this soon stands from the start


def bin_width_s(duration_s: float) -> float:
    """The whole number of seconds to a bin, for a contact of this length."""
    return float(max(1, math.ceil(duration_s / MAX_BINS)))


def overlap_s(count: int, bin_s: float, from_s: float, until_s: float) -> Floats:
    """How many seconds of each of `count` bins lie between two times."""
    edges_s: Floats = np.clip(np.arange(count + 1) * bin_s, from_s, max(from_s, until_s))
    return np.diff(edges_s)


def credit(sums: Floats, bin_s: float, from_s: float, until_s: float, values: Sequence[float]) -> None:
    """Add values that held between two times to the rows of `sums`, which has one row a bin."""
    from_s, until_s = max(from_s, 0.0), min(until_s, len(sums) * bin_s)
    if until_s <= from_s:
        return
    for index in range(int(from_s / bin_s), min(math.ceil(until_s / bin_s), len(sums))):
        share_s = min(until_s, (index + 1) * bin_s) - max(from_s, index * bin_s)
        sums[index] += [share_s * value for value in values]


class SampleHold:
    """Decides for how long each sample of one stream stands.

    An interval over `gap_s` is a gap in the stream, and the sample before it stands only for the usual
    interval. A stream that is always that slow is believed from its second interval on, up to `longest_s`.
    """

    def __init__(self, gap_s: float, longest_s: float) -> None:
        self._gap_s, self._longest_s = gap_s, longest_s
        self._usual_s = 0.0  # the latest interval that was no gap
        self._interval_s = 0.0  # the latest of any length
        self._values: Sequence[float] | None = None
        self.last_s = -math.inf

    def add(self, sums: Floats, bin_s: float, at_s: float, values: Sequence[float] | None) -> None:
        """Credit the last sample with the time for which it stood, and hold these values from now on."""
        if at_s < self.last_s:
            return
        if self.last_s == -math.inf and values is not None and at_s <= _FIRST_SAMPLE_S:
            credit(sums, bin_s, 0.0, at_s, values)
        if self._values is not None:
            interval_s = at_s - self.last_s
            if interval_s <= min(self._longest_s, max(self._gap_s, 2 * self._interval_s)):
                self._usual_s = interval_s
            self._interval_s = interval_s
            credit(sums, bin_s, self.last_s, self.last_s + min(interval_s, self._usual_s), self._values)
        self._values, self.last_s = values, at_s
