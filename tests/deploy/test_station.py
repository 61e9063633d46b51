"""The real daemon and bridge, live, under the shipped broker configuration, down to a real rotctld."""

import contextlib
import math
import time

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle
from sgp4.propagation import gstime

from tests import oracle
from tests.deploy.site import Site
from tests.rotator.rig import Process, command, now_ns
from tests.schemas import TOPICS, published_schema
from tests.servers import wait_until
from tests.stations import write_station
from tracker.earth.geodesy import Site as Place
from tracker.earth.timescales import SECOND_NS, tai_from_unix_ns
from tracker.earth.timetext import parse_time

PLACE = Place(-21, 0, 0)
COMMAND = "tracker/north/command"


def write_orbit(path, peak_unix_s):
    """A made-up equatorial satellite, which crosses low in the north, close to where the dummy starts."""
    days = peak_unix_s / 86_400
    record = Satrec()
    longitude_rad, motion_rad_min = gstime(days + 2440587.5), 14.5 * math.tau / 1440
    record.sgp4init(WGS72, "i", 90009, days + 7306, 0, 0, 0, 1e-6, 0, 0, 0, motion_rad_min, longitude_rad)
    path.with_suffix(".part").write_text("\n".join(["LOW", *export_tle(record)]))
    path.with_suffix(".part").rename(path)
    return oracle.satellite(path)


def elevation_deg(satellite, unix_s):
    return float(oracle.az_el_range(satellite, PLACE, tai_from_unix_ns(round(unix_s * SECOND_NS)))[1])


@pytest.fixture
def station(tmp_path, rotctld, chronyd):
    """Both programs correct their time by a chronyd 2.5 s off. The pass is half an orbit away."""
    site, time_server, orbit = Site(tmp_path / "prefix"), chronyd(2.5), tmp_path / "low.tle"
    peak_unix_s = time.time() + 3000
    min_el_deg = elevation_deg(write_orbit(orbit, peak_unix_s), peak_unix_s + 8)  # a pass of 16 s
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(site.broker())
        config = write_station(
            tmp_path,
            station={"name": "north", "site": "-21,0,0"},
            mount={"stow_deg": [0, 4]},
            pointing={"min_el_deg": min_el_deg, "refraction": False},
            orbits={"sources": [orbit]},
            satellite=[{"id": "LOW"}],
            schedule={"ahead_hours": 1},
            clock={"servers": [time_server.address]},
            bridge={"rotctld": rotctld.address},
            output=[{"topic": "rotator/north/set", "payload": "{az_deg:.1f},{el_deg:.1f}"}],
            mqtt={
                "url": f"mqtts://localhost:{broker.port}",
                "ca_file": site.ca_file,
                "username": "north-daemon",
                "password_file": "$CREDENTIALS_DIRECTORY/mqtt-password",
                "home_assistant": True,
            },
        )

        def start(name, account, *words):
            """As systemd would, with that account's password alone."""
            (folder := tmp_path / account).mkdir()
            (folder / "mqtt-password").write_bytes(site.password_file(account).read_bytes())
            words = (name, "--config", config, *words)
            return stack.enter_context(Process(tmp_path, *words, CREDENTIALS_DIRECTORY=str(folder)))

        def client(account):
            return stack.enter_context(site.client(broker, account))

        home = client("homeassistant")
        bridge = start("bridge", "north-bridge", "--username", "north-bridge")
        home.wait_for("rotator/position")
        daemon = start("run", "north-daemon")
        home.wait_for("rotator/position", lambda at: at["el_deg"] == 4, 60)
        yield home, client, orbit
        assert {"READY=1", "WATCHDOG=1"} <= set(daemon.notices)
        assert (daemon.end(), bridge.end()) == (0, 0)
        wait_until(lambda: home.heard("availability")[-1].payload == b"offline")
        assert site.password_file("north-daemon").read_text().strip() not in daemon.log


def test_a_pass_from_the_daemon_through_mosquitto_and_the_bridge_to_rotctld(station):
    home, client, orbit = station
    controller = client("north-bridge")
    satellite = write_orbit(orbit, time.time() + 22)
    report = home.wait_for("tracker/north/report", timeout_s=60)
    last = len(home.heard("rotator/position"))
    wait_until(
        lambda: {(at["az_deg"], at["el_deg"]) for at in home.json("rotator/position")[last:]} & {(0, 4)}
    )

    assert [event["kind"] for event in home.json("event")][-2:] == ["aos", "los"]
    tracking = [parse_time(it["time"]) for it in home.json("pointing") if it["mode"] == "track"]
    positions = [(parse_time(at["time"]), at["az_deg"], at["el_deg"]) for at in home.json("rotator/position")]
    tai_ns, az_deg, el_deg = map(
        np.array, zip(*(at for at in positions if tracking[0] <= at[0] <= tracking[-1]), strict=True)
    )
    true_az_deg, true_el_deg, _ = oracle.az_el_range(satellite, PLACE, tai_ns)
    error_deg = np.hypot((az_deg - true_az_deg + 180) % 360 - 180, el_deg - true_el_deg)
    print(f"{len(error_deg)} positions: median {np.median(error_deg):.4f}°, worst {error_deg.max():.4f}°")
    assert len(error_deg) > 20
    assert np.median(error_deg) < 0.05  # either clock, left uncorrected, would cost 0.4°
    assert report["measured"]

    # The access list let everything through, and each message is what its schema says.
    assert controller.heard("rotator/north/set")
    assert home.heard("config")
    assert {leaf for leaf in TOPICS if not home.heard(leaf)} == {
        "command",
        "reply",
        "weather",
        "signal",
        "receiver/state",
        "assignments",
    }
    for leaf in TOPICS:
        validator = Draft202012Validator(published_schema(leaf))
        for heard in home.heard(leaf):
            if heard.payload:
                validator.validate(heard.json)


def test_a_viewer_cannot_move_the_dish_and_an_operator_can(station):
    home, client, _ = station
    viewer, operator = client("viewer"), client("operator")
    viewer.publish(COMMAND, {"action": "goto", "az_deg": 30, "el_deg": 30, "id": "viewer"})
    viewer.publish("tracker/north/weather", {"wind_m_s": 50})
    for count in range(10):
        viewer.publish("tracker/north/pointing", command(now_ns() + 3 * SECOND_NS, 30, 30, seq=count))
        time.sleep(0.1)
    assert {at["az_deg"] for at in viewer.json("rotator/position")} == {0}

    operator.publish(COMMAND, {"action": "goto", "az_deg": 2, "el_deg": 7, "id": "operator"})
    viewer.wait_for("rotator/position", lambda at: (at["az_deg"], at["el_deg"]) == (2, 7))
    assert viewer.json("reply") == [{"id": "operator", "ok": True}]
    assert [order["id"] for order in home.json("command")] == ["operator"]
    assert not home.heard("weather")
    assert all(it["az_deg"] < 2.1 for it in home.json("pointing"))
