import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rotator.gates import admit, goal_of
from tests.rotator.rig import command
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import parse_time
from tracker.mount.axes import Axis
from tracker.mount.mount import Mount
from tracker.rotator.gate import Gate, SetpointRefused

AXES = (Axis(-270, 270, 6, 3), Axis(0, 90, 6, 3))
MOUNT = Mount(kind="az-el", axes=AXES, stow_deg=(0, 90))
NOW = parse_time("2026-03-01T10:00:00Z")


def at(seconds):
    return NOW + ns_from_s(seconds)


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (command(at(0.1), simulated=True), "simulated"),
        (command(at(-0.501)), "expired"),
        (command(at(1.2)), "early"),
        (command(at(0.1), valid_s=3600), "malformed"),
        (command(at(0.5), valid_s=-0.1), "malformed"),
        (command(at(0.1), az_deg=270.01), "out_of_range"),
        (command(at(0.1), el_deg=-0.01), "out_of_range"),
        (command(at(0.1), az_deg=float("nan")), "malformed"),
        (command(at(0.1), az_deg=None, x_deg=1), "malformed"),
        (command(at(0.1), az_rate_deg_s=1e300), "malformed"),
        (command(at(0.1), time="soon"), "malformed"),
        (command(at(0.1), target="x" * 5000), "malformed"),
        (b"10,80", "malformed"),
        (b"", "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_must_not_move_the_rotator(payload, reason):
    gate = Gate(MOUNT, 0.1)
    with pytest.raises(SetpointRefused) as dropped:
        admit(gate, payload, False, NOW)
    assert dropped.value.reason == reason
    assert goal_of(gate, NOW, 0) is None


def test_a_retained_command_is_dropped_however_fresh():
    with pytest.raises(SetpointRefused, match="never retained"):
        admit(Gate(MOUNT, 0.1), command(at(0.1)), True, NOW)


def test_order_goes_by_time_so_that_a_restarted_daemon_is_obeyed():
    gate = Gate(MOUNT, 0.1)
    admit(gate, command(at(0.1), 10, seq=900), False, NOW)
    for late_s in (0.1, 0.05):
        with pytest.raises(SetpointRefused, match="came first"):
            admit(gate, command(at(late_s), 50, seq=901), False, NOW)
    admit(gate, command(at(0.2), 11, seq=1), False, at(0.1))
    assert goal_of(gate, at(0.2), 0) == (11, 80)


def test_the_goal_lies_between_commands_never_beyond_and_ends_at_expiry():
    gate = Gate(MOUNT, 1.0)
    for seconds in (0.5, 1.0):
        admit(gate, command(at(seconds), 10 + 2 * seconds, az_rate_deg_s=2), False, NOW)
    assert goal_of(gate, at(0.5), 0.25) == pytest.approx((11.5, 80))
    assert goal_of(gate, at(1.4), 0.25) == (12, 80)
    assert goal_of(gate, at(1.5), 0) is None


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(-1, 2), st.floats(260, 280), st.floats(-50, 50))))
def test_any_stream_of_commands_keeps_the_goal_within_the_travel_and_in_time(stream):
    gate, now_s, expires_s = Gate(MOUNT, 0.1), 0.0, -1.0
    for wait_s, ahead_s, az_deg, rate_deg_s in stream:
        now_s += wait_s
        with contextlib.suppress(SetpointRefused):
            admit(gate, command(at(now_s + ahead_s), az_deg, az_rate_deg_s=rate_deg_s), False, at(now_s))
            expires_s = now_s + ahead_s + 0.501
        if goal_deg := goal_of(gate, at(now_s), 0.05):
            assert goal_deg[0] <= 270
            assert now_s <= expires_s
