"""Checks the receiver's placeholders, programs and folder, and tries its radio without tuning it."""

from tracker.cli.checks.finding import Finding
from tracker.errors import TrackerError
from tracker.protocol.alarms import AlarmCode
from tracker.receiver.placeholders import check_placeholders, recordings_root
from tracker.receiver.readiness import obstacles
from tracker.receiver.rigctl import Rigctl
from tracker.receiver.satdump import SatDump, Unreachable
from tracker.receiver.service import connections
from tracker.settings.sections import ReceiverSection
from tracker.settings.settings import Settings


async def check_receiver(settings: Settings) -> list[Finding]:
    """Try what `[receiver]` names. A setting that the service would refuse raises InputError."""
    section = settings.receiver
    findings = [Finding("warn", "receiver", text) for text in check_placeholders(settings)]
    radio, satdump = connections(settings)
    for code, text in obstacles(settings).values():
        if text:
            findings.append(Finding("warn" if code is AlarmCode.DISK_FULL else "FAIL", "receiver", text))
    if section.command and not findings:
        text = f"{section.command[0]} records into {recordings_root(settings)}"
        if not section.folder.startswith(("/", "~")):
            text += f". Under systemd it records below /var/lib/tracker-receiver/{settings.name}."
        findings.append(Finding("ok", "receiver", text))
    if section.signal == "rigctld" and section.has_lock:
        text = "rigctl gives no lock, so with receiver.has_lock every second counts as lost. Remove that."
        findings.append(Finding("warn", "receiver", text))
    if radio:
        findings.append(await _try_radio(radio, section))
    if satdump:
        findings.append(await _try_satdump(satdump, section))
    return findings


async def _try_radio(radio: Rigctl, section: ReceiverSection) -> Finding:
    try:
        text = f"{section.rigctld} is tuned to {await radio.frequency_hz() / 1e6:,.6f} MHz"
        if section.signal == "rigctld":
            text += f", and its level is {await radio.level_db():g} dB"
    except TrackerError as error:
        return Finding(
            "FAIL", "radio", f"{radio.explained(error)} Start its server, or correct receiver.rigctld."
        )
    finally:
        radio.close()
    return Finding("ok", "radio", text)


async def _try_satdump(satdump: SatDump, section: ReceiverSection) -> Finding:
    try:
        reading = await satdump.read()
    except TrackerError as error:
        if isinstance(error, Unreachable) and satdump.is_started_by(section.command):
            text = "it is not running now, so it was not tried. The service starts it for each pass."
            return Finding("ok", "satdump", text)
        return Finding(
            "warn", "satdump", f"{satdump.explained(error)} If it runs only in passes, this is normal."
        )
    finally:
        await satdump.close()
    state = "locked" if reading.locked else "not locked"
    return Finding("ok", "satdump", f"its SNR is {reading.level_db:.1f} dB, and it is {state}")
