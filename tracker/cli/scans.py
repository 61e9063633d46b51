"""Runs a campaign of Sun scans for `tracker calibrate`, and saves each offset to a CSV file."""

import argparse
import asyncio
import os
import signal
import sys
import time
from pathlib import Path
from typing import TextIO

from tracker.calibration.campaign import LEAVES, Campaign
from tracker.calibration.offsets import Offset
from tracker.cli.broker import mqtt_from
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerError
from tracker.mqtt.client import probe, unique_id
from tracker.mqtt.operator import OperatorClient
from tracker.protocol.messages import Command
from tracker.runtime.waiting import wait_at_most
from tracker.settings.sections import MqttSection
from tracker.settings.settings import Settings
from tracker.text.safe import printable

FIRST_SILENCE_S = 15.0
_SILENCE_S = 600.0  # long enough for the daemon or the broker to restart


def scan(args: argparse.Namespace, settings: Settings) -> list[Offset]:
    """Scan until the campaign is over or is interrupted, and return the offsets.

    Each offset is written to the disk as soon as it is known.
    """
    client_id = unique_id("calibrate")
    campaign = Campaign(settings, args.every_min * 60, args.hours * 3600, args.scans, client_id)
    path = args.save or Path(time.strftime("sun-offsets-%Y%m%dT%H%M%SZ.csv", time.gmtime()))
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        raise InputError(
            f"{path} exists. Name a new file for --save, and add the old one to the fit with --table."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place for --save.") from None
    try:
        with file:
            asyncio.run(_CampaignRunner(settings, mqtt_from(args), client_id, campaign, file).run())
    finally:
        if not campaign.offsets:
            path.unlink(missing_ok=True)
    if not campaign.offsets:
        raise TrackerError(
            "No scan gave an offset. Run it for longer, while the Sun is up and the dish is free."
        )
    _print_remark(f"The offsets are in {path}. To fit them again: --table {path}")
    return campaign.offsets


class _CampaignRunner:
    """Feeds a campaign with the station's messages, and sends, saves or prints what it returns."""

    def __init__(
        self, settings: Settings, mqtt: MqttSection, client_id: str, campaign: Campaign, file: TextIO
    ):
        self._settings, self._mqtt, self._campaign, self._file = settings, mqtt, campaign, file
        self._operator = OperatorClient(
            mqtt,
            settings.name,
            LEAVES,
            client_id=client_id,
            on_message=self._on_message,
            on_state=self._on_state,
        )
        self._finished = asyncio.Event()
        self._failure: Exception | None = None
        self._last_status_s: float | None = None

    async def run(self) -> None:
        await probe(self._mqtt)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._finished.set)
        began_s = time.monotonic()
        async with self._operator.running():
            while not self._finished.is_set():
                await wait_at_most(self._finished, 0.25)
                if self._last_status_s is None and time.monotonic() - began_s > FIRST_SILENCE_S:
                    raise TrackerError(
                        f"No status comes from station {self._settings.name!r}. Start its daemon with "
                        "tracker run, and check that this account may read its topics."
                    )
                if self._last_status_s is not None and time.monotonic() - self._last_status_s > _SILENCE_S:
                    _print_remark(
                        f"The daemon has been silent for {_SILENCE_S:.0f} s, so there will be no more scans."
                    )
                    return
        if self._failure:
            raise self._failure

    def _on_state(self, connected: bool, reason: str) -> None:
        if not connected:
            _print_remark(reason)

    def _on_message(self, leaf: str, payload: bytes, retained: bool) -> None:
        if self._finished.is_set():
            return
        if leaf == "status" and not retained:
            if self._last_status_s is None:
                _print_remark(
                    f"Scanning the Sun with station {self._settings.name}. Ctrl-C fits what there is so far."
                )
            self._last_status_s = time.monotonic()
        try:
            for result in self._campaign.on_message(leaf, payload, retained):
                if isinstance(result, Command):
                    self._operator.send(result)
                elif isinstance(result, Offset):
                    self._save(result)
                else:
                    _print_remark(result)
        except Exception as failure:  # a callback's exception would only be logged
            self._failure = failure
        if self._failure or self._campaign.done:
            self._finished.set()

    def _save(self, offset: Offset) -> None:
        first, second = self._settings.mount.axis_names
        when = format_utc(offset.tai_ns or 0, 0)
        if not self._file.tell():
            angles = f"{first}_deg,{second}_deg,{first}_offset_deg,{second}_offset_deg"
            self._file.write(f"time,{angles},sigma_deg,simulated\n")
        numbers = ",".join(
            f"{value:.6f}" for value in (*offset.true_deg, *offset.offset_deg, offset.sigma_deg)
        )
        self._file.write(f"{when},{numbers},{str(offset.simulated).lower()}\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        _print_remark(
            f"{when}  Sun at {first} {offset.true_deg[0]:.1f}°, {second} {offset.true_deg[1]:.1f}°: offsets "
            f"{offset.offset_deg[0]:+.3f}°, {offset.offset_deg[1]:+.3f}° ± {offset.sigma_deg:.3f}°"
        )


def _print_remark(remark: str) -> None:
    print(printable(remark), file=sys.stderr, flush=True)
