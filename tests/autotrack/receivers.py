"""Ways in which a real receiver differs from the simulated one. Each wraps its `read`."""

import math
import random
from collections import deque

from tracker.earth.timescales import SECOND_NS


def changed(read, change):
    """`change(reception, seconds)` gives the fields to replace; seconds count from the first reading."""
    first = []

    def wrapped(tai_ns, az_deg, el_deg):
        first[:] = first or [tai_ns]
        reception = read(tai_ns, az_deg, el_deg)
        fields = change(reception, (tai_ns - first[0]) / SECOND_NS)
        return None if fields is None else reception._replace(**fields)

    return wrapped


def flat(read, **fields):
    noise = random.Random(1)
    return changed(read, lambda *_: {"level_db": noise.gauss(-30, 0.3), **fields})


def never_locks(read):
    return changed(read, lambda *_: {"locked": False, "doppler_hz": None})


def no_level_without_lock(read):
    return changed(read, lambda reception, _: {} if reception.locked else {"level_db": 0.0})


def averaging(read, count):
    last = deque(maxlen=count)

    def change(reception, _):
        last.append(reception.level_db)
        return {"level_db": sum(last) / len(last)}

    return changed(read, change)


def whole_decibels(read):
    return changed(read, lambda reception, _: {"level_db": float(round(reception.level_db))})


def spinning(read, period_s, depth_db):
    def change(reception, at_s):
        return {"level_db": reception.level_db + depth_db * math.sin(math.tau * at_s / period_s)}

    return changed(read, change)
