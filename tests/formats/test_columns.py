"""However a table spreads its times over columns and notes, they are read rightly or refused."""

import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning
from tracker.formats.columns import TIME_ALIASES, TimeColumnReader
from tracker.text.table import parse_table, table_chunks
from tracker.text.time_headers import TimeNames


def table_of(text, **more):
    return parse_table(io.StringIO(text.replace("|", "\n") + "\n"), "t.csv", {"time": TIME_ALIASES}, more)


def times(text):
    return [format_utc(tai_ns, 0) for tai_ns in TimeColumnReader()(table_of(text))]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time (GMT),b|2026-03-01,10:04:48,5",
        "Date,UTC Time|2026-03-01,10:04:48",
        "Date,GMT|2026-03-01,10:04:48",
        "Date,Time (Z)|2026-03-01,10:04:48",
        "Time [hh:mm:ss],Date [dd/mm/yyyy]|10:04:48,01/03/2026",
        "Date (mm/dd/yyyy),Time of day|03/01/2026,10:04:48 AM",
        "Date;Uhrzeit|01.03.2026;10:04:48",
        "Date,Start time|2026-03-01,10:04:48",
        "Date,Start time,End time|2026-03-01,10:04:48,10:15:00",
        "made,taken,time|2026-02-01,2026-03-01,10:04:48",
        "Date,hhmmss|20260301,100448",
        "Date,Hour,Minute,Second|2026-03-01,10,4,48",
        "Year,Month,Day,Time|2026,3,1,10:04:48",
        "year,doy,utc|2026,60,10:04:48",
        "Day,Time|2026-03-01,10:04:48",
        "obs_date,time|2026-03-01,10:04:48",
        "epoch,clock|2026-03-01,10:04:48",
        "Date,Time|2026-03-01 00:00:00,1899-12-30 10:04:48",
        "Date,Time,AM/PM,timezone|2026-03-01,7:04:48,PM,Asia/Tokyo",
        "Date,Time (local),Time (UTC)|2026-03-01,11:04:48,10:04:48",
        "Date,Time (min)|2026-03-01T10:04:48,12",
        "Date (UTC),Time (UTC)|2026-03-01,10:04:48",
        "Time (UTCG)|1 Mar 2026 10:04:48.000",
        "Time (GPSG)|1 Mar 2026 10:05:06.000",
        "gpsTime|2026-03-01T10:05:06",
        "Date,Time (TAI)|2026-03-01,10:05:25",
        "time,b|GPS,nT|2026-03-01T10:05:06,5",
        "Time (UTC+2)|2026-03-01 12:04:48",
        "Time [UTC-03:30]|2026-03-01 06:34:48",
        "Time (Europe/Helsinki)|2026-03-01 12:04:48",
        "# time_scale = GPS|time|2026-03-01T10:05:06",
        "Time system: TAI|time|2026-03-01T10:05:25",
        "time|# time_system = GPS|2026-03-01T10:05:06",
        "timezone,America/Toronto|time,b|2026-03-01 05:04:48,1",
        "# timezone = +02:00|Local time|2026-03-01 12:04:48",
        "Samples. All times are in GPS time.|time|2026-03-01T10:05:06",
        "# times in TAI and positions in km|time|2026-03-01T10:05:25",
        "# Time base: GPS|time|2026-03-01T10:05:06",
        "# Summer time campaign|# timezone = UTC|time|2026-03-01T10:04:48",
        "# Summer time campaign|time|2026-03-01T11:04:48+01:00",
        "# GPS|time_utc|2026-03-01T10:04:48",
        "# GPS|time,time_scale|2026-03-01T10:04:48,UTC",
        "# Time system: UTC (leap seconds applied)|time|2026-03-01T10:04:48",
        "# Time standard: Coordinated Universal Time|time|2026-03-01T10:04:48",
        "# Positions (UTC), from the local archive|time|2026-03-01T10:04:48",
        "# Times are in order|time|2026-03-01T10:04:48",
        "time b c|2026-03-01 10:04:48 -1017 5",
        "time,b,c|2026-03-01 10:04:48,-1000,5",
        "# TIME_SYSTEM GPS|time|2026-03-01T10:05:06",
        "// time-scale: 'gps'|time|2026-03-01T10:05:06",
        "# The time scale used is TAI.|time|2026-03-01T10:05:25",
        "# frame: ITRF; time system: GPS; units: km|time|2026-03-01T10:05:06",
        "# Time zone Europe/Paris|time|2026-03-01T11:04:48",
        "time|2026-03-01T10:05:06|# All times are GPS",
        "time,b,epoch_scale|2026-03-01T10:05:06,5,GPS",
        "time,tsys,offset,ms|2026-03-01T10:04:48.0,150,+3,20",
        "time,UTC offset (hours)|2026-03-01T12:04:48,2",
        "# timezone = UTC|time,home|2026-03-01T10:04:48,Europe/Paris",
        "Date,Time|2026-03-01 12:00:00 AM,10:04:48",
        "time,time_system|2026-03-01T10:05:06,GPS",
        "sat,time,time_system|AQUA,2026-03-01T10:05:06,GPS",
        "time,source,system|2026-03-01T10:04:48,GPS,GPS",
        "time,system|2026-03-01T10:05:06,GPS",
        "time,scale|2026-03-01T10:05:25,tai",
        "time,scale,zone|2026-03-01T10:04:48,1:500,33",
        "time,utc_offset|2026-03-01T12:04:48,2",
        "time,timezone|2026-03-01T12:04:48,europe/helsinki",
        "time,timezone|2026-03-01T10:04:48,",
        "time,timezone|2026-03-01T10:04:48Z,CET",
        "time_utc,timezone|2026-03-01T10:04:48,Europe/Helsinki",
        "Time (CET)|2026-03-01T11:04:48+01:00",
        "Time (UTC)           field_nt|2026-03-01 10:04:48  38112.4",
        "Time (UTC) field_nt|2026-03-01 10:04:48 38112.4",
        "GPS time field|2026-03-01 10:05:06 38112.4",
        "Date Time b|2026-03-01 10:04:48 5",
        "Date Time b|2026-03-01T10:04:48 5",
        "Date Time (UTC) b|1 Mar 2026 10:04:48 5",
        "Sample no  Time                 b|1          2026-03-01 10:04:48  5",
        "Site name  Time                 b|Mount Top  2026-03-01 10:04:48",
        "time b|2026-03-01 10:05:06 GPS 5",
        "time scale b|2026-03-01 10:05:06 GPS 5",
        "time b note|2026-03-01 10:04:48 5",
        "time b note|2026-03-01 11:04:48 +0100 5",
        "time b note|2026-03-01T11:04:48 +0100 5",
        "time b note|2026-03-01T11:04:48 +01:00 5",
        "time b note|2026-03-01 11:04:48 +0100 5 x",
        "time b|2026-03-01 06:34:48 -0330",
        "time b note|2026-03-01 20:04:48 +1000 5",
        "Date Time b note|2026-03-01 11:04:48 +0100 5",
        "time tz b|2026-03-01 11:04:48 +0100 5",
    ],
)
def test_one_instant_however_it_is_written(text):
    assert times(text) == ["2026-03-01T10:04:48Z"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time|2026-03-01 10:04-10:15", "no zone has that offset"),
        ("time|2026-03-01 10:04-11:00", "span of time"),
        ("Date,Time (CET)|2026-03-01,11:04:48", "CET, which is ambiguous"),
        ("Date,Local time|2026-03-01,11:04:48", "local time"),
        ("Time (LCLG)|1 Mar 2026 11:04:48", "local time"),
        ("Passes. Times are local.|time|2026-03-01 11:04:48", "local time"),
        ("Date,When|2026-03-01,10:04:48", "may be in 'When'"),
        ("Date,Seconds|2026-03-01,36288", "may be in 'Seconds'"),
        ("Date,Time (s)|2026-03-01,1004", "not known as a time scale"),
        ("Date,Time|2026-03-01,", "missing"),
        ("Date,Time|2026-03-01,0.42", "not a time"),
        ("time,a,b|10:04,2026-03-01,2026-03-02", "may be in 'a' or 'b'"),
        ("# time_scale = GPS|time_utc|2026-03-01T10:04:48", "in UTC and in GPS"),
        ("# time_scale = TCB|time|2026-03-01T10:04:48", "'TCB' is not known"),
        ("time|2026-03-01T10:04:48|# time_scale = GPS|# time_scale = TAI", "in TAI and in GPS"),
        ("time,time_system|2026-03-01T10:04:48,GPS|2026-03-01T10:05:48,", "line 3.*scale is blank"),
        ("time,time_system|2026-03-01T10:04:48,MET", "MET"),
        ("# All times CET unless noted|time|2026-03-01T11:04:48", "CET, which is ambiguous"),
        ("# Times are Pacific Time|time|2026-03-01T02:04:48", "'Pacific Time' is not known"),
        ("# timezone = ship|time|2026-03-01T02:04:48", "'ship' is not known"),
        ("time,home|2026-03-01T11:04:48,Europe/Paris", "column 'home' may give"),
        ("time,utc_offset_min|2026-03-01T11:04:48,60", "column 'utc_offset_min' may give"),
        ("time|2026-03-01T10:04:48|# time_scale = GPS|time|2026-03-01T10:06:06", "among its rows"),
        ("Date,When|2026-03-01,10h04", "may be in 'When'"),
        ("Date,When|2026-03-01,n/a|2026-03-01,10.04.48", "may be in 'When'"),
        ("Date,When|2026-03-01 00:00:00,10:04:48", "may be in 'When'"),
        ("Date,decimal_hours|2026-03-01,10.08", "may be in 'decimal_hours'"),
        ("Date,Time,Seconds|2026-03-01,10:04,48", "'Seconds' may be the last part"),
        ("time,ms|2026-03-01T10:04:47,999", "'ms' may be the last part"),
        ("time,timezone|2026-03-29 03:30,Europe/Helsinki", "does not exist"),
        ("time,timezone|2026-10-25 03:30,Europe/Helsinki", "comes twice"),
        ("time,timezone|2026-03-01 12:00,Europe/Atlantis", "not known"),
        ("Sample no time b|1 2026-03-01 10:04:48 5", "3 cells, and the header names 4"),
    ],
)
def test_what_cannot_be_sure_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        times(text)


