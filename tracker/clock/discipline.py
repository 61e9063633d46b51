"""Clock discipline: the time and its error bound, from NTP replies and the host's clock. It does no I/O.

Our time is the monotonic clock plus an epoch, so setting the host's clock cannot move it.

Selection. Each server is polled four times at start-up, 2 s apart, and then every 64 s. An address and port
has one vote, however many names lead to it. The vote is its best recent sample, and lapses after eight poll
intervals without a reply. `ntp.majority` finds the interval on which more than half of the votes agree. Its
middle is the epoch to steer to, and its half width is the error bound. Without a new majority the last result
stands, and its bound grows by 15 ppm of the time since.

Discipline. A correction within both 128 ms and half the tolerance is slewed at 1%, so that time stays
continuous. A larger one is a jump, as is the first at start-up, and is added to `jumped_ns`. The part of a
slew that is still to come counts in the bound.

Until a majority has been found, or if no servers are set, the host's clock is followed. A step of that clock
that is too large to slew is followed only once it has stood for 60 s if the kernel says that it is
synchronised, or else for 20 minutes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from tracker.clock.ntp import BadReply, ClockSample, Kiss, majority, near_leap_second
from tracker.earth.timescales import SECOND_NS, ns_from_s, tai_from_unix_ns
from tracker.protocol.messages import ClockState

POLL_S = 64
_BURST = 4  # polls at start-up
_BURST_S = 2
_MOST_POLL_S = 2**17
_POLL_SLACK_NS = SECOND_NS // 2  # so that every server is asked in the same round
_VOTES_FOR_POLLS = 8
_MISSED_POLLS = 2  # in a row: one lost packet is no fault
_SLEW = 0.01
_MOST_SLEWED_S = 0.128
_LEAST_STEP_NS = 20_000_000
# How long a stepped host clock must stand before we follow it, when there is nothing better.
_SYNCHRONISED_STEP_S = 60
_UNSYNCHRONISED_STEP_S = 1200  # longer than a low orbit's pass


@dataclass(frozen=True)
class ClockReading:
    """The state of the clock at one instant.

    `offset_s` is our time minus the host's. `bound_s` is how wrong our time can be, or None if that is
    unknown. `host_step_s` is the running total of the host clock's steps.
    """

    state: ClockState
    offset_s: float
    bound_s: float | None
    detail: str
    host_step_s: float = 0.0


@dataclass
class _ServerState:
    """The polling state and the best recent sample of one server."""

    due_ns: int | None  # None once it has refused us for good
    poll_s: int = POLL_S
    asked: int = 0
    missed: int = 0
    sample: ClockSample | None = None
    replied_ns: int = 0
    problem: str | None = "has not answered yet"
    outvoted: bool = False


class ClockDiscipline:
    """Chooses among the time servers and steers our time, by the method that the module describes."""

    def __init__(self, servers: Sequence[str], tolerance_s: float, monotonic_ns: int, unix_ns: int) -> None:
        self.tolerance_s = tolerance_s
        self.jumped_ns = 0
        self._servers = {name: _ServerState(monotonic_ns) for name in servers}
        self._host_epoch_ns = tai_from_unix_ns(unix_ns) - monotonic_ns
        self._host_error_s: float | None = None
        self._host_step_ns = 0
        self._doubted_step_ns: int | None = None  # when the host made a step that we have not followed
        self._selected: ClockSample | None = None
        self._believed: set[str] = set()
        self._split = False
        self._hurried_ns: int | None = None
        self._slew_start_ns = monotonic_ns
        self._from_epoch_ns = self._to_epoch_ns = self._host_epoch_ns

    def tai_ns(self, monotonic_ns: int) -> int:
        """Return our time at this reading of the monotonic clock."""
        most_ns = int((monotonic_ns - self._slew_start_ns) * _SLEW)
        wanted_ns = self._to_epoch_ns - self._from_epoch_ns
        return monotonic_ns + self._from_epoch_ns + max(-most_ns, min(wanted_ns, most_ns))

    def on_host_time(self, monotonic_ns: int, unix_ns: int, error_s: float | None) -> None:
        """Take a reading of the host's clock. Call it about once a second.

        `error_s` is the kernel's bound, or None if the host is not synchronised.
        """
        if near_leap_second(unix_ns):
            return
        epoch_ns = tai_from_unix_ns(unix_ns) - monotonic_ns
        if abs(epoch_ns - self._host_epoch_ns) >= _LEAST_STEP_NS:
            self._host_step_ns += epoch_ns - self._host_epoch_ns
            self._doubted_step_ns = None if self._slewable(epoch_ns, monotonic_ns) else monotonic_ns
        self._host_epoch_ns, self._host_error_s = epoch_ns, error_s
        if self._servers and self._selected:
            return
        if self._doubted_step_ns is not None:
            # Setting the clock clears the kernel's flag. If it is set again, a time daemon vouches.
            patience_s = _UNSYNCHRONISED_STEP_S if error_s is None else _SYNCHRONISED_STEP_S
            if monotonic_ns - self._doubted_step_ns < patience_s * SECOND_NS:
                return
            self._doubted_step_ns = None
        self._steer(epoch_ns, monotonic_ns)
        if not self._servers:
            self._selected = None if error_s is None else ClockSample(monotonic_ns, epoch_ns, error_s)

    def take_due(self, monotonic_ns: int) -> list[str]:
        """Return the servers to ask now. Pass each one's result to `on_reply`, and then call `decide`."""
        due = []
        for name, server in self._servers.items():
            if server.due_ns is not None and server.due_ns <= monotonic_ns + _POLL_SLACK_NS:
                server.asked += 1
                wait_s = _BURST_S if server.asked < _BURST else server.poll_s
                server.due_ns = monotonic_ns + wait_s * SECOND_NS + _POLL_SLACK_NS
                due.append(name)
        return due

    def poll_soon(self, monotonic_ns: int) -> None:
        """Bring the next poll forward, because another clock disagrees with ours.

        It is done once in two poll intervals at most, and never for a server that has asked us to slow down.
        """
        if self._hurried_ns is not None and monotonic_ns - self._hurried_ns < 2 * POLL_S * SECOND_NS:
            return
        self._hurried_ns = monotonic_ns
        for server in self._servers.values():
            if server.due_ns is not None and server.poll_s == POLL_S:
                server.due_ns = min(server.due_ns, monotonic_ns + _BURST_S * SECOND_NS // 2)

    def on_reply(self, name: str, answer: ClockSample | BadReply, monotonic_ns: int) -> None:
        """Record a server's sample or failure. A Kiss-o'-Death slows or ends the polling of that server."""
        server = self._servers[name]
        if isinstance(answer, ClockSample):
            old = server.sample
            # A reply that was held up on the way is worth less than a quick one from a little earlier.
            keep_old = (
                old is not None
                and old.server == answer.server
                and monotonic_ns - old.monotonic_ns < 4 * POLL_S * SECOND_NS
                and old.agrees_with(answer, monotonic_ns)
                and old.error_at_s(monotonic_ns) < answer.error_s
            )
            if not keep_old:
                server.sample = answer
            server.replied_ns, server.missed, server.problem = monotonic_ns, 0, None
            return
        server.missed, server.problem = server.missed + 1, str(answer)
        if isinstance(answer, Kiss):
            server.asked, server.poll_s = _BURST, min(2 * server.poll_s, _MOST_POLL_S)
            server.due_ns = monotonic_ns + server.poll_s * SECOND_NS
            if answer.final:
                server.due_ns, server.missed = None, _MISSED_POLLS

    def has_outright_majority(self, monotonic_ns: int) -> bool:
        """Return whether so many servers agree that those yet to reply cannot outvote them."""
        found = majority(self._votes(monotonic_ns), monotonic_ns)
        return found is not None and 2 * len(found[1]) > len(self._servers)

    def decide(self, monotonic_ns: int) -> None:
        """Count the votes, and steer to the majority's time if there is a majority."""
        votes = self._votes(monotonic_ns)
        found = majority(votes, monotonic_ns)
        self._split, self._believed = bool(votes) and not found, set()
        if found:
            first = self._selected is None
            self._selected, self._believed = found
            for name, voter in self._voters(monotonic_ns).items():
                self._servers[name].outvoted = voter not in self._believed
            # At start-up nothing has used our time yet, so there is no reason to creep towards the truth.
            starting = first and all(server.asked <= 1 for server in self._servers.values())
            self._steer(self._selected.epoch_ns, monotonic_ns, at_once=starting)

    def reading(self, monotonic_ns: int) -> ClockReading:
        """Return the state, offset and error bound, with an explanation for the operator."""
        epoch_ns = self.tai_ns(monotonic_ns) - monotonic_ns
        bound_s = None
        if self._selected:
            bound_s = (
                self._selected.error_at_s(monotonic_ns) + abs(self._selected.epoch_ns - epoch_ns) / SECOND_NS
            )
        if self._servers:
            state, detail = self._judge_servers(bound_s, self._voters(monotonic_ns))
        else:
            state, detail = self._judge_host(bound_s)
        offset_s = (epoch_ns - self._host_epoch_ns) / SECOND_NS
        return ClockReading(state, offset_s, bound_s, detail, self._host_step_ns / SECOND_NS)

    def _voters(self, monotonic_ns: int) -> dict[str, str]:
        """Return, for each name that has a recent sample, the name that votes for its address."""
        voters: dict[str, str] = {}
        by_address: dict[object, str] = {}
        for name, server in sorted(self._servers.items(), key=lambda item: item[1].missed):
            lifetime_ns = _VOTES_FOR_POLLS * server.poll_s * SECOND_NS
            if server.sample and monotonic_ns - server.replied_ns < lifetime_ns:
                voters[name] = by_address.setdefault(server.sample.server or name, name)
        return voters

    def _votes(self, monotonic_ns: int) -> dict[str, ClockSample]:
        voters = set(self._voters(monotonic_ns).values())
        votes = {name: it.sample for name, it in self._servers.items() if name in voters and it.sample}
        # An outvoted server does not become right because the others have fallen silent.
        if self._selected and all(self._servers[name].outvoted for name in votes):
            return {
                name: sample
                for name, sample in votes.items()
                if sample.agrees_with(self._selected, monotonic_ns)
            }
        return votes

    def _slewable(self, epoch_ns: int, monotonic_ns: int) -> bool:
        change_ns = epoch_ns - (self.tai_ns(monotonic_ns) - monotonic_ns)
        return abs(change_ns) <= ns_from_s(min(_MOST_SLEWED_S, self.tolerance_s / 2))

    def _steer(self, epoch_ns: int, monotonic_ns: int, at_once: bool = False) -> None:
        """Start a slew towards this epoch, or jump to it if it is too far or `at_once` is set."""
        present_ns = self.tai_ns(monotonic_ns) - monotonic_ns
        if at_once or not self._slewable(epoch_ns, monotonic_ns):
            self.jumped_ns += epoch_ns - present_ns
            present_ns = epoch_ns
        self._slew_start_ns, self._from_epoch_ns, self._to_epoch_ns = monotonic_ns, present_ns, epoch_ns

    def _judge_servers(self, bound_s: float | None, voters: dict[str, str]) -> tuple[ClockState, str]:
        live = [name for name in self._believed if self._servers[name].missed < _MISSED_POLLS]
        notes = [f"{len(live)} of {len(self._servers)} servers believed."]
        for name, server in self._servers.items():
            if voters.get(name, name) != name and not server.problem:
                notes.append(f"{name} is the same server as {voters[name]}, so they share one vote.")
            elif name not in live:
                notes.append(f"{name} {server.problem or self._describe_offset(server)}.")
        if self._split:
            notes.append("No majority agrees: mend the wrong server, or add another.")
        if bound_s is None:
            state: ClockState = "bad" if self._split else "unverified"
            return state, " ".join([*notes, "Using the host's clock."])
        if bound_s > self.tolerance_s:
            return "bad", " ".join([f"The bound is over the {self.tolerance_s:.3g} s allowed.", *notes])
        state = "ok" if live else "holdover"
        return state, " ".join(notes)

    def _describe_offset(self, server: _ServerState) -> str:
        assert server.sample is not None
        # The first reading does not wait for the slowest server.
        is_uncounted = not (self._split or server.outvoted)
        if is_uncounted and self._selected and server.sample.agrees_with(self._selected, server.replied_ns):
            return "agrees, but answered after the count"
        return f"differs from our time by {(server.sample.epoch_ns - self._to_epoch_ns) / SECOND_NS:+.3f} s"

    def _judge_host(self, bound_s: float | None) -> tuple[ClockState, str]:
        good = bound_s is not None and bound_s <= self.tolerance_s
        if self._doubted_step_ns is not None:
            detail = "The host's clock was stepped, and no server is set to judge it. Keeping our own time."
            state: ClockState = "holdover" if good else "unverified"
            return state, detail
        if good:
            return "ok", "No servers are set. The host says that it is synchronised."
        why = "does not say that it is synchronised" if bound_s is None else "claims too wide a bound"
        return "unverified", f"The host {why}. Set clock.servers, or run chrony with rtcsync."
