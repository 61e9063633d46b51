"""Made-up messages of a station in mid-pass, for a dashboard to show. No daemon is involved."""

import math

import numpy as np
from msgspec.structs import replace

from tracker.control.scoring.record import ContactRecord, Facts
from tracker.control.scoring.report import make_report
from tracker.control.scoring.tally import Conditions, Tally
from tracker.control.scoring.timeline import BIN, bin_width_s
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.protocol import messages as m
from tracker.protocol.alarms import CURES
from tracker.protocol.codec import encode
from tracker.protocol.receiver import ReceiverState
from tracker.protocol.reports import RecentReports

START_TAI_NS = parse_time("2026-03-01T10:00:00Z")
PASS_S = 600
HALF_BEAM_DEG = 0.21
DOZEN = ("AQUA", "TERRA", "NOAA 20", "NOAA 21", "METOP-B", "METOP-C", "SUOMI NPP", "FENGYUN 3D")
DOZEN += ("FENGYUN 3E", "METEOR-M2 3", "SENTINEL-3A", "AURA")
NO_SIGNAL = m.SignalStatus(-71.0, False, True, missing_s=42.0)
AUTOTRACK = m.Autotrack("locked", 0.31, 0.02, 0.25, -0.18, 0.12, 800, 150, -90, 200)
ORBIT = m.OrbitInfo("AQUA", "weather.tle", "elements", 36_000.0)


def tai_ns(at_s):
    return START_TAI_NS + ns_from_s(at_s)


def time_at(at_s):
    return format_utc(tai_ns(at_s))


def direction(at_s):
    """A track from south to north, east of the station."""
    north, east, up = 7 * (at_s - PASS_S / 2), 480 - 0.9 * (at_s - PASS_S / 2), 700
    return math.degrees(math.atan2(east, north)), math.degrees(math.atan2(up, math.hypot(north, east))) - 11


def error_deg(at_s):
    return 0.03 + 0.012 * math.sin(at_s / 9) + 0.09 * math.exp(-(((at_s - 300) / 35) ** 2))


def level_db(at_s):
    return -58 - 11 * abs(at_s - PASS_S / 2) / 300 + 0.3 * math.sin(at_s * 1.7)


def alarm(code, message):
    return m.Alarm(code, message, CURES[code], time_at(-900))


def status(at_s=340, **changes):
    aim = m.Direction(*direction(at_s))
    usual = m.Status(
        time_at(at_s),
        "track",
        "AQUA",
        [],
        "auto",
        "one",
        commanded=aim,
        actual=aim,
        sun=m.Direction(204, 31),
        error_deg=error_deg(at_s),
        error_measured=True,
        following_error_deg=0.012,
        orbit=ORBIT,
        time_bias=m.TimeBias(0.42, 0.03, "locked"),
        wind_m_s=6.2,
        tick_lateness_s=0.002,
        lost_s=12.5,
        axes_deg=direction(at_s),
        signal=m.SignalStatus(level_db(at_s), True, True),
    )
    return replace(usual, **changes)


def pointing(at_s=340):
    az_deg, el_deg = direction(at_s)
    times = (time_at(at_s), time_at(at_s + 0.5))
    return m.Pointing(1, *times, "track", "AQUA", -0.62, -0.21, az_deg=az_deg, el_deg=el_deg)


def doppler(at_s=340):
    return m.Doppler(time_at(at_s), "AQUA", 8.16e9, -61_200.0, range_m=912_000)


def tally(satellite="AQUA", start_s=0, length_s=PASS_S):
    start, stop = tai_ns(start_s), tai_ns(start_s + length_s)
    facts = Facts(
        satellite,
        27424,
        ORBIT,
        start,
        bin_width_s(length_s),
        start,
        stop,
        start,
        HALF_BEAM_DEG,
        8.16e9,
        (48, 11, 600),
    )
    return Tally(ContactRecord(facts, np.zeros(0, BIN)))