@pytest.mark.parametrize(
    "line",
    [
        "# Summer time campaign",
        "# GPS",
        "Time base: onboard clock",
        "Station: Kiruna (Europe/Stockholm)",
        "Date: ET 2026",
        "Positions (GPS)",
        "Passes (Beijing time)",
        "# GPS time series of the orbit",
        "# UTC, not local time",
        "# Local time of ascending node: 22:30",
        "# Local time of descending node 10h30",
        "# Leap seconds (TAI): 37",
        "# Created 2026-02-01 09:00 (UTC+1)",
        "# name = TAI-1",
        "# Launch time: CET",
        "# Converted from GPS time to UTC",
        "# Times are GPS time converted to UTC",
        "# Mean local time 10:30",
        "# Made on 2026-02-01 09:00:00 Central European Time",
        "# TAI minus UTC: 37 s",
        "# Epoch: GPS week 2408",
        "# Clock offset +00:02",
        "# Time reference: start of the pass",
        "# Timezone: none",
        "# Timescale: 3 days",
        "# All times UTC (local is UTC+1)",
        "# Time system: UTC (GPS time in fact)",
    ],
)
def test_a_mention_leaves_the_times_in_utc_and_is_quoted_once(line, monkeypatch):
    monkeypatch.setattr("tracker.text.table._CHUNK_CELLS", 20)
    lines, reader = [f"{line}\n", "time,b\n", *["2026-03-01T10:04:48,5\n"] * 9], TimeColumnReader()
    with pytest.warns(TrackerWarning) as caught:
        found = {
            format_utc(it, 0) for chunk in table_chunks(lines, "t", {"time": ()}) for it in reader(chunk)
        }
    assert found == {"2026-03-01T10:04:48Z"}
    assert len(caught) == 1
    assert f"line 1 says '{line}'. Its times are read as UTC." in str(caught[0].message)


