import asyncio
import contextlib
import json
import queue
import threading
import urllib.request
from dataclasses import dataclass

import pytest

from tests.servers import PATIENCE_S, find_tool, wait_until
from tracker.dashboard import board
from tracker.dashboard.server import serve
from tracker.settings.sections import MqttSection

WALL = {"width": 1920, "height": 1080}
PHONE = {"width": 390, "height": 844}


def fetch(address, **request):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(address, **request), timeout=PATIENCE_S) as response:
        return response.read().decode()


@dataclass
class Dashboard:
    """The server on a thread of its own."""

    broker_url: str
    port: int = 0

    def __enter__(self):
        ready = queue.Queue()

        async def run():
            self._loop, self._task = asyncio.get_running_loop(), asyncio.current_task()
            with contextlib.suppress(asyncio.CancelledError):
                await serve(MqttSection(self.broker_url), "127.0.0.1", self.port, ready.put)

        self._thread = threading.Thread(target=asyncio.run, args=[run()], daemon=True)
        self._thread.start()
        self.address = ready.get(timeout=PATIENCE_S)
        self.port = int(self.address.rstrip("/").rpartition(":")[2])
        wait_until(lambda: self.state()["broker_problem"] is None)
        return self

    def __exit__(self, *_):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()

    def state(self, query=""):
        return json.loads(fetch(f"{self.address}state?{query}"))


@pytest.fixture
def dashboard(broker, monkeypatch):
    monkeypatch.setattr(board, "STALE_S", 1e6)  # until a test says otherwise, however slow the machine
    with Dashboard(broker.url) as server:
        yield server


@pytest.fixture(scope="module")
def tab():
    """One for all the tests: opening it costs more than most of them."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=find_tool("chromium")).new_page(
            viewport=WALL, timezone_id="Asia/Kolkata"
        )
        faults = []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("dialog", lambda dialog: faults.append(dialog.message))
        tab.on(
            "console", lambda line: line.type != "error" or "net::" in line.text or faults.append(line.text)
        )
        tab.on("request", lambda asked: asked.url.startswith("http://127.0.0.1:") or faults.append(asked.url))
        yield tab, faults


@pytest.fixture
def page(tab):
    """A wall screen. The test fails if a script does, or if anything is asked of another host."""
    page, faults = tab
    faults.clear()
    page.set_viewport_size(WALL)
    yield page
    page.goto("about:blank")
    page.unroute_all()
    assert not faults
