"""The instants that `tracker locate` is asked about, in pieces of bounded size."""

import marshal
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.cli.grid import grid_chunks, grid_rows
from tracker.earth.timetext import digits_needed
from tracker.formats.columns import TIME_ALIASES, TimeColumnReader
from tracker.orbits.orbit import Span
from tracker.text.table import file_chunks

_DRAWN = 50_000

Carried = tuple[dict[str, list[str]], Floats | None]  # a user's own columns, and the undulation among them


class Grid:
    """Evenly spaced instants in a window. It has the same methods as `Samples`."""

    def __init__(self, start_tai_ns: int, stop_tai_ns: int, step_s: float) -> None:
        self._window, self._step_s = (start_tai_ns, stop_tai_ns), step_s
        self.count = grid_rows(start_tai_ns, stop_tai_ns, step_s)
        self.span: Span | None = start_tai_ns, start_tai_ns + round((self.count - 1) * (step_s * 1e9))
        self.digits = digits_needed(next(self.chunks()))

    def chunks(self) -> Iterator[Ints]:
        return grid_chunks(*self._window, self._step_s)

    def thinned(self) -> Ints:
        """Return few enough of the instants to plot."""
        return np.concatenate(list(grid_chunks(*self._window, self._step_s * (self.count // _DRAWN + 1))))

    def carried(self, chunk: int) -> Carried:
        return {}, None

    def where(self, row: int) -> str:
        return ""


class Samples:
    """The instants in a user's table.

    The table is read to its end first, so that a bad row is refused before any output.
    """

    def __init__(self, path: Path, reserved: Sequence[str]) -> None:
        self._path = path
        self._chunks: list[Ints] = []
        # The other columns are packed: as strings they would take ten times the room.
        self._kept: list[tuple[bytes, Floats | None]] = []
        lines, times = [], TimeColumnReader()
        wanted = {"time": TIME_ALIASES}, {"undulation_m": ("undulation",)}
        for table in file_chunks(path, *wanted):
            others = [index for index in range(len(table.header)) if index != table.found["time"]]
            undulation_m = table.numbers("undulation_m") if table.has("undulation_m") else None
            self._chunks.append(times(table))
            self._kept.append((marshal.dumps([table.columns[index] for index in others]), undulation_m))
            lines.append(np.array(table.lines, np.int32))
        self._names = _unique_names([table.header[index] for index in others], reserved)
        self._lines = np.concatenate(lines)
        self.count = len(self._lines)
        ends = [int(end) for chunk in self._chunks if len(chunk) for end in (chunk.min(), chunk.max())]
        self.span: Span | None = (min(ends), max(ends)) if ends else None
        self.digits = max(map(digits_needed, self._chunks))

    def chunks(self) -> Iterator[Ints]:
        return iter(self._chunks)

    def thinned(self) -> Ints:
        """Return few enough of the instants to plot, in order."""
        return np.sort(np.concatenate(self._chunks))[:: self.count // _DRAWN + 1]

    def carried(self, chunk: int) -> Carried:
        """Return the user's other columns for one chunk, and the geoid undulation if it is among them."""
        packed, undulation_m = self._kept[chunk]
        return dict(zip(self._names, marshal.loads(packed), strict=True)), undulation_m

    def where(self, row: int) -> str:
        """Return a row's file and line, as the start of a message."""
        return f"{self._path}, line {self._lines[row]}: "


Instants = Grid | Samples


def _unique_names(names: Sequence[str], reserved: Sequence[str]) -> list[str]:
    """Return unique column names. One that clashes with ours, or with another, gets `input_` before it."""
    taken = dict.fromkeys(reserved)
    for place, name in enumerate(names, 1):
        name = name or f"column_{place}"
        if name in taken:
            name = f"input_{name}"
        while name in taken:
            name = f"{name}_{place}"
        taken[name] = None
    return list(taken)[len(reserved) :]