@pytest.mark.parametrize(
    ("line", "clock", "scale"),
    [
        ("State vectors (GPS time)", "10:05:06", "GPS"),
        ("State vectors (GPS time)", "10:05:06Z", "GPS"),
        ("Positions, TAI", "10:05:25", "TAI"),
        ("Positions (TT)", "10:05:57.184", "TT"),
        ("# Made 2026-02-01 09:00 UTC, positions in GPS time", "10:05:06", "GPS"),
    ],
)
def test_a_scale_that_a_title_sets_off_is_obeyed(line, clock, scale):
    with pytest.warns(TrackerWarning, match=f"Its times are read as {scale}"):
        assert times(f"{line}|time,b|2026-03-01T{clock},5") == ["2026-03-01T10:04:48Z"]


@pytest.mark.parametrize(
    "line",
    [
        "Passes (local time)",
        "Passes in local time: 2026-03-01",
        "Passes (UTC+05:30)",
        "Passes (CET)",
        "Passes (America/Argentina/Salta)",
        "Passes, Central European Summer Time",
        "Logged against GPS time by the receiver",
        "# Converted from UTC to GPS time",
        "# Local time, not UTC",
        "# Times are local to the station",
        "# Start: 2026-03-01 00:00:00 TDB",
        "Positions, TAI|Velocities, GPS time",
    ],
)
def test_any_other_phrase_about_times_is_refused_until_the_table_says_which(line):
    with pytest.raises(InputError, match=r"may not be in UTC, as line \d says"):
        times(f"{line}|time,b|2026-03-01T10:04:48,5")
    assert times(f"{line}|# timezone = UTC|time,b|2026-03-01T10:04:48,5") == ["2026-03-01T10:04:48Z"]
    assert times(f"{line}|time,b|2026-03-01T12:04:48+02:00,5") == ["2026-03-01T10:04:48Z"]
    with pytest.warns(TrackerWarning, match="read as UTC"):
        assert times(f"{line}|time_utc,b|2026-03-01T10:04:48,5") == ["2026-03-01T10:04:48Z"]


