"""The loops that keep the radio tuned and read the signal.

The shift changes by up to 2 kHz each second at 8 GHz. So the radio is tuned ten times a second, each time to
the frequency that is right for the middle of the time for which the setting will stand.
"""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Protocol

from tracker.earth.timescales import ns_from_s
from tracker.errors import TrackerError
from tracker.protocol.alarms import AlarmCode
from tracker.receiver.contacts import AnnouncedContact
from tracker.receiver.faults import Faults
from tracker.receiver.rigctl import RadioRefused, Rigctl
from tracker.receiver.satdump import Reading, SatDump
from tracker.settings.sections import ReceiverSection

TUNING = "tuning"  # the name of its fault

_TUNE_EVERY_S, _READ_EVERY_S = 0.1, 0.2
_LEAST_STEP_HZ = 20
_REPEAT_S = 1.0  # even a steady frequency is sent again, since a recorder that starts may retune the radio
_RETRY_S = 0.5
_UNANSWERED_RETRY_S = 30.0  # each question that a radio ignores holds up its tuning
_GRACE_S = 5.0  # for a server that the recorder itself starts


class Receiver(Protocol):
    """What the loops need of the service."""

    faults: Faults

    def now_tai_ns(self) -> int: ...

    def due_contact(self) -> AnnouncedContact | None: ...

    def publish_reading(self, reading: Reading, tai_ns: int) -> None: ...


class _Failures:
    """Raises a fault for a part that has gone on failing while it was needed."""

    def __init__(self, part: str, faults: Faults, explained: Callable[[TrackerError], str]) -> None:
        self._part, self._faults, self._explained = part, faults, explained
        self._since_s = math.inf

    def note(self, error: TrackerError | None) -> None:
        self._since_s = min(self._since_s, time.monotonic()) if error else math.inf
        is_lasting = time.monotonic() - self._since_s >= _GRACE_S
        message = self._explained(error) if error and is_lasting else None
        self._faults.set(self._part, AlarmCode.RADIO_FAILED, message)


class RadioLoop:
    """Tunes a radio during each contact, and reads its level at all times if that feeds the `signal` topic.

    One connection serves both, because gqrx and SDR++ take only one client.
    """

    def __init__(self, radio: Rigctl, section: ReceiverSection, receiver: Receiver) -> None:
        self._radio, self._section, self._receiver = radio, section, receiver
        self._tuning = _Failures(TUNING, receiver.faults, radio.explained)
        self._reading = _Failures("level", receiver.faults, radio.explained)
        self._tuned_hz, self._tuned_s, self._read_at_s = 0, -math.inf, 0.0
        self._exchange_s, self._round_s = 0.0, _TUNE_EVERY_S

    async def run(self) -> None:
        try:
            while True:
                began_s, contact = time.monotonic(), self._receiver.due_contact()
                pause_s = _TUNE_EVERY_S
                if contact is None:
                    self._tuning.note(None)
                elif not await self._tune(contact):
                    pause_s = _RETRY_S
                if self._section.signal == "rigctld" and began_s >= self._read_at_s:
                    await self._read(is_needed=contact is not None or not self._section.command)
                elif contact is None and self._section.signal != "rigctld":
                    self._radio.close()  # leave it to others between contacts
                await asyncio.sleep(began_s + pause_s - time.monotonic())
                self._round_s += 0.2 * (min(time.monotonic() - began_s, _REPEAT_S) - self._round_s)
        finally:
            self._radio.close()
            self._tuning.note(None)
            self._reading.note(None)

    async def _tune(self, contact: AnnouncedContact) -> bool:
        began_s = time.monotonic()
        for_tai_ns = self._receiver.now_tai_ns() + ns_from_s((self._exchange_s + self._round_s) / 2)
        # With the oscillator above the carrier, the radio sees their difference the other way round.
        frequency_hz = round(abs(contact.received_hz(for_tai_ns) - self._section.lo_hz))
        if abs(frequency_hz - self._tuned_hz) < _LEAST_STEP_HZ and began_s - self._tuned_s < _REPEAT_S:
            return True
        try:
            await self._radio.tune(frequency_hz)
        except TrackerError as error:
            self._on_failure(self._tuning, error)
            return False
        self._tuning.note(None)
        self._tuned_hz, self._tuned_s = frequency_hz, began_s
        self._exchange_s += 0.2 * (time.monotonic() - began_s - self._exchange_s)
        return True

    async def _read(self, is_needed: bool) -> None:
        began_s, began_tai_ns = time.monotonic(), self._receiver.now_tai_ns()
        try:
            level_db = await self._radio.level_db()
        except TrackerError as error:
            self._on_failure(self._reading, error if is_needed else None)
            is_ignored = time.monotonic() - began_s > _REPEAT_S > began_s - self._tuned_s
            self._read_at_s = time.monotonic() + (_UNANSWERED_RETRY_S if is_ignored else _RETRY_S)
            return
        self._reading.note(None)
        self._read_at_s = began_s + _READ_EVERY_S - _TUNE_EVERY_S / 2
        self._receiver.publish_reading(
            Reading(level_db, False), (began_tai_ns + self._receiver.now_tai_ns()) // 2
        )

    def _on_failure(self, failures: _Failures, error: TrackerError | None) -> None:
        failures.note(error)
        if not isinstance(error, RadioRefused):
            self._radio.close()


async def read_satdump(satdump: SatDump, receiver: Receiver) -> None:
    """Feed the `signal` topic from SatDump. Between contacts it need not be running."""
    failures = _Failures("satdump", receiver.faults, satdump.explained)
    try:
        while True:
            began_s, began_tai_ns, pause_s = time.monotonic(), receiver.now_tai_ns(), _READ_EVERY_S
            try:
                reading = await satdump.read()
            except TrackerError as error:
                contact = receiver.due_contact()
                failures.note(error if contact and began_tai_ns >= contact.start_tai_ns else None)
                pause_s = _RETRY_S
            else:
                failures.note(None)
                receiver.publish_reading(reading, (began_tai_ns + receiver.now_tai_ns()) // 2)
            await asyncio.sleep(max(began_s + pause_s - time.monotonic(), 0.0))
    finally:
        failures.note(None)
        await satdump.close()
