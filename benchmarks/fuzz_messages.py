"""Mangled messages at every reader, for a bounded time under a memory cap: only refusals may come out."""

import asyncio
import contextlib
import json
import random
import resource
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.control.harness import Rig
from tests.control.invariants import check_command
from tests.rotator.fuzzing import try_core, try_rotctld, try_spid
from tests.rotator.scene import Scene
from tests.servers import ntp_reply
from tests.stations import make_settings
from tracker.clock import ntp
from tracker.coordinator.antenna import AntennaView
from tracker.daemon.election import Election
from tracker.dashboard import metrics, view
from tracker.dashboard.board import Board
from tracker.errors import InputError, TrackerError
from tracker.protocol import messages
from tracker.receiver import rigctl, satdump
from tracker.receiver.contacts import read_contact
from tracker.receiver.placeholders import contact_values, fill_command, fill_folder
from tracker.rotator.setpoints import Setpoint
from tracker.settings.settings import Settings

RUN_S, CAP_BYTES, SEED = 40, 2 * 2**30, 1
ODD = [
    None,
    True,
    0,
    -1,
    1e308,
    -1e-320,
    10**30,
    "",
    "\0",
    "\ud800",
    "<script>",
    "9" * 300,
    [],
    {},
    [[1]],
    359.9,
    91,
]
ODD += ["0001-01-01T00:00:00Z", "9999-12-31T23:59:60Z", "2262-04-12T00:00:00Z", "2026-02-30", "Sun", "POLAR"]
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


def mangled(message: dict, chance: random.Random) -> bytes:
    if chance.random() < 0.6:
        return json.dumps({**message, chance.choice([*message, "id"]): chance.choice(ODD)}).encode()
    payload = bytearray(json.dumps(message).encode())
    for _ in range(chance.randint(0, 3)):
        at = chance.randrange(len(payload) + 1)
        payload[at : at + chance.randint(0, 4)] = chance.randbytes(chance.randint(0, 2)) * chance.choice(
            [1, 1, 900]
        )
    return bytes(payload)


def try_receiver(rig: Rig, settings: Settings, chance: random.Random) -> None:
    """The daemon's messages as the receiver service reads them, and the replies of radios and SatDump."""
    with contextlib.suppress(InputError):
        contact = read_contact(mangled(next(filter(None, rig.heard["contact"])), chance))
        values = contact_values(contact, settings, rig.tai_ns)
        assert fill_folder(values, settings).parent == settings.folder / "passes"
        fill_command(["record", "{satellite}", "{duration_s}"], values, settings)
        for doppler in rig.heard["doppler"][-1:]:
            contact = contact.corrected(messages.decode(mangled(doppler, chance), messages.Doppler))
        round(contact.received_hz(rig.tai_ns))
    with contextlib.suppress(TrackerError):
        status = SATDUMP | {"psk_demod": {"snr": chance.choice([9.5, *ODD])}}
        assert abs(satdump.parse_status(mangled(status, chance)).level_db) <= 1000
    line = chance.choice([b"RPRT ", b"-", b""]) + str(chance.choice(ODD)).encode(errors="replace")
    with contextlib.suppress(TrackerError):
        assert abs(rigctl.parse_level_db(line + chance.randbytes(chance.randint(0, 2)))) <= 1000
    with contextlib.suppress(TrackerError):
        rigctl.parse_report(line, "it")


def main() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    chance, tried, until_s = random.Random(SEED), Counter(), time.monotonic() + RUN_S
    with tempfile.TemporaryDirectory() as name:
        settings = make_settings(
            Path(name), pointing={"time_bias": "auto", "rate_hz": 2}, schedule={"ahead_hours": 12}
        )
        while time.monotonic() < until_s:
            rig, board, election = Rig(settings, "2026-03-01T10:09:00Z"), Board(), Election("a", False)
            rig.on_pointing = lambda pointing: check_command(pointing, settings.mount)
            rig.run(3)
            bridge = Scene(Path(name, "bridge"), bridge={"wind_stow": True})
            for _ in range(220):
                inputs = {
                    "command": chance.choice(COMMANDS),
                    "weather": {"time": rig.now, "wind_m_s": 3, "pressure_hpa": 950, "humidity_pct": 50},
                    "receiver/state": RECEIVER_STATE,
                    "assignments": ASSIGNMENTS
                    | {
                        "satellites": ["90001"],
                        "contacts": [ASSIGNED | {chance.choice([*ASSIGNED, *"abcd"]): chance.choice(ODD)}],
                    },
                    "status": rig.status | {"instance": "another"},
                    "rotator/state": {
                        "state": "refusing",
                        "reason": "mask",
                        "delay_s": 1,
                        "axes_deg": [0, 80],
                    },
                    "signal": {"time": rig.now, "level_db": -70, "locked": True, "doppler_hz": 1e3},
                    "rotator/position": {key: rig.pointing[key] for key in ("time", "az_deg", "el_deg")},
                }
                for leaf in chance.sample(list(inputs), chance.choice([1, 3])):
                    if leaf in ("signal", "command") or chance.random() < 0.2:
                        rig.publish(leaf, mangled(inputs[leaf], chance), retained=chance.random() < 0.1)
                        tried["daemon"] += 1
                rig.step()
                for leaf, said in rig.heard.items():
                    if said and said[-1]:
                        board.on_message(
                            f"tracker/a/{leaf}", mangled(said[-1], chance), False, time.monotonic()
                        )
                        tried["dashboard"] += 1
                view.overview(board, now_s := time.monotonic())
                messages.encode(view.update(board, "a", 0, now_s))
                metrics.exposition(board, now_s)
                for leaf in ("status", "schedule"):
                    with contextlib.suppress(InputError):
                        (antenna := AntennaView()).on_message(
                            leaf, mangled(rig.heard[leaf][-1], chance), False, now_s
                        )
                        antenna.first_contact(antenna.tai_ns(now_s + 1))
                    tried["coordinator"] += 1
                election.on_status(mangled(rig.status, chance), False)
                with contextlib.suppress(InputError):
                    pointing = messages.decode(mangled(rig.pointing, chance), messages.Pointing)
                    Setpoint.from_message(pointing, ("az", "el"))
                reply = bytearray(ntp_reply(request := ntp.make_request(1), time.time()))
                reply[chance.randrange(48)] = chance.randrange(256)
                with contextlib.suppress(ntp.BadReply):
                    ntp.read_reply(
                        bytes(reply[: chance.choice([48, 48, 20])]), request, 0, 10**6, time.time_ns()
                    )
                try_receiver(rig, settings, chance)
                try_core(bridge, mangled, chance)
                try_spid(chance)
                asyncio.run(try_rotctld(settings.mount, chance))
                tried.update(["bridge", "SPID driver", "rotctld driver"])
                tried.update(["receiver", "rival's status", "controller", "NTP reply"])
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        ", ".join(f"{count:,} to the {who}" for who, count in tried.items()),
        f"\nno crash; peak {peak_mb:.0f} MB",
    )
