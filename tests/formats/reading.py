"""Short ways to read text as an orbit, and to compare it with Skyfield."""

import warnings

import numpy as np
import pytest
from skyfield.framelib import itrs

from tests import oracle
from tests.formats.writers import FIXTURES
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.formats.load import read_orbits

CULMINATION = parse_time("2026-03-01T10:04:48Z")


def fixture(name):
    return (FIXTURES / name).read_text()


def read_with_warnings(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        orbits = read_orbits(text.encode() if isinstance(text, str) else text, "sent.txt")
    return orbits, " ".join(str(warning.message) for warning in caught)


def read(text):
    """The one orbit of a file that gives no cause for a warning."""
    (orbit,), warned = read_with_warnings(text)
    assert not warned
    return orbit


def refusal(text):
    with pytest.raises(InputError) as caught:
        read_with_warnings(text)
    assert "sent.txt" in str(caught.value)
    return str(caught.value)


def at(clock):
    return parse_time(f"2026-03-01T{clock}Z")


def miss_m(orbit, sampled, tai_ns=(CULMINATION,)):
    tai_ns = np.asarray(tai_ns)
    truth_m = sampled.satellite.at(oracle.times(tai_ns)).frame_xyz(itrs).m.T
    return np.linalg.norm(orbit.state_itrf(tai_ns).position_m - truth_m, axis=1).max()
