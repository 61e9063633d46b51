import numpy as np
import pytest

from tracker.sky.doppler import carrier_terms, received_hz, shift_hz

RANGE_RATE_M_S = np.array([-7000.0, 0.0, 7000.0])
ELAPSED_S = np.array([-300.0, 0.0, 300.0])


def test_an_approaching_satellite_is_received_high():
    # 8.2 GHz × 7000 / (299792458 ∓ 7000)
    assert shift_hz(8.2e9, RANGE_RATE_M_S) == pytest.approx([191470.3, 0, -191461.3], abs=0.1)


def test_the_carrier_terms_are_what_an_offset_and_a_drift_add():
    steady_hz = received_hz(8.2e9, RANGE_RATE_M_S)
    drifting_hz = received_hz(8.2e9, RANGE_RATE_M_S, ELAPSED_S, offset_hz=8000, drift_hz_s=25)
    assert drifting_hz[1] == 8.2e9 + 8000
    added_hz = carrier_terms(RANGE_RATE_M_S, ELAPSED_S) @ [8000, 25]
    assert drifting_hz - steady_hz == pytest.approx(added_hz, abs=1e-4)
