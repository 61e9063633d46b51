"""What radios and SatDump answer, and what they might."""

import contextlib
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.receiver.rig import Rigctld
from tests.servers import free_port
from tests.stations import make_settings
from tracker.cli.checks.receiver import check_receiver
from tracker.errors import TrackerError
from tracker.receiver.rigctl import RadioRefused, parse_level_db, parse_report
from tracker.receiver.satdump import parse_status

JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["SYNCED", ""]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["snr", "deframer_lock", "a"]), inner),
)


@pytest.mark.parametrize(("line", "level_db"), [(b"-54\n", -54), (b"-31.7\r\n", -31.7), (b"-31,7\n", -31.7)])
def test_levels(line, level_db):
    assert parse_level_db(line) == level_db


@pytest.mark.parametrize("line", [b"RPRT -11\n", b"RPRT 1\n", b"8160000000\n"])
def test_a_refusal_is_no_level(line):
    with pytest.raises(RadioRefused):
        parse_level_db(line)


@pytest.mark.parametrize(
    ("decoder", "locked"),
    [
        ({"deframer_state": "SYNCED"}, True),
        ({"deframer_state": "SYNCING"}, False),
        ({"deframer_lock": False, "viterbi_lock": 1}, False),
        ({"deframer_lock": True, "viterbi_lock": 1}, True),
        ({"correlator_lock": True}, True),
        ({"viterbi_lock": 1}, True),
        ({"viterbi_lock": 0}, False),
        ({}, False),
    ],
)
def test_each_of_satdumps_words_for_lock(decoder, locked):
    status = {"decoder": decoder, "instruments": None, "psk_demod": {"snr": 7.25, "peak_snr": 9, "freq": 12}}
    assert parse_status(json.dumps(status).encode()) == (7.25, locked)


@given(
    st.binary(max_size=40) | st.from_regex(rb"(RPRT )?-?(nan|[0-9]{1,400})(e[0-9]{1,4})?", fullmatch=True),
    JSON,
)
def test_any_answer_is_a_sane_reading_or_one_error(line, status):
    with contextlib.suppress(TrackerError):
        assert abs(parse_level_db(line)) <= 1000
    with contextlib.suppress(TrackerError):
        parse_report(line, "it")
        assert int(line.split()[1]) == 0
    for body in (line, json.dumps({"module": status}).encode(), b"[" * 100_000):
        with contextlib.suppress(TrackerError):
            assert math.isfinite(parse_status(body).level_db)


async def test_check_tries_the_radio_without_tuning_it(tmp_path):
    async def findings(**receiver):
        return await check_receiver(make_settings(tmp_path, receiver={"min_free_mb": 0, **receiver}))

    assert await findings() == []
    with Rigctld(tmp_path) as rig:
        program, radio = await findings(command=["true"], rigctld=rig.address, signal="rigctld")
        assert (program.verdict, radio.verdict, rig.tunings) == ("ok", "ok", [])
        assert "145.000000 MHz, and its level is" in radio.text
    program, radio = await findings(command=["no-such-recorder"], rigctld=rig.address)
    assert (program.verdict, radio.verdict) == ("FAIL", "FAIL") and "connection refused" in radio.text
    (satdump,) = await findings(signal="satdump", satdump_url=f"http://me:secret@127.0.0.1:{free_port()}/api")
    assert satdump.verdict == "warn" and "secret" not in satdump.text


@pytest.mark.parametrize(("shift", "verdict"), [(0, "ok"), (1, "warn")])
async def test_check_misses_satdump_only_if_the_recorder_will_not_open_its_port(tmp_path, shift, verdict):
    port = free_port()
    receiver = {
        "min_free_mb": 0,
        "command": ["true", "--http_server", f"127.0.0.1:{port + shift}"],
        "signal": "satdump",
        "satdump_url": f"http://127.0.0.1:{port}/api",
    }
    program, satdump = await check_receiver(make_settings(tmp_path, receiver=receiver))
    assert satdump.verdict == verdict
    assert "Under systemd it records below /var/lib/tracker-receiver/" in program.text
