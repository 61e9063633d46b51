"""The four planning commands, as their users run them."""

import json
from xml.etree import ElementTree

import pytest

from tests.control.harness import Rig
from tests.paths import CASES, ROOT
from tests.stations import write_station
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.settings.load import load_settings

SAR = ("sar", "--orbit", CASES / "polar.tle", "--steering", "yaw")
SITE_A = ("--site", "48,11,600")
SEASAT = ("crossing", "--inclination", 108, "--period-min", 100.75)
HALIFAX = ("--site", "44°39′N,63°35′W")
CSV = ("--format", "csv")


@pytest.mark.parametrize("command", ["sar", "crossing", "design", "budget"])
def test_help(cli, capsys, command):
    with pytest.raises(SystemExit) as leaving:
        cli(command, "--help")
    assert leaving.value.code == 0
    assert f"Example: tracker {command}" in capsys.readouterr().out


def test_sar_reports_in_full(cli):
    asked = (*SAR, *SITE_A, "--near", "2026-03-01T10:20Z", "--timezone", "europe/berlin")
    (row,) = cli(*asked, *CSV).rows
    assert float(row["el_deg"]) == pytest.approx(70.054, abs=0.002)
    assert float(row["reflector_tilt_deg"]) == pytest.approx(70.054 - 35.2644, abs=0.002)
    assert (row["leg"], row["look"]) == ("descending", "right")
    assert row["local_time"] == row["time"].replace("T10", "T11").replace("Z", "+01:00")
    report = cli(*asked).out
    for part in (row["time"], row["local_time"], "Sub-point", "Angle at target", "Beam velocity"):
        assert part in report


def test_sar_says_when_the_radar_looks_the_other_way(cli):
    result = cli(
        "sar",
        "--orbit",
        CASES / "D4419600.ORB",
        "--site",
        "prince-albert",
        "--near",
        "2004-04-22T23:30Z",
        *CSV,
    )
    assert (result.rows[0]["seen"], result.rows[0]["local_time"][-6:]) == ("false", "-06:00")
    assert "does not see" in result.err
    assert "approximate" in result.err


def test_sar_takes_site_and_steering_from_the_settings(cli, tmp_path):
    config = write_station(tmp_path, satellite=[{"id": "polar", "mode": "sar", "steering": "none"}])
    rows = cli("sar", "--config", config, "--start", "2026-03-01", "--min-el", 60, *CSV).rows
    assert [(row["steering"], row["time"][11:16]) for row in rows] == [("none", "10:04"), ("none", "21:14")]


def test_sar_apparent_lifts_a_low_satellite(cli):
    asked = (*SAR, *SITE_A, "--near", "2026-03-01T08:26Z", *CSV)
    lift_deg = float(cli(*asked, "--apparent").rows[0]["el_deg"]) - float(cli(*asked).rows[0]["el_deg"])
    assert lift_deg == pytest.approx(0.11, abs=0.02)


def test_sar_batch_keeps_the_good_rows(cli, tmp_path):
    table = tmp_path / "jobs.csv"
    table.write_text(
        "Job,Satellite,Site,Time,Steering\n"
        '=cmd,polar,"48,11,600",2026-03-01 10:00,YAW\n'
        "late,,,2026-03-01 05:00,\n"
        "typo,,,2026-03-41 10:00,\n"
        "commas,polar,48,11,600,2026-03-01 10:00,yaw\n"
        "who,AQUA,,2026-03-01 10:00,\n"
        "where,,nowhere,2026-03-01 10:00,\n"
        "how,,,2026-03-01 10:00,roll\n"
        "last,90001,,2026-03-01 21:00,none\n"
    )
    result = cli(*SAR, *SITE_A, "--batch", table, *CSV)
    first, *bad, last = result.rows
    (alone,) = cli(*SAR, *SITE_A, "--near", "2026-03-01T10:00Z", *CSV).rows
    assert alone.items() <= first.items()
    assert (first["Job"], first["input_Time"], first["error"]) == ("'=cmd", "2026-03-01 10:00", "")
    assert (last["steering"], last["leg"]) == ("none", "ascending")
    reasons = ["no pass", "2026-03-41", "7 cells", "no satellite", "neither a site", "yaw or none"]
    for line, (row, reason) in enumerate(zip(bad, reasons, strict=True), 3):
        assert reason in row["error"]
        assert row["az_deg"] == ""
        assert f"jobs.csv, line {line}: " in result.err