def test_a_phrase_among_the_rows_does_not_shift_those_above_it():
    with pytest.raises(InputError, match="line 3 says '# GPS time'"):
        times("time,b|2026-03-01T10:04:48,5|# GPS time|2026-03-01T10:06:06,5")


@pytest.mark.parametrize("rest", ["-1000 5", "-1200 5", "+1000 +5"])
def test_a_number_that_may_be_an_offset_is_not_taken_in_silence(rest):
    with pytest.warns(TrackerWarning, match="is taken for 'b', but may be the time's offset"):
        assert times(f"time b c|2026-03-01 10:04:48 {rest}") == ["2026-03-01T10:04:48Z"]


def test_a_note_counts_after_any_number_of_comments():
    chatter = "".join(f"# time step {count}|" for count in range(11_000))
    assert times(f"time|{chatter}# time_scale = GPS|2026-03-01T10:05:06") == ["2026-03-01T10:04:48Z"]
    with pytest.raises(InputError, match="over 10,000 comments"):
        times("time|" + "# name = A|" * 10_001)


def test_idle_comments_have_a_limit_too(monkeypatch):
    monkeypatch.setattr("tracker.text.remarks.MAX_COMMENTS", 3)
    assert times("time|#|#|#|2026-03-01T10:04:48")
    with pytest.raises(InputError, match="over 3 comments"):
        times("time|#|#|#|#|2026-03-01T10:04:48")


@pytest.mark.parametrize("rows", [2, 3, 4])
def test_a_note_below_the_last_chunk_is_seen(monkeypatch, rows):
    def read(note):
        lines, reader = ["time,b\n", *["2026-03-01T10:04:48,5\n"] * rows, note], TimeColumnReader()
        return {format_utc(it, 0) for chunk in table_chunks(lines, "t", {"time": ()}) for it in reader(chunk)}

    monkeypatch.setattr("tracker.text.table._CHUNK_CELLS", 20)
    assert read("# time_scale = UTC\n") == {"2026-03-01T10:04:48Z"}
    if rows == 2:
        assert read("# time_scale = GPS\n") == {"2026-03-01T10:04:30Z"}
    else:
        with pytest.raises(InputError, match="among its rows"):
            read("# time_scale = GPS\n")


def test_dates_alone_are_midnight():
    assert times("date,count|2026-03-01,5") == ["2026-03-01T00:00:00Z"]


def test_a_second_column_of_times_and_faults_row_by_row():
    text = "Date,Time,End time,timezone|2026-07-01,13:00,13:10,Europe/Helsinki|2026-07-01,13:00,soon,UTC"
    good, bad = TimeColumnReader("stop").by_row(table_of(text, stop=TimeNames(("end",))))
    assert format_utc(good, 0) == "2026-07-01T10:10:00Z"
    assert "not a time" in bad


def test_an_end_is_not_taken_for_utc_beside_a_start_in_a_zone():
    table = table_of("Time (UTC+2),End|2026-03-01 12:00,2026-03-01 12:10", stop=TimeNames(("end",)))
    with pytest.raises(InputError, match=r"only 'Time \(UTC\+2\)' names"):
        TimeColumnReader("stop")(table)


@given(
    st.integers(0, 10**9),
    st.sampled_from(["Asia/Kathmandu", "America/St_Johns", "Europe/Helsinki", "Pacific/Chatham"]),
    st.sampled_from([",", ";", "\t", " ", "   "]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"]),
)
def test_any_local_time_comes_back(elapsed_s, zone, separator, day):
    moment = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(seconds=elapsed_s)
    local = moment.astimezone(ZoneInfo(zone))
    rows = ["Date", "Time", "timezone"], [local.strftime(day), local.strftime("%H:%M:%S"), zone]
    try:
        assert times("|".join(map(separator.join, rows))) == [moment.strftime("%Y-%m-%dT%H:%M:%SZ")]
    except InputError:
        assert local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
