"""The trajectories of a CCSDS Orbit Comprehensive Message (502.0-B-3). Its other blocks are passed over."""

import re

from tracker.arrays import Ints
from tracker.earth.timetext import parse_times
from tracker.formats.fields import Fields
from tracker.formats.vectors.frozen_frames import earth_fixed_as_named
from tracker.formats.vectors.rows import VectorRows, Vectors, elapsed_ns, usable_span
from tracker.orbits.orbit import Span
from tracker.text.numbers import BadCell, shown

PASSED_OVER = ("PHYS", "COV", "MAN", "PERT", "OD", "USER")
_WIDTHS = {"CARTP": (3,), "CARTPV": (6, 9), "CARTPVA": (9,)}  # the standard's own example has 9 in a CARTPV
_UNITS_M = {"km": 1000.0, "m": 1.0}
_SECONDS = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?")


class Trajectory:
    """One TRAJ block. `metadata` has the keywords of its message, and `fields` gets its own."""

    def __init__(self, metadata: Fields, line: int) -> None:
        self._metadata, self._origin = metadata, metadata.origin
        self.fields = Fields(metadata.origin, line)
        self._rows = VectorRows(self._origin, self._instants)

    def add(self, line: int, text: str) -> None:
        """Take one line of data: a time, and the numbers that TRAJ_TYPE names."""
        if widths := _WIDTHS.get(self._type):
            time, *cells = text.split(maxsplit=11) or [""]
            if len(cells) not in widths:
                raise self._origin.error(
                    f"it has {len(cells)} numbers, and {self._type} has {widths[0]}. "
                    "If it is truncated, fetch it again.",
                    line,
                )
            self._rows.add(line, time, cells[:6])

    @property
    def _type(self) -> str:
        return self.fields.get("TRAJ_TYPE", "CARTPV").upper()

    def run(self) -> tuple[Vectors, Span]:
        """Return the Earth-fixed vectors and their usable span."""
        fields, scale = self.fields, self._metadata.scale("TIME_SYSTEM", "UTC")
        fields.require_earth("CENTER_NAME")
        if self._type not in _WIDTHS:
            raise fields.error(
                "TRAJ_TYPE",
                f"its TRAJ_TYPE {shown(self._type)} is not read. Ask for CARTPV, CARTPVA or CARTP.",
            )
        fields.values.setdefault("TRAJ_REF_FRAME", "ICRF3")
        vectors = self._rows.vectors(*self._units())
        usable = usable_span(fields, scale)
        return earth_fixed_as_named(vectors, fields, "TRAJ_REF_FRAME", "TRAJ_FRAME_EPOCH", scale), usable

    def _units(self) -> tuple[float, float]:
        """Return the units of position and of velocity, in metres and metres a second."""
        text = self.fields.get("TRAJ_UNITS", "km,km,km,km/s,km/s,km/s")
        units = re.findall(r"[^\s,\[\]]+", text[:200].lower())
        lengths, speeds = set(units[:3]), {unit.removesuffix("/s") for unit in units[3:6]} or {"km"}
        if len(lengths) != 1 or len(speeds) != 1 or not lengths | speeds <= _UNITS_M.keys():
            raise self.fields.error(
                "TRAJ_UNITS", f"its units {shown(text)} are not read. Ask for km and km/s."
            )
        return _UNITS_M[lengths.pop()], _UNITS_M[speeds.pop()]

    def _instants(self, texts: list[str]) -> Ints:
        """Convert times that are absolute, or else all in SI seconds from EPOCH_TZERO."""
        scale = self._metadata.scale("TIME_SYSTEM", "UTC")
        if not _SECONDS.fullmatch(texts[0][:80]):
            return parse_times(texts, scale)
        if not self._metadata.get("EPOCH_TZERO"):
            raise BadCell("its time counts from EPOCH_TZERO, which is missing. Ask for a whole message.")
        return self._metadata.time("EPOCH_TZERO", scale) + elapsed_ns(texts, "EPOCH_TZERO")
