"""Trajectories: axis angles against time, as pieces of constant acceleration that end at rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Floats, Ints
from tracker.mount.axes import AxisState, Mode, Pair

MODES = tuple(Mode)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An immutable sequence of pieces of constant acceleration, each with its mode.

    Each piece lasts until the next begins. The last is at rest, and lasts for ever.
    """

    knots_tai_ns: Ints  # when each piece begins, strictly increasing
    pieces: Floats  # a row a piece: two positions, two rates, two accelerations
    mode_indices: NDArray[np.uint8]  # into MODES

    def __post_init__(self) -> None:
        for array in (self.knots_tai_ns, self.pieces, self.mode_indices):
            array.flags.writeable = False

    @classmethod
    def at_rest(cls, position_deg: Pair, tai_ns: int, mode: Mode = Mode.HOLD) -> "Trajectory":
        """Make a trajectory that stands at one position from `tai_ns` on."""
        piece = np.array([[*position_deg, 0, 0, 0, 0]], dtype=float)
        return cls(np.array([tai_ns], dtype=np.int64), piece, np.array([MODES.index(mode)], dtype=np.uint8))

    @property
    def start_tai_ns(self) -> int:
        return int(self.knots_tai_ns[0])

    @property
    def stop_tai_ns(self) -> int:
        """The time at which the last piece begins, and the axes come to rest."""
        return int(self.knots_tai_ns[-1])

    @property
    def rest_deg(self) -> Pair:
        """The position in which the axes come to rest."""
        return self.pieces.item(-1, 0), self.pieces.item(-1, 1)

    def at(self, tai_ns: int) -> tuple[AxisState, Mode]:
        """Return the state and mode at one instant. Before the start, they are those of the start."""
        index = max(int(self.knots_tai_ns.searchsorted(tai_ns, "right")) - 1, 0)
        t = max(tai_ns - self.knots_tai_ns.item(index), 0) * 1e-9
        p0, p1, v0, v1, a0, a1 = self.pieces[index].tolist()
        position_deg = (p0 + (v0 + a0 * t / 2) * t, p1 + (v1 + a1 * t / 2) * t)
        return AxisState(position_deg, (v0 + a0 * t, v1 + a1 * t)), MODES[self.mode_indices.item(index)]

    def sample(self, tai_ns: Ints) -> tuple[Floats, Floats, NDArray[np.object_]]:
        """Return positions (N, 2), rates (N, 2) and an array of N `Mode`s at these times."""
        return *self.motion(tai_ns), np.array(MODES, dtype=object)[self.mode_indices[self._index(tai_ns)]]

    def motion(self, tai_ns: Ints) -> tuple[Floats, Floats]:
        """Return positions (N, 2) and rates (N, 2) at these times."""
        index = self._index(tai_ns)
        t = (np.maximum(tai_ns - self.knots_tai_ns[index], 0) * 1e-9)[:, None]
        pieces = self.pieces.take(index, axis=0)
        p, v, a = pieces[:, :2], pieces[:, 2:4], pieces[:, 4:]
        return p + (v + a * t / 2) * t, v + a * t

    def _index(self, tai_ns: Ints) -> Ints:
        return np.maximum(self.knots_tai_ns.searchsorted(tai_ns, "right") - 1, 0)

    def then(self, other: "Trajectory") -> "Trajectory":
        """Splice on another trajectory, which replaces this one from its own start."""
        kept = int(self.knots_tai_ns.searchsorted(other.start_tai_ns))
        return Trajectory(
            np.concatenate([self.knots_tai_ns[:kept], other.knots_tai_ns]),
            np.concatenate([self.pieces[:kept], other.pieces]),
            np.concatenate([self.mode_indices[:kept], other.mode_indices]),
        )

    def since(self, tai_ns: int) -> "Trajectory":
        """Drop the pieces that ended before `tai_ns`."""
        first = max(int(self.knots_tai_ns.searchsorted(tai_ns, "right")) - 1, 0)
        return Trajectory(self.knots_tai_ns[first:], self.pieces[first:], self.mode_indices[first:])

    def from_(self, tai_ns: int) -> "Trajectory":
        """Drop everything before `tai_ns`, so that the result starts exactly then."""
        rest = self.since(tai_ns)
        state, _ = rest.at(tai_ns)
        pieces, knots_tai_ns = rest.pieces.copy(), rest.knots_tai_ns.copy()
        pieces[0, :4], knots_tai_ns[0] = (*state.position_deg, *state.rate_deg_s), tai_ns
        return Trajectory(knots_tai_ns, pieces, rest.mode_indices)

    def delayed(self, delay_ns: int) -> "Trajectory":
        return Trajectory(self.knots_tai_ns + delay_ns, self.pieces, self.mode_indices)

    def in_modes(self, moving: Mode, resting: Mode) -> "Trajectory":
        """Label the same motion with one mode for its moving pieces and another for those at rest."""
        modes = np.where(self.pieces[:, 2:].any(axis=1), MODES.index(moving), MODES.index(resting))
        return Trajectory(self.knots_tai_ns, self.pieces, modes.astype(np.uint8))
