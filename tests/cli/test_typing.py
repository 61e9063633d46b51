"""What an operator types, and what the schedule tells them: a test for each scene of a day at a station."""

from datetime import UTC, datetime, timedelta

import pytest

import tracker
from tests.coordinator.site import followers
from tests.paths import CASES
from tests.stations import write_station

POLAR = "--orbit", CASES / "polar.tle", "--site", "48,11,600"
DAY, CSV = ("--start", "2026-03-01"), ("--format", "csv")
WEATHER = [25994, 27424, 37849, 43013, 54234, 38771, 43689, 43010, 49008, 57490]


def moment(text):
    return datetime.fromisoformat(text)


def crowded(folder, name="test", behind_deg=25, **tables):
    """POLAR, and F1 of higher priority, which rises while POLAR is still up."""
    (folder / "all.tle").write_text(followers(behind_deg, 180))
    usual = {
        "orbits": {"sources": [folder / "all.tle"]},
        "satellite": [{"id": "POLAR"}, {"id": "F1", "priority": 2}],
    }
    return write_station(folder / name, station={"name": name}, **usual | tables)


@pytest.fixture
def helsinki(shared_data, tmp_path):
    """Ten real weather satellites on 2026-08-22."""
    lines = (shared_data / "tle/celestrak_active_2026-08-22.tle").read_text().splitlines()
    sets = [lines[at : at + 3] for at in range(0, len(lines), 3) if lines[at + 1][2:7] in map(str, WEATHER)]
    (tmp_path / "ten.tle").write_text("\n".join(line for each in sets for line in each))

    def write(name="test", **tables):
        station, orbits = {"name": name, "site": "60.204,24.961"}, {"sources": [tmp_path / "ten.tle"]}
        satellites = [{"id": number} for number in WEATHER]
        return "--config", write_station(
            tmp_path / name, station=station, orbits=orbits, satellite=satellites, **tables
        )

    return write


def test_plan_says_what_the_schedule_will_really_fly(cli, tmp_path):
    config = "--config", crowded(tmp_path)
    part = cli("schedule", *config, "--start", "2026-03-01T09:30", *CSV).rows[0]
    words = "plan", *config, "--at", "2026-03-01T09:30", *CSV
    whole, only = cli(*words, "--sat", "POLAR"), cli(*words, "--sat", "POLAR", "--scheduled")
    assert f"flies only {part['start'][:17]}" in whole.err and "Shortened for F1" in whole.err
    assert whole.rows[-1]["time"] > "2026-03-01T10:10" and only.rows[-1]["time"][:19] == part["stop"][:19]
    assert "schedule" not in cli(*words, "--sat", "F1").err
    assert "only if it is booked" in cli(*words, "--sat", "F2").err
    crowded(tmp_path, behind_deg=1)
    assert "will not be flown. It overlaps F1" in cli(*words, "--sat", "POLAR").err


def test_a_column_gives_the_highest_that_is_tracked(cli, tmp_path):
    part, whole = cli(
        "schedule", "--config", crowded(tmp_path, behind_deg=15), "--start", "2026-03-01T09:30", *CSV
    ).rows[:2]
    (end,) = cli("point", *POLAR, "--apparent", "--start", part["stop"], *CSV).rows
    assert float(part["max_tracked_el_deg"]) == pytest.approx(float(end["el_deg"]), abs=0.05)
    assert float(part["max_el_deg"]) > float(end["el_deg"]) + 20
    assert whole["max_tracked_el_deg"] == whole["max_el_deg"] and float(whole["frequency_hz"]) > 0


def test_min_duration_and_prefer_high_cure_a_real_day(cli, helsinki):
    def day(**schedule):
        return cli("schedule", *helsinki(schedule=schedule), "--start", "2026-08-22", *CSV).rows

    def peaks_lost_deg(rows):
        return sum(float(row["max_el_deg"]) - float(row["max_tracked_el_deg"]) for row in rows)

    usual, cured = day(), day(min_duration_s=180, prefer_high=True)
    assert sum(float(row["duration_s"]) < 180 for row in usual) > 3
    assert min(float(row["duration_s"]) for row in cured) >= 180
    assert peaks_lost_deg(day(prefer_high=True)) < peaks_lost_deg(usual)


def test_two_antennas_share_a_real_day(cli, helsinki):
    alone = cli("schedule", *helsinki(), "--start", "2026-08-22", *CSV, "--dropped").rows
    words = "schedule", *helsinki("a"), *helsinki("b"), "--start", "2026-08-22", *CSV
    shared = cli(*words)
    assert {row["station"] for row in shared.rows} == {"a", "b"} and "a gap of 0.00%" in shared.err
    assert len({(row["norad_id"], row["aos"]) for row in cli(*words, "--dropped").rows}) < len(alone) / 3


def test_one_antennas_part_can_be_listed_exported_and_drawn(cli, tmp_path):
    words = "schedule", "--config", crowded(tmp_path, "a"), "--config", crowded(tmp_path, "b"), *DAY
    rows = cli(*words, *CSV, "--plot", tmp_path / "all.svg").rows
    assert len({row["id"] for row in rows}) == len(rows) >= 11 and not any(row["note"] for row in rows)
    assert "antenna b" in (tmp_path / "all.svg").read_text()
    own = [row for row in rows if row["station"] == "b"]
    assert cli(*words, *CSV, "--station", "b").rows == own
    assert cli(*words, "--format", "pytroll").out.count('station="b"') == len(own)
    assert cli(*words, "--station", "c").code == cli(*words, "--format", "ics", "--dropped").code == 2


