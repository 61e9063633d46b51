"""Packets and decisions, on a virtual clock."""

import contextlib
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.servers import ntp_reply
from tracker.clock.discipline import ClockDiscipline
from tracker.clock.ntp import BadReply, ClockSample, Kiss, majority, make_request, read_reply
from tracker.earth.timescales import SECOND_NS, ns_from_s, tai_from_unix_ns

UNIX_S = int(datetime(2026, 3, 1, tzinfo=UTC).timestamp())
UNIX_NS = UNIX_S * SECOND_NS
REQUEST = make_request(123_456_789)


def offset_s(fix, unix_ns=UNIX_NS):
    return (fix.epoch_ns - tai_from_unix_ns(unix_ns)) / SECOND_NS


def test_offset_and_bound_are_those_of_rfc_5905():
    # T1 = 0, T2 = 2.53, T3 = 2.55, T4 = 0.1: offset ((T2-T1) + (T3-T4))/2, delay (T4-T1) - (T3-T2).
    reply = ntp_reply(REQUEST, UNIX_S + 2.53, held_s=0.02, dispersion_s=0.25)
    fix = read_reply(reply, REQUEST, 0, ns_from_s(0.1), UNIX_NS)
    assert offset_s(fix) == pytest.approx(2.49, abs=1e-5)
    assert fix.error_s == pytest.approx(0.25 + 0.08 / 2, abs=0.0011)


