"""Checks the broker."""

from tracker.cli.checks.finding import Finding
from tracker.errors import TrackerError
from tracker.mqtt.client import probe
from tracker.settings.settings import Settings


async def check_broker(settings: Settings) -> list[Finding]:
    """Log in as the daemon."""
    try:
        await probe(settings.mqtt)
    except TrackerError as error:
        return [Finding("FAIL", "broker", str(error))]
    return [Finding("ok", "broker", "it lets the daemon's account in")]
