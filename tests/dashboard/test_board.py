"""What the dashboard makes of the broker's messages, on a virtual clock."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.dashboard import scenes
from tests.dashboard.scenes import status, tell
from tracker.dashboard import board as limits
from tracker.dashboard import view
from tracker.dashboard.board import Board
from tracker.dashboard.metrics import exposition
from tracker.protocol.codec import encode
from tracker.protocol.messages import Direction, SignalStatus, TimeBias

RETAINED = scenes.retained()
AT_REST = replace(scenes.pointing(), az_rate_deg_s=0.0, el_rate_deg_s=0.0)


def connected(**leaves):
    board = Board()
    board.set_connected(True, "", 0)
    tell(board, retain=True, **RETAINED)
    tell(board, **leaves)
    return board


def news(board, since=0, now_s=1):
    return json.loads(encode(view.update(board, "ottawa", since, now_s)))["station"]


def verdict(board, now_s=1):
    return news(board, now_s=now_s)["summary"]["verdict"]


@pytest.mark.parametrize(
    ("leaves", "expected"),
    [
        ({"status": status(error_deg=0.21)}, "On target"),
        ({"status": status(error_deg=0.22)}, "Off target"),
        ({"status": status(error_measured=False)}, "Tracking"),
        ({"status": status(time_bias=TimeBias(0, None, "searching"))}, "Searching"),
        ({"status": status(signal=None), "clock": replace(RETAINED["clock"], state="bad")}, "Time in doubt"),
        ({"status": status(signal=None)}, "On target"),
        ({"status": status(signal=scenes.NO_SIGNAL)}, "No signal"),
        ({"status": status(signal=scenes.NO_SIGNAL, error_measured=False)}, "No signal"),
        ({"status": status(signal=SignalStatus(-60, False, False))}, "On target"),  # a power meter
        ({"status": status(signal=SignalStatus(-60, False, True))}, "Tracking"),  # a declared outage
        ({"status": status(signal=SignalStatus(None, False, False))}, "Tracking"),
        ({"status": status(signal=None, offset=Direction(0, 1.5))}, "Offset"),
        ({"status": status(signal=None, offset=Direction(0.25, 0))}, "On target"),  # at 44° of elevation
        ({"status": status(offset=Direction(0, 1.5))}, "On target"),  # the receiver is locked
        ({"status": status(state="stopped")}, "Stopped"),
        ({"status": status(mode="stow", error_deg=None), "pointing": scenes.pointing()}, "Stowing"),
        (
            {"status": status(mode="stow", error_deg=None, following_error_deg=9), "pointing": AT_REST},
            "Stowing",
        ),
        ({"status": status(mode="stow", error_deg=None), "pointing": AT_REST}, "Stowed"),
        ({"status": status(), "availability": b"offline"}, "Offline"),
    ],
)
def test_verdicts(leaves, expected):
    assert verdict(connected(**leaves)) == expected


def test_a_retained_status_never_passes_for_live():
    board = connected()
    tell(board, retain=True, status=status())
    assert [verdict(board, now_s) for now_s in (1, 6)] == ["Unknown", "No fresh data"]
    tell(board, now_s=7, status=status(341))
    assert [verdict(board, now_s) for now_s in (12, 12.1)] == ["On target", "No fresh data"]


def test_a_lost_broker_is_not_blamed_on_the_station():
    board = connected(status=status())
    board.set_connected(False, "Gone.", 1)
    assert (verdict(board, 100), view.update(board, "", 0, 100)["broker_problem"]) == ("Unknown", "Gone.")
    board.set_connected(True, "", 100)
    assert news(board)["parts"]["plan"] is None  # that pass may have ended meanwhile


def test_a_page_is_sent_only_what_is_new():
    board = connected(status=status(1))
    seen = board.version
    tell(board, status=status(2, error_deg=0.1), plan=b"")
    tell(board, "other", status=status(2))
    update = news(board, seen)
    assert (update["whole"], set(update["parts"])) == (False, {"status", "plan"})
    assert update["errors"] == [[scenes.time_at(2), 0.1, True]]


def test_history_keeps_the_worst_of_each_second_is_bounded_and_restarts_with_the_clock():
    board = connected()
    for tenth in range(10):
        tell(board, status=status(tenth / 10, error_deg=0.5 if tenth == 4 else 0.01))
    assert [error_deg for _, error_deg, _ in news(board)["errors"]] == [0.5]
    for at_s in range(1, 2000):
        tell(board, status=status(at_s))
    assert len(news(board)["errors"]) == limits.HISTORY_SAMPLES
    seen = board.version
    tell(board, status=status(5))
    assert (news(board, seen)["whole"], len(news(board, seen)["errors"])) == (True, 1)


@pytest.mark.parametrize(
    ("leaf", "payload", "why"),
    [
        ("status", b"{", "truncated"),
        ("status", b"\xff\xfe", "malformed"),
        ("status", b"[]", "Expected `object`"),
        ("status", encode(status(time="noon")), "not a time"),
        ("status", encode(status(target="x" * 70_000)), "limit is 64,000"),
        ("status", encode(status(error_deg=7.0)).replace(b":7.0,", b":1e999,"), "out of range"),
        ("plan", encode(replace(RETAINED["plan"], budget={"a": json.loads("[" * 50 + "]" * 50)})), "nested"),
        ("plan", b'{"budget":{"a":' + b"[" * 100_000, "Not a valid plan"),
        ("availability", b"maybe", "online or offline"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_named_and_changes_nothing(leaf, payload, why):
    board = connected(status=status())
    before = news(board)["parts"]
    tell(board, **{leaf: payload})
    assert (news(board)["parts"], verdict(board), board.ignored) == (before, "On target", 1)
    assert why in news(board)["complaint"]
    assert news(board, now_s=100)["complaint"] is None


def test_stations_are_bounded_and_one_that_speaks_displaces_a_silent_one():
    board = connected(status=status())
    for number in range(500):
        tell(board, f"old-{number}", retain=True, availability=b"offline")
    tell(board, "new", status=status())
    assert len(board.stations) == limits.MAX_STATIONS
    assert {"ottawa", "new"} <= set(board.stations)
    assert "200 stations" in view.update(board, "", 0, 1)["notice"]


def test_memory_is_bounded_and_statuses_still_get_in(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", 100_000)
    board = connected()
    for number in range(100):
        tell(board, f"s{number}", schedule=RETAINED["schedule"])
    assert sum(len(part.json) for each in board.stations.values() for part in each.parts.values()) <= 100_000
    tell(board, status=status())
    assert verdict(board) == "On target"


def test_a_station_goes_when_its_topics_are_cleared():
    board = connected(status=status(), pointing=scenes.pointing())
    tell(board, status=b"", **dict.fromkeys(RETAINED, b""))
    assert board.stations == {}


ODD_TIMES = ["", "0001-01-01", "9999-12-31T23:59:59Z", "2016-12-31T23:59:60Z", "2026-02-30"]
ODD_VALUES = st.sampled_from([None, -1e308, 1e308, 10**30, -1, 0, [], {}, *ODD_TIMES]) | st.text(max_size=5)


@given(st.data())
def test_no_value_in_any_field_breaks_the_answers(data):
    board = connected(status=status())
    for leaf, message in {"status": status(341), **RETAINED}.items():
        if not isinstance(message, bytes):
            fields = msgspec.to_builtins(message)
            fields[data.draw(st.sampled_from(message.__struct_fields__))] = data.draw(ODD_VALUES)
            tell(board, **{leaf: json.dumps(fields).encode()})
    assert json.loads(view.overview(board, 1)) == [news(board)["summary"]]
    assert b'tracker_up{station="ottawa"} 1' in exposition(board, 1)


@pytest.mark.parametrize("time", ODD_TIMES)
def test_no_time_breaks_the_metrics(time):
    board = connected(status=status(), schedule=replace(RETAINED["schedule"], time=time))
    tell(board, status=status(time=time))
    assert b"tracker_orbit_age_seconds{" in exposition(board, 1)


def test_the_overview_is_sent_a_stations_outline_only_when_it_changes():
    board = connected(status=status())
    assert len(view.update(board, "", 0, 1)["outlines"]["ottawa"]["plan"]["track"]) <= 31
    since = board.version
    tell(board, status=status(341))
    assert view.update(board, "", since, 1)["outlines"] == {}
    hills = [(tenth / 10, 40 if tenth == 1000 else 3) for tenth in range(3600)]
    tell(board, plan=b"", info=replace(RETAINED["info"], horizon=hills))
    outline = view.update(board, "", since, 1)["outlines"]["ottawa"]
    assert "plan" not in outline and len(outline["info"]["horizon"]) == 120
    assert dict(outline["info"]["horizon"])[99] == 40


def test_an_older_daemons_mask_is_put_in_order():
    written = [(270, 6), (160, 6), (160, 30), (100, 30), (100, 6), (0, 6)]
    board = connected(info=replace(RETAINED["info"], horizon=written))
    assert news(board)["parts"]["info"]["horizon"] == [list(point) for point in reversed(written)]
