"""From the `signal` topic, through the daemon's core and its store, to a fit. The Doppler is simulated."""

import numpy as np
import pytest
from msgspec.structs import replace

import tracker
from tests.analysis.doppler.scenes import (
    CARRIER_HZ,
    POLAR,
    SITE,
    changed,
    heard,
    orbit_text,
    passes_of,
    skyfield_passes,
    worst_error_deg,
)
from tests.control.harness import Rig
from tests.stations import write_station
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import format_utc, parse_time
from tracker.settings.load import load_settings
from tracker.store.reports import read_reports, store_report


def station(folder):
    """Its elements run 3 s late."""
    (folder / "orbits").mkdir(exist_ok=True)
    (folder / "orbits" / "old.tle").write_text(orbit_text(changed(ahead_s=-3)))
    return write_station(
        folder,
        orbits={"sources": ["orbits"]},
        pointing={"rate_hz": 1},
        satellite=[{"id": "POLAR", "frequency_hz": CARRIER_HZ}],
    )


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    """The settings of a station that has tracked three passes, with a reading every 4 s."""
    config = station(tmp_path_factory.mktemp("station"))
    settings = load_settings(config)
    for one in heard(skyfield_passes(), offset_hz=8000, drift_hz_s=10):
        rig = Rig(settings, int(one.tai_ns[0]) - 60 * SECOND_NS)
        rig.status_every_s = 60
        for tai_ns, frequency_hz in zip(one.tai_ns.tolist(), one.frequency_hz.tolist(), strict=True):
            rig.run_until(tai_ns + SECOND_NS)
            signal = {"time": format_utc(tai_ns), "level_db": -70, "locked": True}
            rig.publish("signal", signal | {"doppler_hz": frequency_hz - CARRIER_HZ})
        rig.run(70)
        (report,) = rig.reports
        store_report(settings.state_dir, report, 365, rig.tai_ns)
    return config


def test_stored_passes_mend_the_elements_and_the_daemon_takes_them(tracked, cli, tmp_path):
    config = station(tmp_path)
    saved = tmp_path / "orbits" / "fitted.tle"
    (row,) = cli("fit", "--config", tracked, "--format", "csv", "--save", saved).rows
    assert float(row["time_bias_s"]) == pytest.approx(3, abs=0.03) and float(row["fitted_rms_hz"]) < 22
    later = passes_of(POLAR, SITE, int(skyfield_passes()[-1][0][-1]) + 600 * SECOND_NS)[:2]
    assert worst_error_deg(POLAR, tracker.load_orbit(saved), SITE, later) < 0.1
    rig = Rig(load_settings(config), later[0].aos_tai_ns - 100 * SECOND_NS)
    rig.run_until((later[0].aos_tai_ns + later[0].los_tai_ns) // 2)
    truth = tracker.look_angles(POLAR, SITE, rig.pointing["time"], apparent=True)
    assert rig.pointing["az_deg"] % 360 == pytest.approx(truth.az_deg[0], abs=0.1)


def test_another_orbit_file_is_ranked_against_the_stored_passes(tracked, cli, tmp_path):
    launch = [changed(name=f"OBJECT {it}", norad_id=70_000 + it, ahead_s=it) for it in (20, 0)]
    (tmp_path / "launch.tle").write_text(orbit_text(*launch))
    words = "fit", "--config", tracked, "--orbit", tmp_path / "launch.tle", "--format", "csv"
    assert cli(*words).rows[0]["satellite"] == "OBJECT 0"
    outcome = cli(*words, "--sat", "70000")
    assert outcome.code == 2 and "some of 'POLAR'. Choose one with --tracked-as" in outcome.err
    assert len(cli(*words, "--sat", "70000", "--tracked-as", "polar").rows) == 1


def test_old_simulated_and_mistimed_passes_are_left_out(tracked, tmp_path):
    config = station(tmp_path)
    (_, newest), *_ = read_reports(load_settings(tracked).state_dir)

    def store(days_ago, **changes):
        times = {
            it: format_utc(parse_time(getattr(newest, it)) - days_ago * DAY_NS) for it in ("start", "stop")
        }
        report = replace(newest, **times, **changes)
        store_report(load_settings(config).state_dir, report, 365, parse_time(report.stop))

    store(5)
    store(2, simulated=True)
    store(1, clock_state="bad")
    store(1, norad_id=5, satellite="OTHER")
    store(0)
    store(0, doppler=None)
    with pytest.warns(tracker.TrackerWarning, match="Report 3.*clock was bad"):
        recent = tracker.load_station_doppler(config)
        every = tracker.load_station_doppler(config, 90001, start="2026-01-01")
    assert [it.source for it in every] == ["report 5 (POLAR)", "report 1 (POLAR)"]
    assert [it.source for it in recent] == ["report 5 (POLAR)"]
    assert recent[0].site == SITE and np.abs(recent[0].frequency_hz - CARRIER_HZ).max() < 3e5


def test_a_station_without_doppler_is_told_how_to_get_some(cli, tmp_path):
    outcome = cli("fit", "--config", station(tmp_path))
    assert outcome.code == 2 and "publishes doppler_hz on the signal topic" in outcome.err
