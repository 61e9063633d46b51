"""The service of `tracker simulate`: a simulated rotator and receiver on the broker."""

import asyncio
import dataclasses
import time
from collections import deque
from collections.abc import Callable

from tracker.clock.client import Clock
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.mount.model import PointingModel
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol import codec, messages
from tracker.rotator.setpoints import Setpoint
from tracker.settings.sections import MqttSection
from tracker.settings.settings import Settings
from tracker.simulation.faults import NONE, Faults
from tracker.simulation.mechanics import Mechanics
from tracker.simulation.receiver import SimulatedReceiver
from tracker.simulation.rotator import SimulatedRotator

_POSITION_NS = SECOND_NS // 10
_SIGNAL_NS = SECOND_NS // 5
_GONE_S = 5.0  # without a setpoint, the daemon has gone, and its clock with it
_MOST_GAP_NS = 60 * SECOND_NS

Publication = tuple[str, messages.Message]  # the topic's leaf, and the payload


class Simulation:
    """Turns setpoints into the positions and signal readings that a station would publish. It does no I/O.

    Beside a live daemon it runs on the time given to `tick`. In a rehearsal it takes its time from each
    setpoint.
    """

    def __init__(
        self,
        settings: Settings,
        receiver: SimulatedReceiver | None = None,
        true_model: PointingModel | None = None,
        start_deg: Pair | None = None,
        faults: Faults = NONE,
        seed: int = 0,
    ) -> None:
        self._mount = dataclasses.replace(settings.mount, horizon=None, keep_outs=())
        if true_model:
            self._mount = dataclasses.replace(self._mount, model=true_model)
        self._lead_ns = ns_from_s(settings.pointing.lead_s)
        self._receiver, self._mechanics = receiver, Mechanics(faults, seed)
        self._late_ns = ns_from_s(faults.late_s)
        self._unsent: deque[tuple[int, Publication]] = deque()  # readings, each with when it is due
        self._rehearsing: bool | None = None  # None while no setpoints come
        self._last_setpoint_s = 0.0
        self.rotator = SimulatedRotator(self._mount, 0, start_deg)

    def on_pointing(
        self, message: messages.Pointing, live_tai_ns: int, monotonic_s: float
    ) -> list[Publication]:
        """Advance to the setpoint's arrival and give it to the rotator. Return what is to be published."""
        point = Setpoint.from_message(message, self._mount.axis_names)
        tai_ns = point.tai_ns - self._lead_ns if message.simulated else live_tai_ns
        if message.simulated != self._rehearsing:
            self.rotator.restart(tai_ns)
            self._unsent.clear()
        self._rehearsing, self._last_setpoint_s = message.simulated, monotonic_s
        publications = self._advance(tai_ns)
        self.rotator.command(point)
        return publications

    def tick(self, live_tai_ns: int, monotonic_s: float) -> list[Publication]:
        """Advance on the live clock, except in a rehearsal. Return what is to be published."""
        if self._rehearsing is not None and monotonic_s - self._last_setpoint_s > _GONE_S:
            self._rehearsing = None
            self.rotator.restart(live_tai_ns)
        if self._rehearsing is None:  # at rest, and the next daemon's clock is unknown
            return [self._position(self._mechanics.read_encoders(self.rotator.state.position_deg), None)]
        if self._rehearsing:
            return []
        return self._advance(live_tai_ns)

    def _advance(self, tai_ns: int) -> list[Publication]:
        if not -SECOND_NS < tai_ns - self.rotator.tai_ns < _MOST_GAP_NS:
            self.rotator.restart(tai_ns)
            self._unsent.clear()
        position: list[Publication] = []
        signals: list[Publication] = []
        first_ns = (self.rotator.tai_ns // _POSITION_NS + 1) * _POSITION_NS
        for sample_ns in range(first_ns, tai_ns + 1, _POSITION_NS):
            self._mechanics.advance(sample_ns, self.rotator.advance(sample_ns).position_deg)
            if sample_ns + _POSITION_NS > tai_ns:
                position = [self._position(self._mechanics.read_encoders(), format_utc(sample_ns))]
            if self._receiver and sample_ns % _SIGNAL_NS == 0:
                self._unsent.append((sample_ns + self._late_ns, self._signal(self._receiver, sample_ns)))
        # The position goes last, since a rehearsal takes it to mean that every reading has come.
        while position and self._unsent and self._unsent[0][0] <= tai_ns:
            signals.append(self._unsent.popleft()[1])
        self.rotator.advance(tai_ns)
        return signals + position

    def _position(self, axes_deg: Pair, stamp: str | None) -> Publication:
        angles = messages.axis_fields(self._mount.axis_names, axes_deg)
        return "rotator/position", messages.Position(time=stamp, simulated=True, **angles)

    def _signal(self, receiver: SimulatedReceiver, tai_ns: int) -> Publication:
        az_deg, el_deg = self._mount.sky_from_axes(*self._mechanics.dish_deg)
        reading = receiver.read(tai_ns, float(az_deg), float(el_deg))
        doppler_hz = None if reading.doppler_hz is None else round(reading.doppler_hz, 1)
        return "signal", messages.Signal(
            format_utc(tai_ns), round(reading.level_db, 3), reading.locked, doppler_hz, True
        )


async def run_simulator(
    settings: Settings,
    mqtt: MqttSection | None = None,
    *,
    receiver: SimulatedReceiver | None = None,
    true_model: PointingModel | None = None,
    start_deg: Pair | None = None,
    faults: Faults = NONE,
    seed: int = 0,
    on_state: Callable[[bool, str], object] = lambda *_: None,
) -> None:
    """Run the simulation on the broker until cancelled.

    `true_model` gives where the beam really points, which only the receiver's readings reveal.
    """
    simulation = Simulation(settings, receiver, true_model, start_deg, faults, seed)
    clock = Clock(settings.clock, settings.clock_tolerance_s)
    pointing = messages.topic(settings.name, "pointing")

    def publish(publications: list[Publication]) -> None:
        for leaf, message in publications:
            client.publish(messages.topic(settings.name, leaf), codec.encode(message))

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if topic == pointing and not retained:
            try:
                message = codec.decode(payload, messages.Pointing)
                publish(simulation.on_pointing(message, clock.now_tai_ns(), time.monotonic()))
            except InputError:
                return  # as a controller does

    client = MqttClient(mqtt or settings.mqtt, unique_id("simulate"), [pointing], on_message, on_state)
    async with asyncio.TaskGroup() as group:
        group.create_task(clock.run())
        await clock.ready()
        group.create_task(client.run())
        while True:
            publish(simulation.tick(clock.now_tai_ns(), time.monotonic()))
            await asyncio.sleep((_POSITION_NS - clock.now_tai_ns() % _POSITION_NS) / SECOND_NS)
