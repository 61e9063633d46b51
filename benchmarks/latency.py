"""Measures a setpoint's delay to a subscriber through Mosquitto, beside that of a bare aiomqtt publisher."""

import asyncio
import json
import socket
import statistics
import tempfile
import time
from pathlib import Path

import aiomqtt

from tests.servers import Broker, running, until
from tracker.earth.timescales import SECOND_NS, tai_from_unix_ns
from tracker.earth.timetext import format_utc
from tracker.mqtt.client import MqttClient
from tracker.protocol.codec import encode
from tracker.protocol.messages import Pointing
from tracker.settings.sections import MqttSection

COUNT = 1000
PERIOD_S = 0.01
NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


async def _measure(broker: Broker) -> dict[str, list[float]]:
    """The two publishers take turns, so that both meet the same load. One subscriber times them."""
    tai_ns = tai_from_unix_ns(time.time_ns())
    fields = {"time": format_utc(tai_ns), "expires": format_utc(tai_ns + SECOND_NS), "mode": "track"}
    fields |= {"target": "POLAR", "az_deg": 100.165081, "el_deg": 70.040253}
    fields |= {"az_rate_deg_s": 1.612345, "el_rate_deg_s": 0.012345}
    client = MqttClient(MqttSection(broker.url), "ours", [], lambda *_: None, lambda *_: None)
    delays_s: dict[str, list[float]] = {"tracker": [], "bare aiomqtt": []}
    async with (
        aiomqtt.Client("127.0.0.1", broker.port, socket_options=NO_DELAY) as subscriber,
        aiomqtt.Client("127.0.0.1", broker.port, socket_options=NO_DELAY) as bare,
        running(client.run()),
    ):

        async def arrival_s() -> float:
            await anext(subscriber.messages)
            return time.perf_counter()

        await subscriber.subscribe("pointing")
        await until(lambda: client.connected)
        for seq in range(COUNT):
            for name, delays in delays_s.items():
                arrival = asyncio.create_task(arrival_s())
                await asyncio.sleep(PERIOD_S / 2)
                start_s = time.perf_counter()
                if name == "tracker":
                    client.publish("pointing", encode(Pointing(seq=seq, **fields)))
                else:
                    await bare.publish("pointing", json.dumps({"seq": seq, **fields}))
                delays.append(await asyncio.wait_for(arrival, 10) - start_s)
    return delays_s


def main() -> None:
    """Print the median and 99th percentile of each publisher's delay, and the ratio of the medians."""
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        delays_s = asyncio.run(_measure(broker))
    print(
        f"From encoding to arrival, {COUNT} commands each at about {1 / PERIOD_S:g} Hz, TCP_NODELAY on all:"
    )
    for name, delays in delays_s.items():
        median_s, p99_s = statistics.median(delays), statistics.quantiles(delays, n=100)[98]
        print(f"  {name:<13} median {median_s * 1e3:.3f} ms   p99 {p99_s * 1e3:.3f} ms")
    ours_s, bare_s = map(statistics.median, delays_s.values())
    print(f"  ratio of the medians {ours_s / bare_s:.2f} (target: at most 1.5)")
