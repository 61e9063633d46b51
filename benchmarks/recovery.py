"""The daemon's deadlines on the real clock: its first clock reading, and its return after each fault."""

import signal
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from tests.daemon.live import Daemon, await_tracking, next_message, unix_s, write_live_station
from tests.servers import Broker, Chronyd, Listener, wait_until

ROUNDS = 5
LIMITS_S = {
    "start to first clock message": 2,
    "kill -9 and restart, to slewing": 3,
    "the same, with a slew at 60°/s": None,
    "broker restarted, to a command": 2,
    "broker thawed, to a command": 2,
    "gale, planner hung, to stowing": 2,
}


def stows_s(daemon: Daemon, listener: Listener) -> list[float]:
    """The time from a gale to the first setpoint of the stow, while every planning process hangs."""
    workers = daemon.children
    for worker in workers:
        worker.suspend()
    try:
        listener.publish("tracker/test/command", {"action": "offset", "az_deg": 1})
        began_s = time.time()
        listener.publish("tracker/test/weather", {"wind_m_s": 40})
        next_message(listener, "pointing", lambda it: it["mode"] == "stow")
        return [time.time() - began_s]
    finally:
        for worker in workers:
            worker.kill()


def main() -> None:
    took_s: dict[str, list[float]] = defaultdict(list)
    stamps_ms: list[float] = []
    with (
        tempfile.TemporaryDirectory() as name,
        Chronyd(Path(name), 2.5) as chrony,
        Broker(Path(name)) as broker,
        Listener(broker.port) as listener,
    ):
        config = write_live_station(Path(name), broker.url, others=9, clock={"servers": [chrony.address]})

        def fresh_command(since_s: float) -> None:
            next_message(
                listener, "pointing", lambda it: unix_s(it["time"]) - chrony.offset_s > since_s + 0.1
            )

        for _ in range(ROUNDS):
            began_s = time.time()
            listener.messages.clear()
            with Daemon(config) as daemon:
                await_tracking(listener)
                aimed = next(it for it in listener.heard("pointing") if it.json["target"])
                took_s["kill -9 and restart, to slewing"].append(aimed.unix_s - began_s)
                took_s["the same, with a slew at 60°/s"].append(time.time() - began_s)
                took_s["start to first clock message"].append(listener.heard("clock")[0].unix_s - began_s)
                time.sleep(3)
                stamps_ms += [
                    abs(unix_s(it.json["time"]) - 0.1 - it.unix_s - chrony.offset_s) * 1e3
                    for it in listener.heard("pointing")
                ]
                for label, fault, cure in (
                    ("broker restarted, to a command", broker.kill, broker.start),
                    ("broker thawed, to a command", broker.freeze, broker.thaw),
                ):
                    fault()
                    time.sleep(4)
                    cure()
                    fresh_command(back_s := time.time())
                    took_s[label].append(time.time() - back_s)
                    await_tracking(listener)
                daemon.end(signal.SIGKILL)
                wait_until(lambda: listener.heard("availability")[-1].payload == b"offline")
        with Daemon(config) as daemon:
            await_tracking(listener)
            took_s["gale, planner hung, to stowing"] = stows_s(daemon, listener)
    for label in ("kill -9 and restart, to slewing", "the same, with a slew at 60°/s"):
        del took_s[label][0]  # the first starts from stow
    for label, limit_s in LIMITS_S.items():
        print(
            f"{label:<34} median {statistics.median(took_s[label]):.2f} s, "
            f"worst {max(took_s[label]):.2f} s" + (f" (limit {limit_s} s)" if limit_s else "")
        )
    print(
        f"stamps against chronyd's time plus the lead, on arrival: "
        f"median {statistics.median(stamps_ms):.1f} ms, "
        f"worst {max(stamps_ms):.1f} ms of {len(stamps_ms)} (limit 15 ms)"
    )