def finished(record, at_s):
    """The report of a contact that the dish served until then."""
    record.settle(tai_ns(at_s))
    record.record.facts.served_to_end = tai_ns(at_s) >= record.record.facts.stop_tai_ns
    return make_report(record.record)


def report(satellite="AQUA", start_s=0, scale=1.0, feedback=True, step_s=2, **changes):
    record = tally(satellite, start_s)
    for at_s in range(0, PASS_S, step_s):
        sample = (tai_ns(start_s + at_s), *direction(at_s))
        record.add_conditions(sample[0], Conditions())
        record.add_predicted(*sample, scale * error_deg(at_s) / 2, True)
        if feedback:
            record.add_measured(*sample, scale * error_deg(at_s))
    record.note_health([], "ok")
    return replace(finished(record, start_s + PASS_S), **changes)


def schedule(names=("AQUA", "TERRA", "NOAA 20", "METOP-C")):
    def listed(name, start_s, reason=None):
        times = (time_at(start_s), time_at(start_s + PASS_S))
        return m.ScheduledPass(name, None, *times, 44 + start_s % 37, reason)

    passes = [
        listed(name, 6800 // len(names) * row + 6000 * orbit)
        for orbit in (0, 1, 2, 7, 8, 9, 13)
        for row, name in enumerate(names)
    ]
    return m.Schedule(
        time_at(0),
        passes,
        [listed(names[-1], 1800, f"overlaps {names[0]}, which is worth more")],
        [m.Window(time_at(24_000), time_at(32_000), "greasing")],
        [replace(ORBIT, satellite=name, age_s=36_000.0 * (1 + row)) for row, name in enumerate(names)],
    )


def retained(satellite="AQUA"):
    """What a daemon leaves on the broker, by leaf."""
    costs = {"clock": 0.002, "orbit": 0.071, "latency": 0.026, "mount": 0.004}
    budget = {
        "costs": [{"cause": cause, "error_deg": value} for cause, value in costs.items()],
        "largest": "orbit",
        "advice": "Together they cost under 1 dB.",
    }
    track = [(at_s, *direction(at_s)) for at_s in range(0, PASS_S + 1, 5)]
    past = [report(satellite, -6000), report("TERRA", -9000, 2.5), report("NOAA 20", -90_000, feedback=False)]
    heard = [(at_s, level_db(at_s), float(not 200 < at_s < 280)) for at_s in range(0, PASS_S, 4)]
    past[0] = replace(past[0], lost_s=96.0, causes={"no_lock": 80.0, "keyhole": 16.0}, signal_trace=heard)
    horizon = [
        (0, 3),
        (40, 4),
        (60, 12),
        (95, 9),
        (130, 3),
        (200, 4),
        (200, 22),
        (215, 22),
        (215, 5),
        (270, 14),
        (310, 7),
    ]
    return {
        "availability": b"online",
        "info": m.Info(
            48,
            11,
            600,
            "az-el",
            HALF_BEAM_DEG,
            5,
            horizon,
            [(285, 305, 0, 28)],
            travel_deg=((-270, 270), (0, 90)),
        ),
        "rotator/state": m.RotatorState("following", delay_s=0.24, step_deg=0.1, model="Dummy"),
        "receiver/state": ReceiverState("recording"),
        "clock": m.ClockMessage(time_at(0), "ok", 0.0124, 0.0031, 0.42, "3 of 3 servers agree."),
        "schedule": schedule((satellite, "TERRA", "NOAA 20", "METOP-C")),
        "plan": m.Plan(satellite, time_at(0), time_at(PASS_S), 0, 0.004, [], track, ORBIT, budget),
        "report": past[0],
        "reports": RecentReports([each.summary() for each in past]),
    }


def payload(message):
    return message if isinstance(message, bytes) else encode(message)


def tell(board, station="ottawa", now_s=0.0, retain=False, **leaves):
    for leaf, message in leaves.items():
        board.on_message(m.topic(station, leaf), payload(message), retain, now_s)


def publish(client, station="ottawa", retain=False, **leaves):
    for leaf, message in leaves.items():
        client.publish(m.topic(station, leaf), payload(message), retain)
