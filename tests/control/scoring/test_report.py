"""The tally, against figures worked out by hand."""

import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.dashboard.scenes import HALF_BEAM_DEG, finished, tai_ns, tally
from tracker.control.scoring.report import MAX_TRACE_POINTS
from tracker.control.scoring.tally import Conditions
from tracker.protocol.codec import encode
from tracker.protocol.reports import Report


def fly(predicted, measured=lambda _: None, length_s=100, end_s=None, rate_hz=10, tracking=lambda _: True):
    """`predicted` and `measured` give the error at each time, or None for no sample."""
    record, end_s = tally(length_s=length_s), end_s or length_s
    for tick in range(round(end_s * rate_hz)):
        at_s = tick / rate_hz
        if (error_deg := predicted(at_s)) is not None:
            record.add_conditions(tai_ns(at_s), Conditions())
            record.add_predicted(tai_ns(at_s), at_s % 360, 45, error_deg, tracking(at_s))
        if (error_deg := measured(at_s)) is not None:
            record.add_measured(tai_ns(at_s), at_s % 360, 45, error_deg)
    return finished(record, end_s)


def test_the_edge_of_the_beam_costs_three_decibels_and_no_seconds():
    report = fly(lambda _: HALF_BEAM_DEG)
    assert (report.planned_s, report.tracked_s, report.lost_s, report.loss_db) == (100, 100, 0, 3)
    assert (report.basis, report.measured) == ("predicted", None)


def test_ten_seconds_outside_the_beam():
    report = fly(lambda at_s: 0.42 if 40 <= at_s < 50 else 0)
    assert (report.outside_beam_s, report.lost_s, report.peak_error_deg) == (10, 10, 0.42)
    assert report.rms_error_deg == pytest.approx(0.42 * math.sqrt(0.1), abs=1e-6)
    assert report.loss_db == pytest.approx(-10 * math.log10(0.9 + 0.1 * 10**-1.2), abs=1e-3)


def test_feedback_overrules_a_perfect_prediction():
    report = fly(lambda _: 0, lambda _: 0.5)
    assert (report.basis, report.lost_s, report.rms_error_deg) == ("measured", 100, 0.5)
    assert (report.predicted.outside_beam_s, report.measured.outside_beam_s) == (0, 100)


def test_the_slew_into_a_day_long_pass_is_no_pointing_error():
    def error_deg(at_s):
        return max(0, 48 - 6 * at_s)

    report = fly(error_deg, error_deg, length_s=86_400, end_s=60, tracking=lambda at_s: at_s >= 8)
    assert (report.basis, report.tracked_s, report.peak_error_deg) == ("measured", 52, 0)


def test_feedback_that_stops_half_way_is_mixed():
    report = fly(lambda _: 0, lambda at_s: 0.3 if at_s < 50 else None)
    assert (report.basis, report.measured.span_s, report.lost_s) == ("mixed", 50, 50)
    assert report.trace[0][3:] == (0, 0.3)
    assert report.trace[-1][3:] == (0, None)


def test_slow_feedback_still_counts_as_measured():
    report = fly(lambda _: 0, lambda at_s: 0.1 if at_s % 5 == 0 else None, length_s=600)
    assert report.basis == "measured"


@pytest.mark.parametrize(
    "flight",
    [
        {"predicted": lambda _: 0, "end_s": 70},
        {"predicted": lambda at_s: None if 20 <= at_s < 50 else 0},
        {"predicted": lambda at_s: 40 * (at_s < 30), "tracking": lambda at_s: at_s >= 30},
    ],
    ids=["cut short", "no commands", "still slewing"],
)
def test_seconds_not_tracked_are_lost_but_spoil_no_error_figure(flight):
    report = fly(**flight)
    assert (report.tracked_s, report.lost_s, report.outside_beam_s, report.peak_error_deg) == (70, 30, 0, 0)


def test_seconds_given_to_another_pass_are_not_lost():
    record = tally()
    record.move_ends(tai_ns(0), tai_ns(100))
    for at_s in range(100):
        record.add_conditions(tai_ns(at_s), Conditions())
        record.add_predicted(tai_ns(at_s), 0, 45, 0, True)
    report = finished(record, 100)
    assert (report.planned_s, report.lost_s) == (100, 0)


def test_a_pass_never_flown_has_no_error_figures():
    report = finished(tally(), 600)
    assert (report.lost_s, report.rms_error_deg, report.loss_db, report.trace) == (600, None, None, [])
    assert report.clock_state == "unverified"


def test_thinning_keeps_a_single_bad_sample_of_a_long_pass():
    report = fly(lambda at_s: 0.9 if at_s == 7777 else 0.01, length_s=20_000, rate_hz=1)
    assert len(report.trace) == MAX_TRACE_POINTS
    assert max(report.trace, key=lambda point: point[3])[::3] == (7777, 0.9)
    assert len(encode(report)) < 16_000


def test_the_worst_clock_state_and_each_alarm_once():
    record = tally()
    for state, code in (("ok", "wind"), ("holdover", "rotator_lag"), ("ok", "wind")):
        record.note_health([code], state)
    report = finished(record, 600)
    assert (report.clock_state, report.alarms) == ("holdover", ["wind", "rotator_lag"])


@given(
    st.lists(st.tuples(st.floats(-5, 25), st.floats(0, 180) | st.just(math.nan), st.booleans()), max_size=60),
    st.sampled_from([0, 0.4, 20]),
    st.booleans(),
)
def test_any_samples_in_any_order_add_up(samples, length_s, in_order):
    record = tally(length_s=length_s)
    for at_s, error_deg, measured in sorted(samples) if in_order else samples:
        if not math.isnan(error_deg):
            record.add_conditions(tai_ns(at_s), Conditions())
        record.add_predicted(tai_ns(at_s), 0, 45, error_deg, True)
        if measured:
            record.add_measured(tai_ns(at_s), 0, 45, error_deg / 2)
    report = finished(record, length_s)
    assert 0 <= report.outside_beam_s <= report.tracked_s <= report.planned_s
    assert report.lost_s == pytest.approx(length_s - report.tracked_s + report.outside_beam_s, abs=0.02)
    assert (report.rms_error_deg or 0) <= (report.peak_error_deg or 0) + 1e-6
    assert msgspec.json.decode(encode(report), type=Report) == report