def test_sar_batch_from_a_european_spreadsheet(cli, tmp_path):
    table = tmp_path / "jobs.csv"
    table.write_bytes(
        "Einsätze\r\n\r\nDate;Time;Lat;Lon;Height\r\n01.03.2026;10:00;48,0;11,0;600\r\n".encode("utf-16")
    )
    assert float(cli(*SAR, "--batch", table, *CSV).rows[0]["el_deg"]) == pytest.approx(70.054, abs=0.002)


def test_crossing_gives_the_published_table_through_site(cli):
    rows = cli(*SEASAT, *HALIFAX, "--offset-km", 308, "--precession", 2.0459358, *CSV).rows
    names = ("node_lon_deg", "elapsed_min", "look_az_deg", "swath_heading_deg")
    assert {row["leg"]: [float(row[name]) for name in names] for row in rows} == {
        "ascending": pytest.approx([313.9726 - 360, 12.9246, 247.2984, 334.7237], abs=0.001),
        "descending": pytest.approx([278.8607 - 360, 12.9246, 112.7016, 205.2763], abs=0.001),
    }


def test_crossing_a_swath_that_only_partly_reaches(cli):
    result = cli(*SEASAT, "--site", "75,0", "--swath-km", "258,358", *CSV)
    assert [float(row["offset_km"]) for row in result.rows] == [358, 358]
    assert "At 258 km" in result.err


def test_crossing_gives_three_times_from_a_node_table(cli):
    nodes = ("--nodes", ROOT / "examples" / "seasat-nodes.csv")
    (row,) = cli(*SEASAT, *HALIFAX, *nodes, "--swath-km", "258,358", "--squint-deg", 0.46, *CSV).rows
    assert row["revolution"] == "1238"
    assert [row[name][11:19] for name in ("annotation_time", "time", "acquisition_time")] == [
        "13:46:27",
        "13:46:29",
        "13:46:30",
    ]


@pytest.mark.parametrize("style", ["csv", "table"])
def test_crossing_reads_its_own_node_table(cli, tmp_path, style):
    orbit, window = ("crossing", "--orbit", CASES / "polar.tle"), ("--start", "2026-03-01")
    (tmp_path / "nodes").write_text(cli(*orbit, *window, "--format", style).out)
    for wanted in (("--area", "45,5,50,15"), (*SITE_A, "--swath-km", "-700,700")):
        direct = cli(*orbit, *window, *wanted, *CSV).rows
        via_file = cli(*orbit, "--nodes", tmp_path / "nodes", *wanted, *CSV).rows
        assert [row["revolution"] for row in direct] == [row["revolution"] for row in via_file] == ["6", "13"]


def test_a_designed_orbit_serves_passes_and_a_station(cli, tmp_path):
    path = tmp_path / "mine.tle"
    design = ("design", "sun-synchronous", "--height-km", 700, "--save", path, "--name", "Mine")
    (row,) = json.loads(
        cli(*design, "--epoch", "2026-03-01T06:00Z", "--node-local-time", "22:30", "--format", "json").out
    )
    assert row["precession_rad_s"] == pytest.approx(1.991e-7, abs=5e-11)
    passes = cli(
        "passes",
        "--orbit",
        path,
        "--site",
        "0,0",
        "--start",
        "2026-03-01",
        "--stop",
        "2026-03-04",
        "--min-el",
        40,
        *CSV,
    ).rows
    assert passes
    for each in passes:
        assert (int(each["tca"][11:13]) + int(each["tca"][14:16]) / 60) % 12 == pytest.approx(10.5, abs=0.5)
    config = write_station(tmp_path, orbits={"sources": ["mine.tle"]}, satellite=[{"id": "mine"}])
    assert cli("schedule", "--config", config, "--start", "2026-03-01", *CSV).rows[0]["satellite"] == "Mine"

    saved = path.read_text()
    assert (cli(*design).code, path.read_text()) == (2, saved)
    assert cli(*design, "--force").code == 0
    assert path.read_text() != saved


def test_plots_show_names_as_text(cli, tmp_path):
    import matplotlib

    _, *lines = (CASES / "polar.tle").read_text().splitlines()
    (tmp_path / "odd.tle").write_text("\n".join([r"$\odd$ <b>", *lines]))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sar = ("sar", "--orbit", tmp_path / "odd.tle", "--steering", "yaw", *SITE_A, "--start", "2026-03-01")
        assert cli(*sar, "--plot", tmp_path / "sar.svg").code == 0
        assert cli("design", "molniya", "--plot", tmp_path / "track.svg").code == 0
    assert r"$\odd$ <b> at 2026-03-01T21:14" in "".join(
        ElementTree.parse(tmp_path / "sar.svg").getroot().itertext()
    )
    assert "i = 63.43°" in (tmp_path / "track.svg").read_text()


