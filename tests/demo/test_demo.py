"""The demo, as a process."""

import re
import subprocess
import sys

import pytest

from tests.paths import CASES
from tracker.demo.scene import PRINCE_ALBERT, RADARSAT_FILE, make_scene
from tracker.earth.geodesy import Site
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError

NOW = parse_time("2030-01-01")


def test_it_recovers_a_late_satellite_and_a_poor_mount_on_the_users_own_orbit(tmp_path):
    own = ("--orbit", CASES / "polar.tle", "--site", "48,11,600", "--at", "2026-03-01T11:00")
    done = subprocess.run(
        [sys.executable, "-m", "tracker", "demo", *own, "--recover", "--speed", "60"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert (done.returncode, done.stderr) == (0, "") and not list(tmp_path.iterdir())
    assert (
        re.search(r"Tracked POLAR for 54\d s", done.stdout) and "Dashboard: http://127.0.0.1:" in done.stdout
    )
    assert float(re.search(r"RMS ([\d.]+)°", done.stdout)[1]) < 0.22  # the half beam; it includes the search
    assert float(re.search(r"found (\S+)", done.stdout)[1]) == pytest.approx(-5, abs=0.3)
    assert " dB, locked" in done.stdout and int(re.search(r"locked for (\d+) s", done.stdout)[1]) > 480
    assert float(re.search(r"0.30° out; the daemon found (\S+)°", done.stdout)[1]) == pytest.approx(
        0.3, abs=0.1
    )
    steered, plain = map(int, re.findall(r"(\d+)%", done.stdout))
    assert steered > 90 and plain < 30


def test_the_scene_is_a_high_pass_while_the_orbit_is_fresh():
    scene = make_scene([RADARSAT_FILE], None, PRINCE_ALBERT, None, NOW, None)
    assert format_utc(scene.chosen.tca_tai_ns).startswith("2004-04-22T23:37")
    scene = make_scene([CASES / "polar.tle"], None, Site(48, 11), None, NOW, None)
    assert format_utc(scene.chosen.tca_tai_ns).startswith("2026-03-01T10:04")
    with pytest.raises(InputError, match="no pass"):
        make_scene([RADARSAT_FILE], None, Site(0, 0), None, NOW, None)