def test_sat_repeats_listed_selects_and_any_other_repeat_warns(cli, tmp_path):
    def names(*words):
        return {
            row["satellite"] for row in cli("passes", "--config", crowded(tmp_path), *DAY, *CSV, *words).rows
        }

    assert names("--sat", "F2", "--sat", "polar") == {"F2", "POLAR"}
    assert names("--listed", "--plot", tmp_path / "passes.svg") == {"F1", "POLAR"} != names()
    assert "POLAR" in (tmp_path / "passes.svg").read_text()
    assert "--config FILE" in cli("passes", *POLAR, "--listed").err
    assert "--min-el is given more than once" in cli("passes", *POLAR, *DAY, "--min-el", 5, "--min-el", 6).err


@pytest.mark.parametrize("command", ["passes", "schedule"])
def test_an_empty_window_can_be_drawn(cli, tmp_path, command):
    outcome = cli(
        command, "--config", crowded(tmp_path), *DAY, "--stop", "+0s", "--plot", tmp_path / "none.png"
    )
    assert (outcome.code, outcome.err) == (0, "") and (tmp_path / "none.png").stat().st_size


@pytest.mark.parametrize(("span", "minutes"), [("+2h", 120), ("+90m", 90), ("+1h30m", 90), ("+0.5d", 720)])
def test_a_relative_stop_counts_from_the_start(cli, span, minutes):
    rows = cli("point", *POLAR, *DAY, "--stop", span, "--step", 600, *CSV).rows
    assert moment(rows[-1]["time"]) == datetime(2026, 3, 1, tzinfo=UTC) + timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("word", "days", "from_midnight"), [("tomorrow", 1, True), ("Today", 0, True), ("-2d", -2, False)]
)
def test_a_start_can_be_a_day_or_a_time_from_now(cli, word, days, from_midnight):
    before = datetime.now(UTC) - timedelta(seconds=1)
    (row,) = cli("point", "--orbit", CASES / "geo.tle", "--site", "48,11", "--start", word, *CSV).rows
    ends = [each + timedelta(days) for each in (before, datetime.now(UTC))]
    if from_midnight:
        assert moment(row["time"]) in [
            each.replace(hour=0, minute=0, second=0, microsecond=0) for each in ends
        ]
    else:
        assert ends[0] <= moment(row["time"]) <= ends[1]
    assert "needs a unit" in cli("point", *POLAR, "--start", "+2").err


@pytest.mark.parametrize(("typed", "meant"), [("FY-3D", "FENGYUN 3D"), ("S-NPP", "SUOMI NPP")])
def test_an_abbreviation_suggests_its_satellite(cli, tmp_path, typed, meant):
    lines = followers(1, 2, 3, 4).splitlines()
    lines[3::3] = "YAM-3", "SPIP", "FENGYUN 3D", "SUOMI NPP"
    (tmp_path / "all.tle").write_text("\n".join(lines))
    outcome = cli("passes", "--orbit", tmp_path / "all.tle", "--site", "48,11", "--sat", typed)
    assert outcome.code == 2 and f"Did you mean {meant!r}?" in outcome.err


def test_a_step_without_a_stop_is_explained(cli):
    outcome = cli("point", *POLAR, *DAY, "--step", 10, *CSV)
    assert len(outcome.rows) == 1 and "--step needs a --stop" in outcome.err


def test_park_suggests_stow(cli, tmp_path):
    assert "Did you mean 'stow'?" in cli("ctl", "park", "--config", write_station(tmp_path)).err


def test_a_timezone_column_in_the_contacts_table_is_used(cli, tmp_path):
    (tmp_path / "contacts.csv").write_text("sat,time,timezone\nPOLAR,2026-03-01 12:04,Europe/Helsinki\n")
    config = write_station(tmp_path, schedule={"contacts_file": "contacts.csv"})
    rows = cli("schedule", "--config", config, *DAY, *CSV).rows
    assert [row["start"][11:13] for row in rows if row["booked"] == "true"] == ["09"]


def test_timezone_changes_only_tables_and_the_environment_names_the_settings(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("TRACKER_CONFIG", str(write_station(tmp_path)))
    words = "schedule", *DAY, "--timezone", "Europe/Helsinki"
    assert "T11:58:5" in cli(*words).out and "+02:00" in cli(*words).out
    assert cli(*words, *CSV).out == cli("schedule", *DAY, *CSV).out != ""
    assert len(cli("passes", *DAY, *CSV).rows) == 6


def test_the_python_functions_give_the_commands_rows(cli, tmp_path):
    configs = crowded(tmp_path, "a"), crowded(tmp_path, "b")
    found = tracker.passes(tracker.load_orbit(POLAR[1]), tracker.make_site(POLAR[3]), "2026-03-01")
    for objects, words in [
        (found, ("passes", *POLAR)),
        (tracker.schedule(str(configs[0]), "2026-03-01").contacts, ("schedule", "--config", configs[0])),
        (
            tracker.schedule(configs, datetime(2026, 3, 1, tzinfo=UTC)).contacts,
            ("schedule", "--config", configs[0], "--config", configs[1]),
        ),
    ]:
        rows = cli(*words, *DAY, *CSV).rows
        assert len(rows) > 5
        for each, row in zip(objects, rows, strict=True):
            for name, text in row.items():
                if isinstance(value := getattr(each, name), datetime):
                    assert abs(value - moment(text)) < timedelta(milliseconds=1)
                elif isinstance(value, float):
                    assert value == pytest.approx(float(text), abs=1e-4)
                else:
                    assert str(value).lower() == text.lower()
    with pytest.raises(tracker.InputError, match="before the start"):
        tracker.schedule(configs, "2026-03-02", "2026-03-01")
