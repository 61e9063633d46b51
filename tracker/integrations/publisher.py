"""From a station's messages to MQTT packets: its own topics first, then those of each integration."""

from typing import NamedTuple

from tracker.control.effects import Delivery, Publish
from tracker.integrations.home_assistant import STATE_LEAF, HomeAssistant
from tracker.integrations.outputs import Outputs
from tracker.protocol import codec, messages
from tracker.settings.settings import Settings


class Packet(NamedTuple):
    """One MQTT publication, ready to send."""

    topic: str
    payload: bytes
    retain: bool = False
    qos: int = 0


class Publisher:
    """Encodes each `Publish` effect, and shows its message to the integrations. It does no I/O.

    `speed` is that of a rehearsal's clock, and None when live.
    """

    def __init__(self, settings: Settings, speed: float | None = None) -> None:
        self._home_assistant = HomeAssistant(speed)
        self.on_settings(settings)

    def on_settings(self, settings: Settings) -> None:
        self._settings = settings
        self._outputs = Outputs(settings.outputs, settings.mount.axis_names)

    def on_offline(self) -> None:
        self._outputs.forget()

    def packets(self, effect: Publish, tai_ns: int) -> list[Packet]:
        """What to send for this effect, in order."""
        name, message = self._settings.name, effect.message
        payload = b"" if message is None else codec.encode(message)
        qos = int(effect.delivery in (Delivery.EVENT, Delivery.REPLY))
        packets = [
            Packet(messages.topic(name, effect.leaf), payload, effect.delivery is Delivery.RETAINED, qos)
        ]
        if isinstance(message, messages.Pointing):
            packets += [Packet(*output) for output in self._outputs.due(tai_ns, message)]
        elif isinstance(message, messages.Info):  # it is sent on each connection and each reload
            packets += self.discovery()
        elif (
            state := self._home_assistant.on_message(message, tai_ns)
        ) and self._settings.mqtt.home_assistant:
            packets.append(Packet(messages.topic(name, STATE_LEAF), codec.encode(state)))
        return packets

    def discovery(self) -> list[Packet]:
        """Home Assistant's description of the station, if the settings ask for one."""
        if not self._settings.mqtt.home_assistant:
            return []
        return [Packet(*self._home_assistant.announce(self._settings), retain=True)]
