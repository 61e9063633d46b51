import math

import pytest

from tests.motion.scenes import az_el
from tracker.mount.axes import AxisState
from tracker.mount.guard import Guard
from tracker.mount.mount import KeepOut
from tracker.sky.horizon import Horizon

TICK_NS = 100_000_000


@pytest.mark.parametrize(
    ("tai_ns", "position_deg", "rate_deg_s", "message"),
    [
        (TICK_NS, (math.nan, 45), (0, 0), "finite"),
        (TICK_NS, (0, 45), (math.inf, 0), "finite"),
        (-1, (0, 45), (0, 0), "earlier"),
        (10**12, (270.001, 45), (0, 0), "az 270.0010° is outside the travel"),
        (10**12, (0, 45), (0, 6.01), "el rate"),
        (TICK_NS, (0.7, 45), (0, 0), "beyond 6°/s."),
        (TICK_NS, (0.02, 45), (0.4, 0), "beyond 3°/s²"),
        (TICK_NS, (0.01, 45), (0, 0), "beyond 3°/s²"),
        (10**12, (0, 9.9), (0, 0), "horizon mask"),
        (10**12, (100, 20), (0, 0), "keep-out zone"),
    ],
)
def test_a_bad_command_is_refused_and_forgotten(tai_ns, position_deg, rate_deg_s, message):
    guard = Guard(az_el(horizon=Horizon.flat(10), keep_outs=(KeepOut(90, 110, 0, 30),)))
    assert guard.refusal(0, AxisState((0, 45))) is None
    assert message in guard.refusal(tai_ns, AxisState(position_deg, rate_deg_s))
    assert guard.refusal(TICK_NS, AxisState((0.015, 45), (0.3, 0))) is None


def test_a_dish_in_a_mask_or_beyond_its_travel_may_come_out_but_not_go_deeper():
    guard = Guard(az_el(horizon=Horizon.flat(10)), (271, 5))
    for second, position_deg, accepted in [
        (0, (271, 5), True),
        (10, (271.1, 5), False),
        (20, (271, 4.9), False),
        (30, (270.5, 7), True),
        (40, (270.5, 6), False),
        (50, (260, 20), True),
        (60, (270.5, 20), False),
    ]:
        assert (guard.refusal(second * 10**9, AxisState(position_deg)) is None) == accepted
