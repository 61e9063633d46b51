"""CPU and memory of all the daemon's processes, tracking at 10 Hz with feedback, beside a bare publisher."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks._process import TRACKER
from tests.daemon.live import Daemon, await_tracking, write_live_station
from tests.servers import Broker, Listener

RUN_S = 60
BARE = """
import asyncio, json, sys, time, aiomqtt
async def publish():
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1])) as client:
        while True:
            await client.publish("bare", json.dumps({"time": time.time(), "az_deg": 1.0, "el_deg": 2.0}))
            await asyncio.sleep(0.1)
asyncio.run(publish())
"""


def family(pid: int) -> list[psutil.Process]:
    return [psutil.Process(pid), *psutil.Process(pid).children()]


def cpu_s(pid: int) -> float:
    return sum(sum(process.cpu_times()[:4]) for process in family(pid))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        Broker(Path(name)) as broker,
        Listener(broker.port) as listener,
    ):
        config = write_live_station(Path(name), broker.url, others=9)
        rotator = subprocess.Popen([*TRACKER, "simulate", "--config", config], stderr=subprocess.DEVNULL)
        bare = subprocess.Popen([sys.executable, "-c", BARE, str(broker.port)])
        try:
            with Daemon(config) as daemon:
                await_tracking(listener)
                time.sleep(3)
                pids = {"tracker": daemon.process.pid, "bare aiomqtt": bare.pid}
                before_s = {label: cpu_s(pid) for label, pid in pids.items()}
                time.sleep(RUN_S)
                for label, pid in pids.items():
                    memory = [process.memory_full_info() for process in family(pid)]
                    print(
                        f"{label:<13} {(cpu_s(pid) - before_s[label]) / RUN_S:.1%} of a core; "
                        f"{sum(each.rss for each in memory) / 1e6:.0f} MB resident in {len(memory)} processes"
                    )
                assert listener.json("status")[-1]["error_measured"]
        finally:
            rotator.kill()
            bare.kill()
    print("target: 3% and 200 MB")
