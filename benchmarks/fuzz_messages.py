"""Mangled messages at every reader, for a bounded time under a memory cap: only refusals may come out.

python -m benchmarks.fuzz_messages [SECONDS [SEED]]
"""

import asyncio
import contextlib
import random
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._fuzzing import ODD, Tally, mangled
from tests.control.harness import Rig
from tests.control.invariants import check_command
from tests.coordinator.site import Site
from tests.rotator.fuzzing import try_core, try_rotctld, try_spid
from tests.rotator.scene import Scene
from tests.servers import ntp_reply
from tests.stations import make_settings
from tracker.clock import ntp
from tracker.daemon.election import Election
from tracker.dashboard import metrics, view
from tracker.dashboard.board import Board
from tracker.errors import InputError, TrackerError
from tracker.protocol import messages
from tracker.protocol.codec import decode, encode
from tracker.receiver import rigctl, satdump
from tracker.receiver.contacts import follow, read_contact
from tracker.receiver.placeholders import contact_values, fill_command, fill_folder
from tracker.rotator.setpoints import Setpoint

COMMANDS = [
    {"action": "goto", "az_deg": 10, "el_deg": 20},
    {"action": "track", "sat": "POLAR"},
    {"action": "offset", "az_deg": 1, "el_deg": 1},
    {"action": "bias", "time_s": 3},
    {"action": "book", "sat": "POLAR", "at": "2026-03-01T11:40:00Z"},
    {"action": "skip", "sat": 90001, "at": "2026-03-01T19:35:00Z"},
    {"action": "unbook", "sat": "POLAR", "at": "next"},
    {"action": "jog", "az_deg": 1, "el_deg": -1},
    *({"action": action, "id": "a"} for action in ("auto", "reset", "stow", "scan")),
]
RECORDING = {"satellite": "POLAR", "start": "2026-03-01T09:59:00Z", "stop": "2026-03-01T10:11:00Z"}
RECORDING |= {"folder": "/passes/one", "exit_status": 0, "starts": 1}
RECEIVER_STATE = {"state": "failed", "faults": {"disk_full": "It is full."}, "recordings": [RECORDING]}
ASSIGNMENTS = dict.fromkeys(("expires", "until"), "2026-03-01T12:00:00Z") | {"time": RECORDING["start"]}
ASSIGNED = {
    "satellite": "POLAR",
    "norad_id": 90001,
    "start": RECORDING["start"],
    "stop": "2026-03-01T11:45:00Z",
}
SATDUMP = {"psk_demod": {"snr": 9.5, "freq": -310.0}, "decoder": {"deframer_lock": True}}


def inputs_of(rig: Rig) -> dict[str, dict]:
    """A good message for each topic that the daemon reads, except `command`."""
    controller = {"delay_s": 0.3, "period_s": 0.1, "step_deg": 0.1, "deadband_deg": 0.0, "model": "Box"}
    controller |= {
        "travel_deg": [[-270, 270], [0, 90]],
        "axes_deg": [0, 80],
        "latches": rig.status.get("latches"),
    }
    return {
        "weather": {
            "time": rig.now,
            "wind_m_s": 3,
            "pressure_hpa": 950,
            "humidity_pct": 50,
            "temperature_c": 9,
        },
        "receiver/state": RECEIVER_STATE | {"time": rig.now},
        "assignments": ASSIGNMENTS | {"satellites": ["90001"], "contacts": [ASSIGNED]},
        "status": rig.status | {"instance": "another"},
        "rotator/state": {"state": "following", "time": rig.now, **controller},
        "signal": {"time": rig.now, "level_db": -70, "locked": True, "doppler_hz": 1e3},
        "rotator/position": {key: rig.pointing[key] for key in ("time", "az_deg", "el_deg")},
    }


def try_daemon(rig: Rig, chance: random.Random, sent: list[object]) -> None:
    inputs = inputs_of(rig) | {"command": chance.choice(COMMANDS)}
    inputs["rotator/state"] |= chance.choice([{}, {"state": "refusing", "reason": "mask"}])
    for leaf in ("signal", chance.choice(list(inputs))):
        sent.insert(0, (leaf, payload := mangled(inputs[leaf], chance)))
        rig.publish(leaf, payload, retained=chance.random() < 0.1)
    rig.step()


def try_dashboard(board: Board, rig: Rig, chance: random.Random, sent: list[object]) -> None:
    said = {leaf: heard[-1] for leaf, heard in rig.heard.items() if heard and heard[-1]} | inputs_of(rig)
    for leaf, message in said.items():
        sent.insert(0, (leaf, payload := mangled(message, chance)))
        board.on_message(f"tracker/a/{leaf}", payload, False, time.monotonic())
    view.overview(board, now_s := time.monotonic())
    for shown in ("a", ""):
        encode(view.update(board, shown, 0, now_s))
    metrics.exposition(board, now_s)


