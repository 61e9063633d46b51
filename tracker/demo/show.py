"""Runs the demo: the servers, the simulator, the dashboard and the real daemon, side by side."""

import asyncio
import contextlib
import signal
import tempfile
import time
from pathlib import Path

import structlog

from tracker.daemon.daemon import Daemon
from tracker.dashboard.server import serve
from tracker.demo.scene import Scene
from tracker.demo.servers import HOST, embedded_broker, time_server
from tracker.demo.truth import TRUE_MODEL, Truth
from tracker.demo.view import LEAVES, View, summary
from tracker.earth.timetext import format_utc
from tracker.jobs.worker import Workers
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol.messages import topic
from tracker.settings.load import load_settings
from tracker.settings.settings import Settings
from tracker.simulation.service import run_simulator
from tracker.text.safe import printable

_PLAY_S = 38.0
_START_S, _SHUTDOWN_S = 3.0, 1.2
_MOST_SPEED = 200.0


async def show(
    scene: Scene, workers: Workers, listen: tuple[str, int], speed: float | None, until_s: float
) -> None:
    """Rehearse the scene and print its result, ending by `until_s` on the monotonic clock.

    Without `speed`, one is chosen that fits the scene into the time.
    """
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # the view shows the alarms
    play_s = max(min(_PLAY_S, until_s - time.monotonic() - _START_S - _SHUTDOWN_S), 1.0)
    if not speed:
        scene_s = (scene.stop_tai_ns - scene.start_tai_ns) / 1e9
        speed = min(max(round(scene_s / play_s), 1), _MOST_SPEED)
    async with embedded_broker() as broker_port, time_server() as time_port:
        with tempfile.TemporaryDirectory(prefix="tracker-demo-") as folder:
            path = scene.write_settings(Path(folder), f"{HOST}:{broker_port}", f"{HOST}:{time_port}", speed)
            print(
                f"Rehearsing {printable(scene.satellite.name)} "
                f"over {scene.site.lat_deg:g},{scene.site.lon_deg:g} at {speed:g} times real speed.\n"
                f"The pass is highest, at {scene.chosen.max_el_deg:.0f}°, "
                f"on {format_utc(scene.chosen.tca_tai_ns, 0)}.\n"
                f"The rotator and the receiver are simulated. Broker: mqtt://{HOST}:{broker_port}",
                flush=True,
            )
            await _play(scene, load_settings(path), workers, listen, speed, until_s)


async def _play(
    scene: Scene, settings: Settings, workers: Workers, listen: tuple[str, int], speed: float, until_s: float
) -> None:
    closing, view = asyncio.Event(), View(scene)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, closing.set)
    truth = Truth(scene, scene.late_s or 0.0, settings)
    topics = [topic(settings.name, leaf) for leaf in LEAVES]
    client = MqttClient(settings.mqtt, unique_id("demo"), topics, view.on_message, lambda *_: None)
    parts = (
        Daemon(settings, workers, scene.start_tai_ns, speed).run(closing),
        serve(settings.mqtt, *listen, lambda address: print(f"Dashboard: {address}", flush=True)),
        run_simulator(settings, receiver=truth, true_model=TRUE_MODEL if scene.late_s is not None else None),
        client.run(),
    )
    daemon, *_ = tasks = [asyncio.create_task(part) for part in parts]
    try:
        with view:
            while not any(task.done() for task in tasks):
                if view.played >= 1 or time.monotonic() >= until_s - _SHUTDOWN_S:
                    closing.set()
                await asyncio.wait([daemon], timeout=0.05)
            await client.flush(0.3)  # the report is on its way
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    for task in tasks:
        with contextlib.suppress(asyncio.CancelledError):
            task.result()
    print(summary(view.report))
    if scene.late_s is not None and view.report:
        print(truth.summary(view.report))
