"""Each cause of lost seconds, on a simulated pass, against the simulator's own truth."""

import numpy as np
import pytest
from skyfield.api import wgs84

from tests import oracle
from tests.control.harness import GOOD_CLOCK
from tests.control.reporting.world import PEAK, Scene, at
from tests.paths import CASES
from tracker.clock.discipline import ClockReading
from tracker.control import inputs
from tracker.earth.timetext import format_utc
from tracker.simulation.faults import Faults

# An isoflux antenna with ripple and 12 dB of margin, and a receiver that is slow to lock.
REAL = Faults(margin_db=12, ripple_db=2, scintillation_db=0.7, multipath_db=1, lock_s=2, hysteresis_db=1)
SLOW = {"rate_deg_s": 1, "accel_deg_s2": 1}


def under_the_satellite():
    lat, lon = wgs84.latlon_of(oracle.satellite(CASES / "polar.tle").at(oracle.times(np.array([PEAK]))))
    return f"{lat.degrees[0]:.3f},{lon.degrees[0] + 0.3:.3f},0"


def orders(*timed):
    def play(scene):
        for at_s, action, arguments in timed:
            assert scene.until(at_s).command(action, **arguments)["ok"]

    return play


def gale(scene):
    scene.until(-60).publish("weather", {"wind_m_s": 40})
    for at_s in range(-55, 0, 5):
        scene.until(at_s).publish("weather", {"wind_m_s": 3})


def bad_clock(scene):
    scene.until(-60).handle(inputs.ClockChecked(ClockReading("bad", 0.0, 9.0, "The servers disagree.")))
    scene.until(0).handle(inputs.ClockChecked(GOOD_CLOCK))


def no_broker(scene):
    scene.until(-60).set_online(False)
    scene.until(-15).set_online(True)


def crash(scene):
    scene.until(-60)
    scene.start_daemon(-29)


def knock(scene):
    scene.during(-70, 10, knock_deg=0.33)


def nothing(_):
    pass


STOP = orders((-60, "stop", {}), (-20, "reset", {}))
OFFSET = orders((-190, "offset", {"az_deg": 0, "el_deg": 0.63}))
AUTOTRACK = {"faults": REAL, "pointing": {"autotrack": True}, "receiver": {"has_lock": True}}
SHORT = {"begin_s": -110, "pointing": {"min_el_deg": 45}}
MAST = {"az_min_deg": 0, "az_max_deg": 360, "el_min_deg": 45, "el_max_deg": 85}
# The cause, what happens, and the scene's settings.
SCENES = {
    "keyhole": (
        "keyhole",
        nothing,
        {"mount": {"az": {"min_deg": -270, "max_deg": 270, **SLOW, "rate_deg_s": 3}}},
    ),
    "mask": ("mask", nothing, {"mount": {"keep_out": [MAST], "stow_deg": [0, 30]}}),
    "slow drives": (
        "mount_limits",
        nothing,
        {"mount": {"el": {"min_deg": 0, "max_deg": 45, **SLOW}, "stow_deg": [0, 30]}},
    ),
    "late start": (
        "late_start",
        nothing,
        {"begin_s": -166, "mount": {"el": {"min_deg": 0, "max_deg": 90, **SLOW}}},
    ),
    "stuck rotator": ("rotator", lambda scene: scene.during(-60, -20, stuck=True), {}),
    "offset": ("offset", OFFSET, {}),
    "offset, no receiver": ("offset", OFFSET, {"kind": None}),
    "stop": ("stop", STOP, {}),
    "wind": ("wind", gale, {"weather": {"calm_s": 30}}),
    "stow": ("manual_order", orders((-60, "stow", {}), (0, "auto", {})), {}),
    "clock": ("clock", bad_clock, {"clock": {"when_doubtful": "hold"}}),
    "broker": ("broker_down", no_broker, {}),
    "crash": ("daemon_down", crash, {"stores": True}),
    "daemon late": ("daemon_down", nothing, {"begin_s": 20}),
    "search": ("searching", lambda scene: scene.during(-200, 200, knock_deg=0.9), AUTOTRACK),
    "no lock": ("no_lock", lambda scene: scene.during(-200, 20, cut=True), {"faults": REAL}),
    "off the peak": ("off_peak", knock, {"faults": REAL}),
    "off the peak, meter": ("off_peak", knock, {"kind": "meter"}),
}


def play(name, folder, short=False):
    """The cause that a scene should give, its report, and its true loss. A `short` pass is cheaper."""
    cause, happen, options = SCENES[name]
    if short and not {"mount", "begin_s", "pointing"} & set(options):
        options = options | SHORT
    if name == "keyhole":
        options = options | {"station": {"site": under_the_satellite()}}
    scene = Scene(folder, **options)
    scene.rig.status_every_s = 10
    happen(scene)
    report = scene.report()
    return cause, report, scene.world.lost_s(report)


@pytest.mark.parametrize("name", SCENES)
def test_the_loss_is_true_and_has_its_cause(name, tmp_path):
    cause, report, true_s = play(name, tmp_path, short=True)
    print(f"{name}: {true_s:.1f} s of {report.planned_s}, reported {report.lost_s} {report.causes}")
    assert true_s > 20
    unstored_s = 3.5 if name == "crash" else 0
    assert abs(report.lost_s - true_s) <= min(15, max(0.05 * true_s, 2)) + unstored_s
    assert report.causes[cause] > (0.6 if name == "search" else 0.8) * true_s  # a search also waits, unlocked
    assert sum(report.causes.values()) == pytest.approx(report.lost_s, abs=0.011)


@pytest.mark.parametrize("kind", ["demodulator", "meter"])
def test_ripple_and_a_power_meter_are_not_blamed(tmp_path, kind):
    report = Scene(tmp_path, kind, faults=REAL).report()
    assert report.lost_s < 1 and report.outcome == "completed" and report.alarms == []
    assert report.locked_s == (pytest.approx(report.planned_s, abs=1) if kind == "demodulator" else None)


def test_an_offset_that_corrects_the_mount_costs_nothing(tmp_path):
    scene = Scene(tmp_path, **SHORT)
    scene.world.knock_deg = -0.63
    OFFSET(scene)
    report = scene.report()
    assert report.lost_s < 1 and scene.world.lost_s(report) < 1 and report.offset_deg == (0, 0.63)


def test_a_declared_outage_is_not_lost_and_raises_no_alarm(tmp_path):
    (table := tmp_path / "contacts.csv").write_text(
        f"satellite,start,stop,action\nPOLAR,{format_utc(at(-50))},{format_utc(at(10))},outage\n"
    )
    scene = Scene(tmp_path, schedule={"contacts_file": table}, **SHORT)
    scene.during(-50, 30, cut=True)
    report = scene.report()
    assert report.outage_s == 60 and report.alarms == []
    assert report.causes == {"no_lock": pytest.approx(20, abs=1)}