def try_coordinator(site: Site, chance: random.Random, sent: list[object]) -> None:
    """One message of a daemon's, and then the plan that follows from it, as the service would make it."""
    name, leaf, core = chance.choice("ab"), chance.choice(["status", "schedule"]), site.coordinator
    sent.insert(0, payload := mangled(site.rigs[name].heard[leaf][-1], chance))
    with contextlib.suppress(InputError):
        core.antennas[name].on_message(leaf, payload, False, site.now_s)
    site.now_s += 0.2
    if request := core.request(site.now_s):
        result = None
        try:
            with contextlib.suppress(TrackerError):
                result = site.planner.plan(request)
        finally:
            core.on_plan(result, site.now_s)
    for _, advice in core.advice(site.now_s):
        encode(advice)
    site.run(0.5)


def try_receiver(rig: Rig, chance: random.Random) -> None:
    """The daemon's messages as the receiver service reads them, and the replies of radios and SatDump."""
    settings = rig.station.settings
    with contextlib.suppress(InputError):
        contact = read_contact(mangled(next(filter(None, rig.heard["contact"])), chance))
        values = contact_values(contact, settings, rig.tai_ns)
        assert fill_folder(values, settings).parent == settings.folder / "passes"
        fill_command(["record", "{satellite}", "{duration_s}"], values, settings)
        for doppler in rig.heard["doppler"][-1:]:
            contact = contact.corrected(decode(mangled(doppler, chance), messages.Doppler))
        contact = follow(
            contact, read_contact(mangled(next(filter(None, rig.heard["contact"])), chance)), rig.tai_ns
        )
        round(contact.received_hz(rig.tai_ns))
    with contextlib.suppress(TrackerError):
        assert abs(satdump.parse_status(mangled(SATDUMP, chance)).level_db) <= 1000
    line = chance.choice([b"RPRT ", b"-", b""]) + str(chance.choice(ODD)).encode(errors="replace")
    with contextlib.suppress(TrackerError):
        assert abs(rigctl.parse_level_db(line + chance.randbytes(chance.randint(0, 2)))) <= 1000
    with contextlib.suppress(TrackerError):
        rigctl.parse_report(line, "it")


def try_ntp(chance: random.Random) -> None:
    reply = bytearray(ntp_reply(request := ntp.make_request(1), time.time()))
    reply[chance.randrange(48)] = chance.randrange(256)
    with contextlib.suppress(ntp.BadReply):
        ntp.read_reply(bytes(reply[: chance.choice([48, 48, 20])]), request, 0, 10**6, time.time_ns())


def run_round(folder: Path, tally: Tally, chance: random.Random) -> None:
    """Every service anew, in the last 90 s of a pass and just after."""
    pointing = chance.choice([{"time_bias": "auto"}, {"autotrack": True}]) | {"rate_hz": 2}
    settings = make_settings(folder, pointing=pointing, schedule={"ahead_hours": 12})
    rig, board, election = Rig(settings, "2026-03-01T10:09:00Z"), Board(), Election("a", False)
    rig.on_pointing = lambda pointing: check_command(pointing, settings.mount)
    rig.run(3)
    bridge, site = Scene(folder / "bridge", bridge={"wind_stow": True}), Site(folder, "2026-03-01T09:57:30Z")
    site.run(2)
    site.rigs["a"].command("book", sat="POLAR", at="2026-03-01T11:40:00Z")
    site.start_coordinator()
    for _ in range(220):
        for kind, attempt in {
            "daemon": lambda sent: try_daemon(rig, chance, sent),
            "dashboard": lambda sent: try_dashboard(board, rig, chance, sent),
            "coordinator": lambda sent: try_coordinator(site, chance, sent),
            "receiver": lambda _: try_receiver(rig, chance),
            "bridge": lambda _: try_core(bridge, mangled, chance),
            "SPID reply": lambda _: try_spid(chance),
            "rotctld session": lambda _: asyncio.run(try_rotctld(settings.mount, chance)),
            "rival's status": lambda _: election.on_status(mangled(rig.status, chance), False),
            "NTP reply": lambda _: try_ntp(chance),
        }.items():
            with tally.case(kind, sent := []):
                attempt(sent)
        with tally.case("controller"), contextlib.suppress(InputError):
            Setpoint.from_message(decode(mangled(rig.pointing, chance), messages.Pointing), ("az", "el"))


def main(seconds: float = 40, seed: int = 1) -> None:
    chance, tally, until_s = random.Random(seed), Tally(), time.process_time() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() < until_s:
            run_round(Path(folder), tally, chance)
    tally.conclude()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
