"""The real daemon in the middle of a pass, with a simulated rotator and receiver on a real broker."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks._process import TRACKER
from tests.daemon.live import Daemon, await_tracking, write_live_station
from tests.servers import Broker, Listener, wait_until

# Errors that the daemon does not know of, so that autotrack has something to steer out.
_HIDDEN = "--faults", "mild", "--true-bias-s", "-1", "--model-error-deg", "0.1", "--doppler"


class Tracking(NamedTuple):
    daemon: Daemon
    listener: Listener
    broker: Broker
    orbit_file: Path


@contextmanager
def tracking(
    *, autotrack: bool, rate_hz: float, satellites: int, ahead_hours: float = 24, **launch: Any
) -> Iterator[Tracking]:
    """Yield once the dish tracks, and with `autotrack` once it has locked. `launch` goes to `Daemon`."""
    with (
        tempfile.TemporaryDirectory() as name,
        Broker(Path(name)) as broker,
        Listener(broker.port) as listener,
    ):
        config = write_live_station(
            Path(name),
            broker.url,
            others=satellites - 1,
            pointing={"rate_hz": rate_hz, "autotrack": autotrack},
            schedule={"ahead_hours": ahead_hours},
        )
        words = *TRACKER, "simulate", "--config", config, *(_HIDDEN if autotrack else ())
        with subprocess.Popen(words, stderr=subprocess.DEVNULL) as simulator:
            try:
                with Daemon(config, **launch) as daemon:
                    await_tracking(listener)
                    if autotrack:
                        wait_until(lambda: _is_locked(listener.json("status")[-1]), 90)
                    yield Tracking(daemon, listener, broker, config.with_name("now.tle"))
            finally:
                simulator.kill()


def steering(statuses: list[dict[str, Any]]) -> str:
    """Say how much autotrack steered. A run in which it mostly did not has measured nothing, and fails."""
    locked = list(filter(_is_locked, statuses))
    assert len(locked) > len(statuses) / 2, (
        f"Autotrack was locked in {len(locked)} of {len(statuses)} statuses."
    )
    return (
        f"autotrack was locked for {len(locked) / len(statuses):.0%} of the time, "
        f"{locked[-1]['autotrack']['error_deg']:.2f}° off the prediction"
    )


def _is_locked(status: dict[str, Any]) -> bool:
    return (status.get("autotrack") or {}).get("state") == "locked"
