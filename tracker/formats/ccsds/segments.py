"""CCSDS orbit messages (502.0-B), as the same stream of keywords whether they came as KVN or as XML."""

import functools
from collections import defaultdict

import numpy as np

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_times
from tracker.errors import InputError
from tracker.formats.ccsds.ocm import Trajectory
from tracker.formats.fields import Fields
from tracker.formats.omm.records import ElementSets
from tracker.formats.origin import MAX_VECTORS, Origin
from tracker.formats.vectors.frozen_frames import earth_fixed_as_named
from tracker.formats.vectors.rows import (
    ALWAYS,
    VectorRows,
    Vectors,
    orbit_of,
    orbit_of_segments,
    segments_of,
    usable_span,
)
from tracker.orbits.orbit import Identity, Orbit, Span
from tracker.orbits.screening import MAX_SEGMENTS

KINDS = ("OEM", "OMM", "OPM", "OCM")
STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


class Messages:
    """A builder of orbits from the keywords and vectors of CCSDS messages.

    Call `begin` for each message, then `put` and `add_vector` for each of its segments, and `orbits` at the
    end.
    """

    def __init__(self, origin: Origin) -> None:
        self.kind = ""
        self.fields = Fields(origin)
        self._origin, self._sets = origin, ElementSets(origin)
        self._rows: VectorRows | None = None
        self._made_tai_ns: int | None = None
        self._manoeuvres: list[tuple[int, int]] = []
        self._runs: dict[Identity, list[tuple[Vectors, Span]]] = defaultdict(list)
        self._states: list[Orbit] = []
        self._segments = 0
        self.trajectory: Trajectory | None = None  # an OCM's open TRAJ block
        self._trajectories = 0  # of this OCM

    def begin(self, kind: str, line: int) -> None:
        """End the open segment, and start a message of this kind."""
        self.end_segment()
        if kind not in KINDS:
            raise self._origin.error(
                f"it is a CCSDS {kind}, which is not read. Ask for an OEM, OMM, OPM or OCM.", line
            )
        self.kind, self._made_tai_ns, self.fields.line = kind, None, line

    def put(self, key: str, value: str, line: int, unit: str = "") -> None:
        """Store one keyword of the open segment."""
        (self.trajectory or self).fields.put(key, value, line, unit)
        if self.kind == "OMM":
            return
        if key == "CREATION_DATE":
            self._made_tai_ns = self.fields.time_if_any(key)
        elif key == "MAN_DURATION":
            start_tai_ns = self.fields.time("MAN_EPOCH_IGNITION", self.fields.scale("TIME_SYSTEM"))
            self._manoeuvres.append((start_tai_ns, start_tai_ns + ns_from_s(self.fields.number(key, 0, 1e8))))
            self._origin.limit(len(self._manoeuvres), MAX_SEGMENTS, "manoeuvres")

    def add_vector(self, line: int, time: str, cells: list[str]) -> None:
        """Add one state vector, still as text, to the open segment."""
        if self._rows is None:
            self.fields.require_earth("CENTER_NAME")
            self._rows = VectorRows(
                self._origin, functools.partial(parse_times, scale=self.fields.scale("TIME_SYSTEM"))
            )
        self._rows.add(line, time, cells)

    def begin_trajectory(self, line: int) -> None:
        """Open a TRAJ block of an OCM. It takes the keywords until `end_trajectory`."""
        if self.trajectory:
            raise self._origin.cut_short("TRAJ_STOP is missing")
        self._segments += 1
        self._origin.limit(self._segments, MAX_SEGMENTS, "segments")
        self.trajectory = Trajectory(self.fields, line)

    def end_trajectory(self) -> None:
        """Store the open TRAJ block. One that cannot be used is skipped, since others may serve."""
        trajectory, self.trajectory = self.trajectory, None
        if not trajectory:
            return
        self._trajectories += 1
        try:
            vectors, usable = trajectory.run()
            if len(vectors) == 1:
                self._states.append(orbit_of(self._identity(), vectors, self._origin, usable=usable))
            else:
                self._runs[self._identity()].append((vectors, usable))
        except InputError as error:
            self._origin.limit(self._origin.vectors, MAX_VECTORS, "vectors")
            self._origin.skip(error)

    def end_segment(self, at_open_end: bool = False) -> None:
        """Check and store the open segment.

        `at_open_end` says that nothing follows its vectors, so only STOP_TIME can show whether some are lost.
        """
        if self.kind == "OMM" and self.fields.values:
            self._sets.add(self.fields)
        elif self.kind == "OPM" and self.fields.values:
            self._add_state()
        elif self.kind == "OCM":
            if self.trajectory:
                raise self._origin.cut_short("TRAJ_STOP is missing")
            if self.fields.values and not self._trajectories:
                raise self._origin.error("its OCM has no TRAJ block. Ask for one with a trajectory.")
            self._trajectories = 0
        elif self._rows is not None:
            self._add_run(self._rows, at_open_end)
        elif "OBJECT_NAME" in self.fields.values:
            self.fields.require_earth("CENTER_NAME")
            raise self._origin.cut_short("a segment has no vectors")
        self.fields, self._rows, self._manoeuvres = Fields(self._origin, self.fields.line), None, []

    def orbits(self) -> list[Orbit]:
        """Return all the orbits. The OEM segments of one satellite make one orbit."""
        self.end_segment()
        orbits = [*self._sets.orbits(), *self._states]
        for identity, runs in self._runs.items():
            if len(runs) == 1 and len(runs[0][0]) == 1:
                orbits.append(orbit_of(identity, runs[0][0], self._origin))
                continue
            segments = [
                it for vectors, usable in runs for it in segments_of(identity, vectors, self._origin, usable)
            ]
            orbits.append(orbit_of_segments(identity, segments, self._made_tai_ns, self._origin))
        return orbits

    def _add_run(self, rows: VectorRows, at_open_end: bool) -> None:
        fields, scale, vectors = self.fields, self.fields.scale("TIME_SYSTEM"), self._earth_fixed(rows)
        usable = usable_span(fields, scale)
        promised_tai_ns, last_tai_ns = fields.time("STOP_TIME", scale), int(vectors.tai_ns.max())
        # Some programs give the stop that was asked for, though their last whole step falls short of it.
        step_ns = int(np.diff(vectors.tai_ns[-3:]).max(initial=0))
        missing_ns = min(promised_tai_ns, usable[1]) - last_tai_ns
        if at_open_end and missing_ns >= max(0.99 * step_ns, SECOND_NS / 1000):
            raise self._origin.cut_short(
                f"its vectors end at {format_utc(last_tai_ns)}, before its STOP_TIME, "
                f"{format_utc(promised_tai_ns)}"
            )
        self._runs[self._identity()].append((vectors, usable))

    def _add_state(self) -> None:
        fields = self.fields
        self.add_vector(
            fields.lines.get("X", 1), fields.text("EPOCH"), [fields.text(key) for key in STATE_KEYS]
        )
        assert self._rows is not None
        vectors = self._earth_fixed(self._rows)
        epoch_tai_ns = int(vectors.tai_ns[0])
        first = max(
            (min(end, epoch_tai_ns) for start, end in self._manoeuvres if start < epoch_tai_ns),
            default=ALWAYS[0],
        )
        last = min(
            (max(start, epoch_tai_ns) for start, end in self._manoeuvres if end >= epoch_tai_ns),
            default=ALWAYS[1],
        )
        if last != ALWAYS[1]:
            self._origin.note(f"it plans a manoeuvre at {format_utc(last)}, and is not used after that.")
        self._states.append(orbit_of(self._identity(), vectors, self._origin, usable=(first, last)))

    def _earth_fixed(self, rows: VectorRows) -> Vectors:
        fields = self.fields
        self._segments += 1
        self._origin.limit(self._segments, MAX_SEGMENTS, "segments")
        vectors = rows.vectors(fields.unit(STATE_KEYS[:3], "km"), fields.unit(STATE_KEYS[3:], "km/s"))
        return earth_fixed_as_named(
            vectors, fields, "REF_FRAME", "REF_FRAME_EPOCH", fields.scale("TIME_SYSTEM")
        )

    def _identity(self) -> Identity:
        get = self.fields.get
        label = get("OBJECT_DESIGNATOR") if self.kind == "OCM" else get("OBJECT_ID")
        return self._origin.labelled(get("OBJECT_NAME"), label, get("INTERNATIONAL_DESIGNATOR"))
