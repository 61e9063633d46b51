"""Checks that the orbits can be read and give passes."""

import time
from collections.abc import Iterator

from tracker.cli.checks.finding import Finding
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc
from tracker.scheduling.build import build_contact_plan
from tracker.settings.settings import Settings
from tracker.sources import refresh
from tracker.sources.catalogue import station_catalogue


def check_orbits(settings: Settings, tai_ns: int) -> Iterator[Finding]:
    """Make the downloads that are due, and schedule from `tai_ns` on."""
    if refresh.has_downloads(settings):
        yield from (Finding("FAIL", "download", text) for text in refresh.refresh(settings, time.time()))
    bad_sources: list[str] = []
    catalogue = station_catalogue(settings, bad_sources)
    yield from (Finding("FAIL", "orbits", text) for text in bad_sources)
    if bad_sources and not len(catalogue):
        return
    hours = settings.schedule.ahead_hours
    contact_plan = build_contact_plan(settings, catalogue, tai_ns, tai_ns + ns_from_s(hours * 3600))
    for code, text in contact_plan.problems:
        yield Finding("warn" if code == "orbit_stale" else "FAIL", "orbits", text)
    if contact_plan.contacts:
        first = contact_plan.contacts[0]
        yield Finding(
            "ok",
            "orbits",
            f"{len(contact_plan.contacts)} passes in {hours:g} h; first {first.satellite} at "
            f"{format_utc(first.start_tai_ns, 0)}",
        )
    elif not contact_plan.problems:
        yield Finding(
            "warn", "orbits", f"No pass is taken in {hours:g} h. See tracker schedule, and the site."
        )
