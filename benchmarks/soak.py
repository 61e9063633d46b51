"""Half an hour at 100 Hz with feedback, and a broker restart each minute: does anything grow?"""

import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks._process import TRACKER
from tests.daemon.live import Daemon, next_message, write_live_station
from tests.servers import Broker, Listener

MINUTES = 30

# The daemon as it is, but writing down its number of tasks when signalled.
COUNTING = """
import asyncio, os, signal, sys
from tracker.cli.main import main
signal.signal(signal.SIGUSR1, lambda *_: open(os.environ["TASKS"], "w").write(str(len(asyncio.all_tasks()))))
sys.exit(main())
"""


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        Broker(Path(name)) as broker,
        Listener(broker.port) as listener,
    ):
        config, tasks = (
            write_live_station(Path(name), broker.url, 49, pointing={"rate_hz": 100}),
            Path(name, "tasks"),
        )
        rotator = subprocess.Popen([*TRACKER, "simulate", "--config", config], stderr=subprocess.DEVNULL)
        try:
            with Daemon(config, python=("-c", COUNTING), environment={"TASKS": str(tasks)}) as daemon:
                process = psutil.Process(daemon.process.pid)
                print("minute  daemon MB  planner MB  tasks  threads  descriptors  commands  skipped  mode")
                for minute in range(1, MINUTES + 1):
                    time.sleep(57)
                    process.send_signal(signal.SIGUSR1)
                    seq, status = next_message(listener, "pointing")["seq"], next_message(listener, "status")
                    planner = min(daemon.children, key=psutil.Process.create_time)
                    print(
                        f"{minute:6}  {process.memory_info().rss / 1e6:9.1f}  "
                        f"{planner.memory_info().rss / 1e6:10.1f}  "
                        f"{tasks.read_text():>5}  {process.num_threads():7}  {process.num_fds():11}  "
                        f"{seq:8}  "
                        f"{status.get('ticks_skipped', 0):7}  {status['mode']}",
                        flush=True,
                    )
                    broker.kill()
                    listener.messages.clear()
                    time.sleep(2)
                    broker.start()
                code = daemon.end()
        finally:
            rotator.kill()
        logs = daemon.logs
    alarms = sorted({line["code"] for line in logs if line["event"] == "alarm"})
    passes, errors = (
        sum(line[key] == value for line in logs) for key, value in (("event", "pass"), ("level", "error"))
    )
    print(f"exit code {code}; {passes} passes; {errors} errors logged; alarms seen: {', '.join(alarms)}")
