"""The dashboard's CPU and memory with 50 simulated stations at 10 Hz, beside a bare MQTT subscriber's."""

import asyncio
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import aiohttp
import psutil

from tests.dashboard import scenes
from tests.servers import Broker, Listener
from tests.stations import write_station
from tracker.protocol.messages import Doppler, topic

STATIONS, RATE_HZ, PAGES, DURATION_S = 50, 10, 10, 20
_BARE = (
    "import sys, paho.mqtt.client as mqtt; client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2);"
    "client.connect('127.0.0.1', int(sys.argv[1])); client.subscribe('tracker/#'); client.loop_forever()"
)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        Listener(broker.port, "nothing") as client,
    ):
        parts = scenes.retained()
        for number in range(STATIONS):
            scenes.publish(client, f"dish-{number}", retain=True, **parts)
        config = write_station(Path(folder), mqtt={"url": broker.url})
        command = [sys.executable, "-m", "tracker", "dashboard", "--config", config, "--listen", "0"]
        bare = psutil.Popen([sys.executable, "-c", _BARE, str(broker.port)])
        server = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        try:
            server_address = server.stdout.readline().strip()
            server_cores, bare_cores, waits_s, live = asyncio.run(
                _measure(client, parts["clock"], server_address, [server, bare])
            )
            memory_mb = server.memory_info().rss / 1e6
        finally:
            for process in (server, bare):
                process.kill()
                process.communicate()
    print(f"{STATIONS} stations at {RATE_HZ} Hz, {PAGES} pages, a scrape every 5 s, for {DURATION_S} s")
    print(f"  CPU: {server_cores:.3f} of a core; bare subscriber {bare_cores:.3f}; allowed 0.5")
    print(f"  memory: {memory_mb:.0f} MB; stations live at the end: {live}")
    print(
        f"  a page waits: median {statistics.median(waits_s) * 1e3:.1f} ms, worst {max(waits_s) * 1e3:.0f} ms"
    )


async def _measure(client, clock, address, processes):
    waits_s = []

    async def page(number):
        cursor = ""
        await asyncio.sleep(0.5 * number / PAGES)
        while True:
            asked_s = time.monotonic()
            async with http.get("/state", params={"station": f"dish-{number}", "since": cursor}) as answer:
                cursor = (await answer.json())["cursor"]
            waits_s.append(time.monotonic() - asked_s)
            await asyncio.sleep(0.5)

    async def scrape():
        async with http.get("/metrics") as answer:
            return (await answer.text()).splitlines()

    async def prometheus():
        while True:
            await scrape()
            await asyncio.sleep(5)

    async with aiohttp.ClientSession(address) as http, asyncio.TaskGroup() as group:
        await asyncio.sleep(1)
        readers = [group.create_task(reader) for reader in (prometheus(), *map(page, range(PAGES)))]
        began_s, before_s = time.monotonic(), [sum(each.cpu_times()[:2]) for each in processes]
        await _stations(client, clock)
        elapsed_s, after_s = time.monotonic() - began_s, [sum(each.cpu_times()[:2]) for each in processes]
        live = sum(line.startswith("tracker_up{") and line.endswith(" 1.0") for line in await scrape())
        for reader in readers:
            reader.cancel()
    return (
        *((after - before) / elapsed_s for before, after in zip(before_s, after_s, strict=True)),
        waits_s,
        live,
    )


async def _stations(client, clock):
    """Each has its own phase, as real ones do: in one burst they would be cheaper to read."""
    began_s = time.monotonic()
    for step in range(DURATION_S * RATE_HZ * STATIONS):
        at_s, (tick, number) = step / RATE_HZ / STATIONS, divmod(step, STATIONS)
        await asyncio.sleep(began_s + at_s - time.monotonic())
        leaves = {"pointing": scenes.pointing(at_s)}
        if (tick + number) % RATE_HZ == 0:
            doppler = Doppler(scenes.time_at(at_s), "AQUA", 8.1e9, 1e5)
            leaves |= {"status": scenes.status(at_s), "clock": clock, "doppler": doppler}
        for leaf, message in leaves.items():
            client.publish(topic(f"dish-{number}", leaf), scenes.payload(message), qos=0)
