"""Coarse paths: each candidate's directions and axis angles, every few seconds.

A schedule has thousands of passes, and the planner takes milliseconds for each. So what can be received,
and where the axes start and stop, are judged on these paths. Passes of one orbit are computed together.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.timescales import SECOND_NS
from tracker.mount.mount import Mount
from tracker.orbits.orbit import Span
from tracker.scheduling.candidates import Candidate

_PASSES_AT_ONCE = 64


class CoarsePath(NamedTuple):
    """One candidate's samples. `time_s` counts from the first."""

    tai_ns: Ints
    time_s: Floats
    az_deg: Floats
    el_deg: Floats
    clear_deg: Floats  # of the keep-out zones
    sides_deg: list[tuple[Floats, Floats]]


def coarse_paths(mount: Mount, spans: Mapping[Candidate, Span]) -> dict[Candidate, CoarsePath]:
    """Return the path over the wanted span of each candidate."""
    groups: dict[object, list[Candidate]] = {}
    for candidate in spans:
        # A fixed direction does not come from the orbit, so it is a group of its own.
        key = candidate if candidate.fixed_az_el_deg else id(candidate.orbit)
        groups.setdefault(key, []).append(candidate)
    paths: dict[Candidate, CoarsePath] = {}
    for group in groups.values():
        for first in range(0, len(group), _PASSES_AT_ONCE):
            members = group[first : first + _PASSES_AT_ONCE]
            instants = [candidate.instants(*spans[candidate]) for candidate in members]
            paths.update(zip(members, _paths_of_one_orbit(mount, members[0], instants), strict=True))
    return paths


def sides_deg(mount: Mount, az_deg: Floats, el_deg: Floats) -> list[tuple[Floats, Floats]]:
    """Return both axes' angles on each side of the zenith that the mount has. The first is unwrapped."""
    flips = (False, True) if mount.axes[1].max_deg > 90 else (False,)
    sides = [mount.axes_from_sky(az_deg, el_deg, flipped) for flipped in flips]
    return [(np.unwrap(first, period=360), second) for first, second in sides]


def keep_out_clearance_deg(mount: Mount, az_deg: Floats, el_deg: Floats) -> Floats:
    """Return how far each direction is from the nearest keep-out zone. It is negative inside."""
    clear_deg = np.full(len(az_deg), 180.0)
    for zone in mount.keep_outs:
        clear_deg = np.minimum(clear_deg, zone.clearance_deg(az_deg, el_deg, (0.0, 0.0)))
    return clear_deg


def _paths_of_one_orbit(mount: Mount, candidate: Candidate, instants: list[Ints]) -> Iterator[CoarsePath]:
    az_deg, el_deg = candidate.directions_deg(np.concatenate(instants))
    sides, clear_deg = sides_deg(mount, az_deg, el_deg), keep_out_clearance_deg(mount, az_deg, el_deg)
    own = slice(0)
    for tai_ns in instants:
        own = slice(own.stop, own.stop + len(tai_ns))
        own_sides = [(first[own], second[own]) for first, second in sides]
        time_s = (tai_ns - tai_ns[0]) / SECOND_NS
        yield CoarsePath(tai_ns, time_s, az_deg[own], el_deg[own], clear_deg[own], own_sides)
