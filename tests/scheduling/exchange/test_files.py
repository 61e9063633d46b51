"""Schedule files, against the real pytroll-schedule and icalendar."""

import warnings
from datetime import UTC, datetime, timedelta

import icalendar
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.paths import CASES
from tests.scheduling.test_build import Station, at, follower, hours, pair
from tests.scheduling.test_reception import MORNING, with_rows
from tests.stations import write_station
from tracker.errors import InputError
from tracker.scheduling.contact import Booking
from tracker.scheduling.exchange.contacts_file import read_contacts

DAY, CSV = ("--start", "2026-03-01T00:00Z"), ("--format", "csv")
XML = """<acquisition-schedule><properties><type>request</type></properties>
<pass satellite="polar" start-time="2026-03-01-10:01:00" end-time="2026-03-01-10:08:30"/>
</acquisition-schedule>"""
EXACT = [("2026-03-01T10:01:00.000Z", "2026-03-01T10:08:30.000Z")]


def naive(text):
    return datetime.fromisoformat(text).replace(tzinfo=None)


def spans(rows):
    return [(row["start"], row["stop"]) for row in rows]


def scheduled(cli, folder, content, mode="only", **tables):
    (folder / "contacts").write_bytes(content if isinstance(content, bytes) else content.encode())
    config = write_station(folder, schedule={"contacts_file": "contacts", "contacts": mode}, **tables)
    return cli("schedule", "--config", config, *DAY, *CSV)


@pytest.fixture(scope="module")
def trollsched():
    with warnings.catch_warnings(action="ignore"):
        import trollsched.satpass
        import trollsched.schedule
        import trollsched.writers
    return trollsched


@pytest.mark.parametrize("kind", ["request", "report", "met.no"])
@pytest.mark.filterwarnings("ignore")
def test_what_pytroll_writes_is_read(cli, tmp_path, trollsched, kind):
    _, first, second = (CASES / "polar.tle").read_text().splitlines()
    passes = []
    for start, stop, wanted in (("10:01", "10:08:30", True), ("11:40", "11:45", False)):
        times = naive(f"2026-03-01T{start}"), naive(f"2026-03-01T{stop}")
        passes.append(trollsched.satpass.Pass("polar", *times, instrument="avhrr", tle1=first, tle2=second))
        passes[-1].rec = wanted
    path, day = str(tmp_path / "written"), (naive("2026-03-01"), naive("2026-03-02"))
    if kind == "met.no":
        trollsched.writers.generate_metno_xml_file(path, passes, (11, 48, 0.6), *day, "here", "us")
    else:
        trollsched.writers.generate_xml_file(passes, *day, path, "here", "us", report_mode=kind == "report")
    content = (tmp_path / "written").read_bytes()
    assert spans(scheduled(cli, tmp_path, content).rows) == EXACT
    whole = scheduled(cli, tmp_path, content, "passes").rows
    assert [row["start"][11:16] for row in whole if row["booked"] == "true"] == ["09:58"] and len(whole) == 6


def test_pytroll_reads_what_is_written_and_so_do_we(cli, tmp_path, trollsched):
    satellites = [{"id": "POLAR", "schedule_name": 'p<&"1'}]
    words = "schedule", "--config", write_station(tmp_path, satellite=satellites), *DAY
    rows, text = cli(*words, *CSV).rows, cli(*words, "--format", "pytroll").out
    (path := tmp_path / "request.xml").write_text(text)
    passes, again = (
        trollsched.schedule.get_passes_from_xml_file([path]),
        scheduled(cli, tmp_path, text, satellite=satellites),
    )
    assert len(rows) == 6
    for theirs, ours, row in zip(passes, again.rows, rows, strict=True):
        assert theirs.satellite.name == 'p<&"1'
        for moment, end in ((theirs.risetime, "start"), (theirs.falltime, "stop")):
            assert max(abs(it - naive(row[end])) for it in (moment, naive(ours[end]))) <= timedelta(
                seconds=0.5
            )


def test_the_calendar_is_valid_and_keeps_its_ids_when_the_passes_move(cli, tmp_path):
    def events(tle, *window):
        config = write_station(tmp_path, orbits={"sources": [tle]}, satellite=[{"id": 90001}])
        text = cli("schedule", "--config", config, *window, "--format", "ics").out
        assert all(len(line.encode()) <= 75 and "\n" not in line for line in text.split("\r\n"))
        return {str(event["uid"]): event for event in icalendar.Calendar.from_ical(text).walk("VEVENT")}

    before = events(CASES / "polar.tle", *DAY, "--stop", "+3d")
    _, first, second = (CASES / "polar.tle").read_text().splitlines()
    # 1.9° further on is half a minute earlier, and leaves the checksum as it was.
    name = "Näme; with, a \\ and more words than one line of a calendar can hold " + "é" * 20
    (tmp_path / "new.tle").write_text(f"{name}\n{first}\n{second.replace(' 0.0000', ' 1.9000')}\n")
    after = events(tmp_path / "new.tle", "--start", "2026-03-01T09:00Z", "--stop", "2026-03-04")
    assert len(before) > 14 and list(after) == list(before)[1:]
    for uid, event in after.items():
        assert 20 < (before[uid].start - event.start).total_seconds() < 45
        assert name.startswith(event["summary"]) and event["dtstamp"] and event.end > event.start
    assert abs(list(before.values())[1].start - datetime(2026, 3, 1, 9, 59, tzinfo=UTC)).total_seconds() < 5