def test_budget_of_a_dish(cli):
    (row,) = cli("budget", "--diameter-m", 5, "--wavelength-m", 0.037, "--error-deg", 0.218, *CSV).rows
    names = ("half_beam_deg", "ephemeris_tolerance_km", "clock_tolerance_s", "loss_db")
    assert [float(row[name]) for name in names] == pytest.approx([0.21, 2.9, 0.4, 3], rel=0.06)
    assert "outside the main lobe" in cli("budget", "--error-deg", 1).out
    (row,) = cli("budget", "--orbit", CASES / "geo.tle", "--at", "2026-03-01", *CSV).rows
    assert float(row["clock_tolerance_s"]) > 100


def test_budget_of_a_station(cli, tmp_path):
    config = write_station(tmp_path)
    (row,) = cli("budget", "--config", config, "--at", "2026-03-01T10:00Z", "--clock-error-s", 2, *CSV).rows
    assert (row["largest"], row["start"][:13]) == ("clock", "2026-03-01T09")
    assert 83 < float(row["highest_exact_deg"]) < float(row["highest_in_beam_deg"]) < 85.2


def test_budget_judges_the_drives_without_a_pass(cli, tmp_path):
    result = cli("budget", "--config", write_station(tmp_path, satellite=[{"id": "AQUA"}]))
    assert (result.code, "Highest pass" in result.out, "no pass to judge" in result.err) == (0, True, True)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ((*SAR, *SITE_A, "--near", "2026-03-01T05:00Z"), "no pass above 0° with an imaging"),
        ((*SAR, *SITE_A, "--near", "2026-03-01T05:00Z", "--stop", "2026-03-02"), "does not go with --near"),
        ((*SAR, *SITE_A, "--start", "2026-03-01", "--stop", "2036-03-01"), "at most 366 days"),
        ((*SAR, *SITE_A, "--timezone", "Europe/Berlim"), "Did you mean 'Europe/Berlin'"),
        ((*SAR, *SITE_A, "--polar-motion", "200,400"), "arcseconds"),
        (
            ("sar", "--orbit", CASES / "decaying.tle", "--steering", "yaw", *SITE_A, "--near", "2026-03-09"),
            "decayed",
        ),
        (
            ("sar", "--orbit", CASES / "D4419600.ORB", *SITE_A, "--near", "2026-03-09"),
            "outside the ephemeris",
        ),
        ((*SEASAT, "--site", "-80,0", "--offset-km", 308), "out of reach"),
        ((*SEASAT, *HALIFAX), "Say what to find"),
        ((*SEASAT, "--area", "80,0,85,10"), "out of reach"),
        (("crossing", *HALIFAX, "--offset-km", 308), "Describe the orbit"),
        (("design", "--axis-km", 5000, "--inclination", 50), "inside the Earth"),
        (("design", "sun-synchronous", "--height-km", 9000), "no sun-synchronous orbit"),
        (("design", "--height-km", 400, "--inclination", 51.6, "--lat-deg", 60), "never crosses"),
        (("budget", "--frequency-hz", 8.1), "hertz"),
        (("budget", "--height-km", -5), "inside the Earth"),
    ],
)
def test_impossible_input_gets_a_plain_reason(cli, words, reason):
    result = cli(*words)
    assert (result.code, result.out, result.err.count("error:")) == (2, "", 1)
    assert reason in result.err


def test_budget_asks_the_time_servers(cli, tmp_path, chronyd):
    config = write_station(tmp_path, clock={"servers": [f"127.0.0.1:{chronyd().port}"]})
    (row,) = cli("budget", "--config", config, "--at", "2026-03-01T10:00Z", *CSV).rows
    assert 0 <= float(row["clock_error_deg"]) < 1


def test_the_daemon_holds_the_pointing_that_sar_gives(cli, tmp_path):
    config = write_station(
        tmp_path, satellite=[{"id": "POLAR", "mode": "sar", "steering": "none", "hold_s": 20}]
    )
    (row,) = cli("sar", "--config", config, "--near", "2026-03-01T10:00Z", "--apparent", *CSV).rows
    event_tai_ns = parse_time(row["time"])
    rig = Rig(load_settings(config), event_tai_ns - 100 * SECOND_NS)
    rig.run(110)
    held = [it for it in rig.heard["pointing"] if abs(parse_time(it["time"]) - event_tai_ns) < 9 * SECOND_NS]
    assert len(held) > 15
    for pointing in held:
        assert (pointing["az_deg"] % 360, pointing["el_deg"]) == pytest.approx(
            (float(row["az_deg"]), float(row["el_deg"])), abs=1e-3
        )
