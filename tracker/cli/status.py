"""The output of `tracker ctl status`."""

import json

import msgspec

from tracker.cli.summary import warn
from tracker.errors import InputError, TrackerError
from tracker.mqtt.operator import OperatorClient
from tracker.protocol.codec import M, decode
from tracker.protocol.messages import ClockMessage, Direction, RotatorState, Schedule, Status
from tracker.protocol.receiver import ReceiverState
from tracker.protocol.reports import RecentReports
from tracker.protocol.status_text import signal_state
from tracker.runtime.waiting import wait_until
from tracker.text.safe import printable

LEAVES = ("status", "clock", "schedule", "rotator/state", "receiver/state", "reports")
_HEARTBEAT_S = 2.5
_MOST_BYTES = 2_000_000
_NEXT_PASSES = 3


async def show_status(client: OperatorClient, style: str) -> int:
    """Print a station's status. Return 0 if it is live, and otherwise 1.

    A retained status may be days old, so only one that is sent while we listen counts as live.
    """
    async with client.connected():
        await wait_until(lambda: client.online, 0.5)
        live = client.online and await wait_until(lambda: "status" in client.live, _HEARTBEAT_S)
    status = _latest(client, "status", Status)
    if status is None:
        raise TrackerError(
            f"The station {client.station!r} has said nothing on this broker. "
            "Start its daemon, or check station.name and mqtt.url."
        )
    clock, schedule = _latest(client, "clock", ClockMessage), _latest(client, "schedule", Schedule)
    rotator, receiver = (
        _latest(client, "rotator/state", RotatorState),
        _latest(client, "receiver/state", ReceiverState),
    )
    if style == "json":
        document = {
            "station": client.station,
            "online": live,
            "status": status,
            "clock": clock,
            "schedule": schedule,
            "rotator": rotator,
            "receiver": receiver,
        }
        print(json.dumps(msgspec.to_builtins(document)))
    else:
        presence = "online" if live else "OFFLINE; this is the last that it said"
        rows = [("station", f"{client.station}, {presence}{', a rehearsal' * status.simulated}")]
        rows += _pointing_rows(status)
        rows += _service_rows(rotator, receiver, _latest(client, "reports", RecentReports))
        for name, text in [*rows, *_outlook_rows(status, clock, schedule)]:
            print(f"{name:<10} {printable(text)}")
    return 0 if live else 1


def _latest(client: OperatorClient, leaf: str, kind: type[M]) -> M | None:
    """Return the last message on a topic, or None.

    Only the status itself must be readable. Another sender's slip must not hide the alarms.
    """
    try:
        return decode(payload, kind, _MOST_BYTES) if (payload := client.latest.get(leaf)) else None
    except InputError as error:
        if leaf == "status":
            raise
        warn(f"The message on {leaf} is left out. {error}")
        return None


def _pointing_rows(status: Status) -> list[tuple[str, str]]:
    rows = [
        ("time", status.time),
        ("state", status.state),
        ("mode", f"{status.mode} {status.target or ''}".strip()),
    ]
    if status.order:
        rows.append(("order", f"{status.order}, in place of the schedule until: tracker ctl auto"))
    directions = {"commanded": status.commanded, "actual": status.actual, "offset": status.offset}
    rows += [(name, _angles(direction)) for name, direction in directions.items() if direction]
    if status.error_deg is not None:
        rows.append(
            ("error", f"{status.error_deg:.4f}°, {'measured' if status.error_measured else 'predicted'}")
        )
    if status.time_bias:
        rows.append(("time bias", f"{status.time_bias.time_s:+.2f} s, {status.time_bias.state}"))
    if steered := status.autotrack:
        estimate = f"{steered.error_deg:.3f} ± {steered.sigma_deg:.3f}° off the prediction"
        rows.append(("autotrack", f"{steered.state}, {steered.detail or estimate}"))
    if signal := status.signal:
        level = "" if signal.level_db is None else f", {signal.level_db:.1f} dB"
        missing = "" if signal.missing_s is None else f" for {signal.missing_s:.0f} s"
        rows.append(("signal", f"{signal_state(signal)}{missing}{level}"))
    return rows


def _service_rows(
    rotator: RotatorState | None, receiver: ReceiverState | None, recent: RecentReports | None
) -> list[tuple[str, str]]:
    rows = []
    if rotator:
        rows.append(
            ("controller", ": ".join(filter(None, [rotator.state, rotator.detail or rotator.reason])))
        )
    if receiver:
        rows.append(("receiver", receiver.state))
    for last in recent.reports[:1] if recent else []:
        causes = "".join(f", {cause} {lost_s:.0f} s" for cause, lost_s in (last.causes or {}).items())
        rows.append(("last pass", f"{last.satellite} {last.outcome}, {last.lost_s:.0f} s lost{causes}"))
    return rows


def _outlook_rows(
    status: Status, clock: ClockMessage | None, schedule: Schedule | None
) -> list[tuple[str, str]]:
    rows = []
    if orbit := status.orbit:
        age = "" if orbit.age_s is None else f", {orbit.age_s / 86_400:.1f} days old"
        rows.append(("orbit", f"{orbit.kind} from {orbit.source}{age}"))
    if clock:
        bound = "" if clock.bound_s is None else f" ± {clock.bound_s:.3f}"
        rows.append(("clock", f"{clock.state}, offset {clock.offset_s:+.3f}{bound} s"))
    if status.wind_m_s is not None:
        rows.append(("wind", f"{status.wind_m_s:g} m/s"))
    passes = schedule.passes if schedule else []
    coming = [entry for entry in passes if entry.stop > status.time]
    for entry in coming[:_NEXT_PASSES]:
        rows.append(
            (
                "pass",
                f"{entry.start[:19]}Z to {entry.stop[11:19]}, {entry.max_el_deg:2.0f}°, {entry.satellite}",
            )
        )
    alarms = [("ALARM", f"{alarm.code}: {alarm.message} {alarm.cure}") for alarm in status.alarms]
    return rows + (alarms or [("alarms", "none")])


def _angles(direction: Direction) -> str:
    return f"az {direction.az_deg:.3f}°, el {direction.el_deg:.3f}°"
