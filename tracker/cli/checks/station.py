"""Says what the settings describe, so that the operator can see a slip."""

from collections.abc import Iterator

from tracker.cli.checks.finding import Finding
from tracker.settings.settings import Settings


def check_station(settings: Settings) -> Iterator[Finding]:
    """Describe the station."""
    beam = (
        f"half beam {settings.half_beam_deg:.3g}°, so the clock may be {settings.clock_tolerance_s:.2g} s off"
    )
    yield Finding("ok", "settings", f"station {settings.name}, {settings.mount.kind} mount, {beam}")
