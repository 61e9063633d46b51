"""One odd value in the state folder, and a restart in mid-pass: the station must go on, within limits.

python -m benchmarks.fuzz_state [SECONDS [SEED]]
"""

import contextlib
import io
import json
import random
import shutil
import sqlite3
import sys
import tempfile
import time
import zlib
from dataclasses import replace
from pathlib import Path

import msgspec

from benchmarks._fuzzing import Tally, with_odd_value
from tests.autotrack.scenes import polar
from tests.autotrack.world import World, fly_station, station_in
from tests.control.harness import Rig
from tests.control.invariants import check_stream
from tests.rotator.scene import START, Scene
from tracker.cli.main import main as cli
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol.codec import decode, encode
from tracker.protocol.messages import RotatorState
from tracker.rotator.memory import BridgeFile
from tracker.rotator.saved import SavedBridge, SavedDish
from tracker.settings.load import load_settings
from tracker.settings.settings import Settings
from tracker.storage import save_json
from tracker.store.doppler import stored_doppler
from tracker.store.files import load_state
from tracker.store.reports import store_path

QUICK = {"pointing": {"rate_hz": 2, "lead_s": 0.5}}
REPORTS = [[], ["--causes"], ["--causes-by", "day"], ["--trace"], ["--signal"], ["--doppler"]]


def fly_and_die(world: World, folder: Path) -> Rig:
    """A daemon that has learned from one pass and taken orders, as it is a minute into a later pass."""
    fly_station(replace(world, after_tai_ns=parse_time("2026-03-17T11:30Z")), folder, **QUICK)
    saved = load_state(folder / "state", "az-el")
    saved.position_deg = None
    rig = station_in(world, folder, saved, **QUICK)
    rig.command("book", sat="POLAR", at="next", id="one")
    rig.command("offset", az_deg=0.01, el_deg=0.01)
    rig.publish("weather", {"wind_m_s": 3})
    rig.run_until(world.judged[0] + 60 * SECOND_NS)
    return rig


def damage_row(state_dir: Path, table: str, chance: random.Random) -> str:
    with contextlib.closing(sqlite3.connect(store_path(state_dir), isolation_level=None)) as database:
        if table == "report":
            number, text = chance.choice(database.execute("SELECT id, report FROM reports").fetchall())
            report, way = with_odd_value(json.loads(text), chance)
            database.execute("UPDATE reports SET report = ? WHERE id = ?", (json.dumps(report), number))
            return way
        version, facts, bins = msgspec.msgpack.decode(
            database.execute("SELECT record FROM progress").fetchone()[0]
        )
        if chance.random() < 0.1:
            bins, way = zlib.compress(b""), "no bins"
        else:
            facts, way = with_odd_value(facts, chance)
        with contextlib.suppress(OverflowError, UnicodeEncodeError):  # the format cannot hold that value
            database.execute(
                "UPDATE progress SET record = ?", (msgspec.msgpack.encode((version, facts, bins)),)
            )
        return way


def damage_file(path: Path, chance: random.Random) -> str:
    content, way = with_odd_value(json.loads(path.read_text()), chance)
    path.write_text(json.dumps(content))
    return way


def restart_daemon(world: World, folder: Path, tai_ns: int) -> None:
    rig = station_in(world, folder, load_state(folder / "state", "az-el"), tai_ns, **QUICK)
    rig.run(4)
    assert rig.heard["schedule"], "it has no schedule"
    assert rig.command("stow")["ok"] or rig.status["state"] == "stopped"
    rig.run(1)
    check_stream(rig.heard["pointing"], rig.station.settings.mount)


def read_as_operator(settings: Settings, chance: random.Random) -> None:
    words = ["report", *chance.choice(REPORTS), "--format", chance.choice(["table", "csv", "json"])]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as complaint:
        code = cli([*words, "--config", str(settings.path)])
    assert code in (0, 2), f"{words}: {complaint.getvalue()}"
    with contextlib.suppress(InputError):
        stored_doppler(settings.state_dir, None, None, None)


def restart_bridge(scene: Scene) -> None:
    scene.restart(BridgeFile(scene.settings).load("fuzz"))
    scene.slew((10, 80))
    scene.run(1)
    assert not any(map(scene.mount.why_forbidden, scene.goals))
    decode(encode(scene.states[-1]), RotatorState)


def main(seconds: float = 60, seed: int = 1) -> None:
    chance = random.Random(seed)
    world = polar(-2, None, stale=True, mount_error_deg=0.1, after_tai_ns=parse_time("2026-03-17T20:55Z"))
    with tempfile.TemporaryDirectory() as name:
        good, folder = Path(name, "good"), Path(name, "damaged")
        killed = fly_and_die(world, good)
        bridge = SavedBridge(dish=SavedDish((1, 89), START, (0, 90)), placed="a")
        save_json(good / "state/bridge.json", 1, json.loads(encode(bridge)))
        kinds = [*sorted(path.name for path in good.glob("state/*.json")), "report", "progress"]
        weights = [0.15 if "lifted" in kind else 1 for kind in kinds]  # a latch holds next to nothing
        tally, until_s = Tally(), time.process_time() + seconds
        while time.process_time() < until_s:
            shutil.rmtree(folder, ignore_errors=True)
            state_dir, kind = shutil.copytree(good, folder) / "state", chance.choices(kinds, weights)[0]
            way = (
                damage_file(state_dir / kind, chance) if "." in kind else damage_row(state_dir, kind, chance)
            )
            with tally.case(kind, way):
                if kind == "bridge.json":
                    scene = Scene(folder, bridge={"wind_stow": True})
                    scene.encoder = chance.choice([tuple, lambda _: None])
                    restart_bridge(scene)
                    continue
                if kind == "report":
                    read_as_operator(load_settings(folder / "station.toml"), chance)
                restart_daemon(world, folder, killed.tai_ns + 2 * SECOND_NS)
    tally.conclude()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