@pytest.mark.parametrize(("host_year", "true_year"), [(2036, 2037), (2040, 2040), (1970, 2026), (1970, 2050)])
def test_the_2036_rollover_and_a_host_that_wakes_in_1970(host_year, true_year):
    host_s, true_s = (int(datetime(year, 1, 9, tzinfo=UTC).timestamp()) for year in (host_year, true_year))
    fix = read_reply(ntp_reply(REQUEST, true_s), REQUEST, 0, 0, host_s * SECOND_NS)
    assert offset_s(fix, true_s * SECOND_NS) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("reply", "why"),
    [
        (ntp_reply(make_request(1), UNIX_S), "not a server's reply to our request"),
        (ntp_reply(REQUEST, UNIX_S, mode=3), "not a server's reply"),
        (ntp_reply(REQUEST, UNIX_S, leap=3), "not synchronised"),
        (ntp_reply(REQUEST, UNIX_S, stratum=16), "not synchronised"),
        (ntp_reply(REQUEST, UNIX_S, kiss=b"INIT"), "not synchronised"),
        (ntp_reply(REQUEST, UNIX_S, kiss=b"DENY"), "Kiss-o'-Death DENY"),
        (ntp_reply(make_request(1), UNIX_S, kiss=b"DENY"), "not a server's reply"),
        (ntp_reply(REQUEST, UNIX_S, held_s=1), "cannot be"),
        (ntp_reply(REQUEST, UNIX_S, held_s=-1), "cannot be"),
        (ntp_reply(REQUEST, -2_208_988_800), "cannot be"),
        (ntp_reply(REQUEST, UNIX_S, dispersion_s=16), "admits to an error"),
        (ntp_reply(REQUEST, UNIX_S)[:47], "not NTP"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_replies_that_ntplib_would_take(reply, why):
    with pytest.raises(BadReply, match=why):
        read_reply(reply, REQUEST, 0, 1_000_000, UNIX_NS)


@given(st.integers(1, 15), st.binary(min_size=22, max_size=22), st.integers(0, 2**64 - 1))
def test_any_packet_gives_a_bounded_fix_or_a_refusal(stratum, head, stamp):
    reply = bytes([0x24, stratum]) + head + REQUEST[40:48] + stamp.to_bytes(8) * 2
    with contextlib.suppress(BadReply):
        assert 0 < read_reply(reply, REQUEST, 0, 1_000_000, UNIX_NS).error_s < 16


@given(
    st.lists(st.tuples(st.floats(-1, 1), st.floats(0.001, 1)), min_size=1, max_size=5),
    st.floats(5, 1e6),
    st.data(),
)
def test_a_minority_of_liars_never_takes_the_truth_out_of_the_bound(honest, lie_s, data):
    fixes = {
        f"h{n}": ClockSample(0, ns_from_s(part * error_s), error_s)
        for n, (part, error_s) in enumerate(honest)
    }
    liars = {
        f"l{n}": ClockSample(0, ns_from_s(lie_s), 0.001)
        for n in range(data.draw(st.integers(0, len(honest) - 1)))
    }
    fix, believed = majority(fixes | liars, 0)
    assert believed == set(fixes)
    assert abs(fix.epoch_ns) / SECOND_NS <= fix.error_s + 1e-8


class World:
    """Each server is its offset from the host's first time, None for silence, or a kiss code."""

    def __init__(self, tolerance_s=0.4, host_error_s=None, **servers):
        self.servers, self.host_error_s = servers, host_error_s
        self.now_ns, self.host_step_s = 0, 0
        self.asked_s = {name: [] for name in servers}
        self.discipline = ClockDiscipline(list(servers), tolerance_s, 0, UNIX_NS)

    def run(self, seconds, step_s=1):
        for _ in range(seconds // step_s):
            unix_ns = UNIX_NS + self.now_ns + ns_from_s(self.host_step_s)
            self.discipline.on_host_time(self.now_ns, unix_ns, self.host_error_s)
            if due := self.discipline.take_due(self.now_ns):
                for name in due:
                    self.asked_s[name].append(self.now_ns // SECOND_NS)
                    self.discipline.on_reply(name, self._answer(self.servers[name]), self.now_ns)
                self.discipline.decide(self.now_ns)
            self.now_ns += step_s * SECOND_NS
        return self.discipline.reading(self.now_ns)

    def _answer(self, server):
        if server is None:
            return BadReply("does not answer")
        if isinstance(server, str):
            return Kiss(server)
        return ClockSample(self.now_ns, tai_from_unix_ns(UNIX_NS) + ns_from_s(server), 0.005)

    @property
    def ahead_s(self):
        return (self.discipline.tai_ns(self.now_ns) - tai_from_unix_ns(UNIX_NS) - self.now_ns) / SECOND_NS


def test_a_liar_is_outvoted_and_stays_so_when_the_others_fall_silent():
    world = World(a=2.5, b=2.502, liar=60)
    reading = world.run(1)
    assert (reading.state, reading.offset_s) == ("ok", pytest.approx(2.501, abs=0.001))
    assert "liar differs from our time by +57.499 s" in reading.detail
    world.servers |= {"a": None, "b": None}
    reading = world.run(3600)
    assert (reading.state, reading.offset_s) == ("holdover", pytest.approx(2.501, abs=0.002))


def test_two_that_disagree_are_no_majority():
    reading = World(a=0.5, b=9).run(10)
    assert (reading.state, reading.offset_s, reading.bound_s) == ("bad", 0, None)
    assert "No majority" in reading.detail


def test_holdover_grows_at_15_ppm_until_the_beam_cannot_bear_it_and_then_recovers():
    world = World(a=2.5)
    world.run(10)
    world.servers["a"] = None
    assert world.run(100).state == "ok"  # one lost packet
    reading = world.run(20_000, 50)
    assert (reading.state, reading.offset_s) == ("holdover", 2.5)
    assert reading.bound_s == pytest.approx(0.005 + 15e-6 * 20_100, abs=0.001)
    assert world.run(7000, 50).state == "bad"
    world.servers["a"] = 2.5
    assert world.run(70).state == "ok"


def test_polls_are_polite_and_obey_a_kiss_of_death():
    world = World(good=0, silent=None, deny="DENY", rstr="RSTR", rate="RATE")
    reading = world.run(1000)
    assert reading.state == "ok"
    assert "deny sent the Kiss-o'-Death DENY" in reading.detail
    assert world.asked_s["good"][:7] == world.asked_s["silent"][:7] == [0, 2, 4, 6, 70, 134, 198]
    assert world.asked_s["deny"] == world.asked_s["rstr"] == [0]
    assert world.asked_s["rate"] == [0, 128, 384, 896]


def test_a_small_correction_is_slewed_and_a_large_one_is_a_declared_jump():
    world = World(a=0)
    world.run(10)
    world.servers["a"] = 0.1
    for _ in range(100):
        before_s = world.ahead_s
        reading = world.run(1)
        assert 0 <= world.ahead_s - before_s <= 0.010001
    assert (world.ahead_s, world.discipline.jumped_ns) == (pytest.approx(0.1), 0)
    world.servers["a"] = 5.1
    reading = world.run(70)
    assert (reading.offset_s, world.discipline.jumped_ns) == (5.1, 5 * SECOND_NS)


@pytest.mark.parametrize("step_s", [600, -600])
def test_a_step_of_the_host_clock_does_not_move_our_time(step_s):
    world = World(a=0)
    world.run(10)
    world.host_step_s = step_s
    reading = world.run(2000)
    assert (world.ahead_s, world.discipline.jumped_ns) == (0, 0)
    assert (reading.state, reading.offset_s, reading.host_step_s) == ("ok", -step_s, step_s)


@pytest.mark.parametrize(("host_error_s", "patience_s"), [(None, 1200), (0.01, 60)])
def test_without_servers_a_step_is_followed_only_after_it_has_stood(host_error_s, patience_s):
    world = World(host_error_s=host_error_s)
    world.run(10)
    world.host_step_s = 600
    reading = world.run(patience_s)
    assert (world.ahead_s, reading.host_step_s) == (0, 600)
    assert "was stepped" in reading.detail
    world.run(2)
    assert (world.ahead_s, world.discipline.jumped_ns) == (600, 600 * SECOND_NS)


@pytest.mark.parametrize(("host_error_s", "state"), [(0.01, "ok"), (2.0, "unverified"), (None, "unverified")])
def test_without_servers_the_hosts_own_word_is_reported(host_error_s, state):
    assert World(host_error_s=host_error_s).run(2).state == state


def test_a_disagreement_brings_one_poll_forward_and_no_more():
    discipline = ClockDiscipline(["a"], 0.1, 0, 1_772_000_000 * SECOND_NS)
    asked_s = []
    for second in range(100):
        if second >= 20:
            discipline.poll_soon(second * SECOND_NS)
        if discipline.take_due(second * SECOND_NS):
            asked_s.append(second)
    assert asked_s == [0, 2, 4, 6, 21, 85]


@pytest.mark.parametrize(("off_s", "said"), [(0, "slow agrees"), (3, "slow differs from our time by +3.000")])
def test_a_server_that_answers_after_the_count_is_blamed_only_if_it_is_wrong(off_s, said):
    discipline = ClockDiscipline(["a", "b", "slow"], 0.4, 0, UNIX_NS)
    epoch_ns = tai_from_unix_ns(UNIX_NS)
    for name in ("a", "b"):
        discipline.on_reply(name, ClockSample(0, epoch_ns, 0.01), 0)
    discipline.decide(0)
    discipline.on_reply("slow", ClockSample(0, epoch_ns + ns_from_s(off_s), 0.01), 0)
    assert said in discipline.reading(0).detail
