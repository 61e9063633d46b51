"""Checks that the broker lets the daemon in, and that its access list has this release's topics."""

import asyncio
from pathlib import Path

from tracker.cli.checks.finding import Finding
from tracker.errors import TrackerError
from tracker.mqtt.access_list import missing_rights
from tracker.mqtt.client import MqttClient, probe, unique_id
from tracker.mqtt.credentials import read_login
from tracker.protocol.messages import topic
from tracker.runtime.waiting import in_background, wait_at_most
from tracker.settings.settings import Settings

_ECHO_S = 2.0
_CURE = "Run deploy/install.sh on the broker's host, and then: systemctl reload mosquitto"


async def check_broker(settings: Settings) -> list[Finding]:
    """Log in as the daemon, and look for rights that the station's accounts lack."""
    try:
        await probe(settings.mqtt)
    except TrackerError as error:
        return [Finding("FAIL", "broker", str(error))]
    findings = [Finding("ok", "broker", "it lets the daemon's account in")]
    if not settings.mqtt.username:
        return findings
    if lacking := _lacking_in_file(settings):
        findings += [Finding("warn", "access", text) for text in lacking]
        findings.append(Finding("warn", "access", f"All else works as before. {_CURE}"))
    elif await _echoes(settings):
        findings.append(Finding("ok", "access", "the broker's list has this release's topics"))
    else:
        text = (
            "The broker's access list is older than this release. It lacks the topics contact, "
            "rotator/state, receiver/state, assignments and check, the receiver's and the coordinator's "
            f"accounts, and the bridge's right to hear a stop. All else works as before. {_CURE}"
        )
        findings.append(Finding("warn", "access", text))
    return findings


def _lacking_in_file(settings: Settings) -> list[str]:
    """Return a sentence for each account that lacks rights, if the installer's list is on this host."""
    # The installer puts the settings in etc/tracker/NAME/, and the list in etc/mosquitto/tracker/.
    path = Path(settings.path.absolute().parent.parent.parent, "mosquitto/tracker/access")
    is_local = read_login(settings.mqtt).host in ("localhost", "127.0.0.1", "::1")
    if not is_local or settings.mqtt.username != f"{settings.name}-daemon":
        return []
    try:
        installed = path.read_text(errors="replace")
    except OSError:
        return []
    lacking: dict[str | None, list[str]] = {}
    for right in missing_rights(installed, settings.name):
        lacking.setdefault(right.account, []).append(f"{right.access} {right.topic}")
    return [f"{path} does not let {account} {', '.join(rights)}." for account, rights in lacking.items()]


async def _echoes(settings: Settings) -> bool:
    """Return whether a message on `check` comes back. Only this release's list allows that topic."""
    name, heard = topic(settings.name, "check"), asyncio.Event()
    client: MqttClient = MqttClient(
        settings.mqtt,
        unique_id("check"),
        [name],
        lambda found, *_: heard.set() if found == name else None,
        lambda *_: client.publish(name, b"{}"),
    )
    async with in_background(client.run()):
        await wait_at_most(heard, _ECHO_S)
    return heard.is_set()
