import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.integrations.outputs import Outputs
from tracker.protocol.messages import Pointing
from tracker.settings.sections import OutputSection

START_NS = 1_800_000_000 * SECOND_NS


def pointing(az_deg=123.46, **more):
    fields = {"seq": 7, "time": "T", "expires": "E", "mode": "track", "target": "POLAR", "el_deg": -0.004}
    return Pointing(az_deg=az_deg, **fields | more)


def outputs(payload="{az_deg:.2f}", topic="rotator/set", **more):
    return Outputs([OutputSection(topic, payload, **more)], ("az", "el"))


def sent(output, commands):
    """At 10 Hz."""
    return [
        float(payload)
        for tick, command in enumerate(commands)
        for _, payload in output.due(START_NS + tick * SECOND_NS // 10 - tick % 3 * 1000, command)
    ]


@pytest.mark.parametrize(
    ("template", "payload"),
    [
        ("{az_deg:.1f},{el_deg:.1f}", b"123.5,0.0"),
        ("{az_deg:d}", b"123"),
        ("W{az_deg:03d} {el_deg:03d}", b"W123 000"),
        ('{{"az": {az_deg}, "n": {seq}, "v": {az_rate_deg_s:+.1f}}}', b'{"az": 123.460, "n": 7, "v": +0.0}'),
    ],
)
def test_payloads(template, payload):
    assert outputs(template).due(START_NS, pointing()) == [("rotator/set", payload)]


def test_a_satellites_name_stays_one_field():
    ((_, payload),) = outputs('{{"sat": "{target}"}}').due(START_NS, pointing(target='A", "az": "9\n'))
    assert list(json.loads(payload)) == ["sat"]


def test_a_rehearsal_has_none():
    assert not outputs().due(START_NS, pointing(simulated=True))


def test_rate_and_deadband():
    assert sent(outputs(rate_hz=2), map(pointing, range(21))) == [0, 5, 10, 15, 20]
    assert sent(outputs(rate_hz=10, deadband_deg=7), map(pointing, range(21))) == [0, 7, 14]


def test_the_end_of_a_move_and_the_first_after_an_outage_beat_the_deadband():
    output = outputs(rate_hz=10, deadband_deg=5)
    move = [pointing(az, mode="stow", az_rate_deg_s=rate) for az, rate in ((2, -1), (1, -1), (0, 0), (0, 0))]
    assert sent(output, move) == [2, 0]
    output.forget()
    assert output.due(START_NS + SECOND_NS, move[-1])


def test_a_clock_that_jumps_back_does_not_silence_it():
    output = outputs()
    assert output.due(START_NS, pointing())
    assert output.due(START_NS - 600 * SECOND_NS, pointing())


@pytest.mark.parametrize(
    ("section", "cure"),
    [
        ({"payload": "{az}"}, "Did you mean 'az_deg'"),
        ({"payload": "{x_deg}"}, "unknown field"),
        ({"payload": '{"az": {az_deg}}'}, "a literal brace twice"),
        ({"payload": "{az_deg"}, "without its partner"),
        ({"payload": "{az_deg.real}"}, "unknown field"),
        ({"payload": "{az_deg:999999999.1f}"}, "cannot format"),
        ({"payload": "go"}, "no field"),
        ({"topic": "rotator/#"}, "wildcard"),
        ({"topic": "tracker/other/command"}, "daemon's own"),
        ({"topic": ""}, "printable"),
    ],
)
def test_bad_outputs(section, cure):
    with pytest.raises(InputError, match=rf"output\[0\].*{cure}"):
        outputs(**section)


@given(st.sampled_from(["az_deg", "seq", "target"]), st.text("+ 012.df{}!r", max_size=5))
def test_a_template_that_is_accepted_can_be_filled_in(name, spec):
    output = None
    with contextlib.suppress(InputError):
        output = outputs(f"{{{name}:{spec}}}")
    assert output is None or output.due(START_NS, pointing())
