"""Describes the bridge's controller, and the loss to expect of it. It moves nothing, and only warns."""

import asyncio
import contextlib
import time

from tracker.analysis.budget.controller import HIGH_PASS_RATE_DEG_S, controller_error_deg
from tracker.cli.checks.finding import Finding
from tracker.earth.timescales import SECOND_NS, tai_from_unix_ns
from tracker.earth.timetext import parse_time
from tracker.errors import InputError, TrackerError
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol.codec import decode, salvage
from tracker.protocol.messages import RotatorState, topic
from tracker.rotator.core import BridgeCore
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.hamlib import MD_0X, ROT2PROG, backend_of
from tracker.rotator.drivers.hamlib_spid import TENTHS, noise_cure
from tracker.rotator.drivers.links import link_for
from tracker.runtime.waiting import in_background, wait_at_most
from tracker.settings.settings import Settings
from tracker.sky.beam import pointing_loss_db

_PART = "rotator"
_CONNECT_S, _RETAINED_S = 3.0, 1.2
_NEXT_STATE_S = 6.0  # a running bridge publishes its state every 5 s
_CONTROLLER_S = 35.0  # the bridge waits 30 s for an answer
_ENOUGH_S = 3.0  # a controller that is this slow is not read again
_READINGS = 3
_MOST_LOSS_DB = 1.0


async def check_controller(settings: Settings) -> list[Finding]:
    """Ask a running bridge about its controller. Only if none answers, ask the controller itself."""
    if not settings.has_bridge:
        return []
    try:
        if state := await _ask_bridge(settings):
            return _describe(state, settings, "by the running bridge")
        return _describe(await _ask_controller(settings), settings, "with no bridge heard")
    except TrackerError as error:
        return [Finding("warn", _PART, str(error))]


async def _ask_bridge(settings: Settings) -> RotatorState | None:
    """Return a running bridge's state, or None. Raise TrackerError if it holds the line and gives none."""
    name, position = topic(settings.name, "rotator/state"), topic(settings.name, "rotator/position")
    states: list[RotatorState] = []
    tried, heard, reports = asyncio.Event(), asyncio.Event(), asyncio.Event()

    def on_message(found: str, payload: bytes, retained: bool) -> None:
        if found == position and not (retained or salvage(payload).get("simulated")):
            reports.set()
        with contextlib.suppress(InputError):
            if found == name and not (state := decode(payload, RotatorState)).simulated:
                states.append(state)
                if not retained or state.state == "offline" or _is_fresh(state):
                    heard.set()

    try:
        client = MqttClient(
            settings.mqtt, unique_id("check"), [name, position], on_message, lambda *_: tried.set()
        )
    except InputError:
        return None  # the broker's own check says why
    async with in_background(client.run()):
        await wait_at_most(tried, _CONNECT_S)
        await wait_at_most(heard, _RETAINED_S if client.connected else 0)
        await wait_at_most(heard, _NEXT_STATE_S if states else 0)  # that one may be from before a power cut
    if heard.is_set() and states[-1].state != "offline":
        return states[-1]
    if reports.is_set() and settings.bridge.driver != "rotctld":  # only rotctld serves several clients
        raise TrackerError(
            "A bridge is running, but its rotator/state does not arrive. Update the broker's access list."
        )
    return None


def _is_fresh(state: RotatorState) -> bool:
    if state.time is None:
        return False
    return abs(tai_from_unix_ns(time.time_ns()) - parse_time(state.time)) < _NEXT_STATE_S * SECOND_NS


async def _ask_controller(settings: Settings) -> RotatorState:
    """Time a few readings, and return what a bridge would publish after them."""
    link, core = link_for(settings), BridgeCore(settings, "check", 0)
    try:
        async with asyncio.timeout(_CONTROLLER_S), link.connect() as driver:
            core.on_controller(driver.info, 0)
            enough_s = time.monotonic() + _ENOUGH_S
            for _ in range(_READINGS):
                asked_s = time.monotonic()
                try:
                    core.on_reading((await driver.read())[0], 0, 0, time.monotonic() - asked_s)
                except Declined as declined:
                    core.on_fault("declined", f"It gives no position: {declined}.")
                    break
                if time.monotonic() > enough_s:
                    break
    except OSError as error:
        raise TrackerError(link.explain(error)) from None
    return core.state(0)


def _describe(state: RotatorState, settings: Settings, source: str) -> list[Finding]:
    facts = ["travel not given, so check [mount] against it yourself"]
    if state.travel_deg:
        axes = zip(settings.mount.axis_names, state.travel_deg, strict=True)
        facts = ["travel " + " and ".join(f"{name} {low:g}° to {high:g}°" for name, (low, high) in axes)]
    facts.append(f"step {state.step_deg:g}°" if state.step_deg else "no step seen")
    facts.append("delay not measured" if state.delay_s is None else f"delay {state.delay_s:g} s")
    findings = []
    if state.model:
        findings.append(Finding("ok", _PART, f"{state.model}, {source}: {'; '.join(facts)}"))
    if state.state in ("fault", "refusing"):
        findings.append(Finding("warn", _PART, state.detail or f"Its state is {state.state}."))
    if state.period_s is not None:
        findings.append(_loss(state, state.period_s, settings))
    return findings + _noise(state)


def _noise(state: RotatorState) -> list[Finding]:
    """Warn of a coarse SPID box behind Hamlib. rotctld does not show whether it was given the resolution."""
    risk = "one garbled reply can send the dish degrees off."
    if state.model == backend_of(ROT2PROG).name:
        return [
            Finding("warn", _PART, f"Unless rotctld was given the resolution, {risk} {noise_cure(ROT2PROG)}")
        ]
    if state.model == backend_of(MD_0X).name and (state.step_deg or 0.0) > 1 / TENTHS:
        return [Finding("warn", _PART, f"If the box is set to this step, {risk} {noise_cure(MD_0X)}")]
    return []


def _loss(state: RotatorState, period_s: float, settings: Settings) -> Finding:
    error_deg = controller_error_deg(
        HIGH_PASS_RATE_DEG_S, period_s, state.step_deg or 0.0, state.deadband_deg
    )
    half_beam_deg = settings.half_beam_deg
    loss_db = pointing_loss_db(error_deg, half_beam_deg)
    loss = f"{loss_db:.1f} dB" if error_deg <= 2 * half_beam_deg else "over 12 dB"
    text = (
        f"Expect {error_deg:.2f}° RMS at the top of a 60° pass: a loss of {loss} "
        f"with this dish's half beam of {half_beam_deg:.2f}°."
    )
    if loss_db <= _MOST_LOSS_DB:
        return Finding("ok", _PART, text)
    if settings.bridge.driver == "rotctld" and "SPID" in (state.model or ""):
        text += ' bridge.driver = "spid" is quicker.'
    return Finding("warn", _PART, text)
