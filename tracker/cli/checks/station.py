"""Says what the settings describe, so that the operator can see a slip."""

from collections.abc import Iterator

from tracker.cli.checks.finding import Finding
from tracker.earth.places import describe_site
from tracker.motion.pockets import pocket_warning
from tracker.protocol.alarms import CURES, AlarmCode
from tracker.settings.settings import Settings


def check_station(settings: Settings) -> Iterator[Finding]:
    """Describe the station and its site, and look for what makes its masks unsafe."""
    beam = (
        f"half beam {settings.half_beam_deg:.3g}°, so the clock may be {settings.clock_tolerance_s:.2g} s off"
    )
    yield Finding("ok", "settings", f"station {settings.name}, {settings.mount.kind} mount, {beam}")
    yield Finding("ok", "site", describe_site(settings.site))
    if warning := pocket_warning(settings.mount, settings.pointing.min_el_deg):
        yield Finding("warn", "masks", f"{warning} {CURES[AlarmCode.MASK_POCKET]}")
    if settings.mount.reaction_s and settings.pointing.lead_s * settings.pointing.rate_hz < 0.99:
        period_s = 1 / settings.pointing.rate_hz
        yield Finding(
            "warn",
            "masks",
            "The lead is shorter than the time between setpoints, so the controller must guess. Slews are "
            f"slower, and the dish strays further. Set pointing.lead_s to {period_s:.3g}, "
            "or raise pointing.rate_hz.",
        )