@pytest.mark.parametrize(
    "content",
    [
        XML,
        ("<?xml version='1.0' encoding='utf-16'?>\r\n" + XML).encode("utf-16"),
        "\n\n" + XML.replace("2026-03-01-", "2026-03-01T"),
        "sat,start,stop\nPOLAR,2026-03-01T10:01Z,2026-03-01T10:08:30Z\n",
        "Satellite;Date;Start time (UTC);End time (UTC)\npolar;1 Mar 2026;10:01;10:08:30\n",
        "name,AOS,LOS,timezone\nPOLAR,2026-03-01 12:01,2026-03-01 12:08:30,Europe/Helsinki\n",
        "sat,start,duration_s\n90001,2026-03-01 10:01,450\n",
        "sat,start,Duration (min)\n90001,2026-03-01 10:01,7.5\n",
        "sat,start,duration\n90001,2026-03-01 10:01,0:07:30\n",
        "station,sat,start,finish\nSG3,90001,2026-03-01 10:01,2026-03-01 10:08:30\n",
        "station,sat,start,duration_s\ntest,POLAR,2026-03-01 10:01,450\nother,POLAR,2026-03-01 11:40,\n",
    ],
)
def test_an_exact_contact_reads_however_it_was_saved(cli, tmp_path, content):
    assert spans(scheduled(cli, tmp_path, content).rows) == EXACT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XML[:-10], "cut short"),
        (XML.replace("10:08:30", "09:00:00"), "not after its start"),
        (XML.replace("end-time", "finish"), "needs start-time and end-time"),
        (XML.replace("03-01-10:01", "13-41-10:01"), "line 2"),
        ('<!DOCTYPE x [<!ENTITY a "b">]>' + XML, "DOCTYPE"),
        ("<html><body>404</body></html>", "of the kind 'html'"),
        ("<acquisition-schedule>" + "<a>" * 50, "nested too deep"),
        ("sat,start,stop\nPOLAR,2026-03-01T10:01Z,later\n", "line 2"),
        ("sat,start,duration\nPOLAR,2026-03-01T10:01Z,7\n", "has no unit"),
    ],
)
def test_a_bad_file_gets_one_message(cli, tmp_path, content, message):
    outcome = scheduled(cli, tmp_path, content)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1) and message in outcome.err


def test_by_default_a_stop_column_is_ignored_as_it_was(cli, tmp_path):
    content = "sat,start,stop,stop,station,station\nPOLAR,2026-03-01T10:01Z,later,,a,b\n"
    rows = scheduled(cli, tmp_path, content, "passes").rows
    assert (len(rows), rows[1]["booked"], rows[1]["start"][11:16]) == (6, "true", "09:58")


def test_an_antenna_with_no_rows_in_a_shared_file_does_not_take_the_others(cli, tmp_path):
    content = "station,sat,start,duration_s\na,POLAR,2026-03-01 10:01,450\nb,POLAR,2026-03-01 11:40,60\n"
    outcome = scheduled(cli, tmp_path, content)
    assert outcome.rows == [] and "none for test" in outcome.err


def test_shared_xml_is_parted_by_station_for_whole_passes_too(tmp_path):
    times = 'start-time="2026-03-01-10:01:00" end-time="2026-03-01-10:08:30"'
    passes = "".join(f'<pass satellite="SAT-{it}" station="{it}" {times}/>' for it in "ab")
    (path := tmp_path / "contacts").write_text(f"<acquisition-schedule>{passes}</acquisition-schedule>")
    assert [order.sat for order in read_contacts(path, station="b")] == ["SAT-b"]


@given(st.integers(0, len(XML)), st.integers(0, 20), st.text(max_size=8))
def test_damaged_xml_is_read_or_refused(tmp_path, place, cut, junk):
    (path := tmp_path / "contacts").write_text(XML[:place] + junk + XML[place + cut :], errors="replace")
    try:
        assert len(read_contacts(path, exact=True)) <= 1
    except InputError as error:
        assert "contacts" in str(error)


def test_exact_contacts_outrank_priority_and_the_later_gives_way_to_the_slew(tmp_path):
    rows = "POLAR,@09:50,@10:03,", "GUEST,@10:03,@10:06,", "POLAR,@10:08,@10:09,", "POLAR,@14:00,@14:10,"
    station = Station(
        tmp_path,
        more=[follower("RIVAL", 7, 1), follower("GUEST", 8, 1)],
        satellite=[{"id": "POLAR"}, {"id": "RIVAL", "priority": 100}],
        schedule=with_rows(tmp_path, *rows, mode="exact"),
    )
    plan = station.contact_plan()
    first, second, third = (it for it in plan.contacts if it.booked)
    assert (first.start_tai_ns, first.stop_tai_ns) == (first.whole.aos_tai_ns, at("10:03"))
    assert at("10:03:02") < second.start_tai_ns < at("10:03:10") and second.stop_tai_ns == at("10:06")
    assert (third.start_tai_ns, third.stop_tai_ns) == (at("10:08"), at("10:09"))
    assert set(hours(plan.contacts, "RIVAL")) == {8, 10, 11, 19, 21, 22}
    ((_, message),) = plan.problems
    assert "line 3" in message and "Only part" in message and "not above the skyline" in message


def test_a_command_outranks_an_exact_row_and_can_add_to_only(tmp_path):
    station = pair(tmp_path, schedule=with_rows(tmp_path, "POLAR,@10:01,@10:03,", mode="only"))
    assert station.contact_plan(Booking("skip", "POLAR", at("10:07")), **MORNING).contacts == []
    plan = station.contact_plan(Booking("book", "RIVAL", at("21:00")))
    assert [each.satellite for each in plan.contacts] == ["POLAR", "RIVAL"] and len(plan.dropped) == 10
