"""When a radar satellite images a target, and where a transponder or corner reflector must face.

  fast    --near TIME       the imaging nearest a rough time, in full; --orbit may be a whole archive
  custom  --start, --stop   every imaging in a window
  batch   --batch FILE      a table with a time column, and any of satellite, site (or lat_deg, lon_deg and
                            height_m), steering and timezone; a bad row is reported and the others are kept

Example: tracker sar --orbit polar.tle --site 48,11,600 --near 2026-03-01T10:00Z --steering yaw
"""

import argparse
import contextlib
from datetime import tzinfo
from pathlib import Path
from typing import Any

from tracker.analysis.datetimes import format_local
from tracker.analysis.sar.events import RadarEvent
from tracker.analysis.sar.radars import Steering
from tracker.analysis.sar.search import WITHIN_MIN, RadarSearch
from tracker.cli import options, output, summary
from tracker.cli.plots.figure import add_plot
from tracker.cli.times import instant
from tracker.earth.geodesy import Site
from tracker.earth.sites import built_in_zone
from tracker.earth.timescales import DAY_S
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.orbit import Orbit
from tracker.orbits.timeline import Timeline
from tracker.text.zones import parse_zone

_MOST_WARNINGS = 20
_BRIEF = ("time", "local_time", "az_deg", "el_deg", "range_km", "reflector_tilt_deg", "leg", "look", "seen")
_FULL = (
    *("time", "az_deg", "el_deg", "range_km", "reflector_tilt_deg", "leg", "look", "seen", "local_time"),
    *("satellite", "norad_id", "steering", "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"),
    *("sat_lat_deg", "sat_lon_deg", "sat_height_km"),
    *("centre_angle_deg", "satellite_angle_deg", "target_angle_deg", "beam_speed_km_s", "note"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker sar`."""
    options.add_orbit(parser)
    options.add_site(parser)
    parser.add_argument("--near", type=instant, metavar="TIME", help="a rough time of the imaging")
    parser.add_argument(
        "--within-min",
        type=options.number(0.01, 1440),
        metavar="M",
        help=f"how far from a rough time to look; default: {WITHIN_MIN:g}",
    )
    options.add_window(parser, "a day after the start")
    parser.add_argument("--batch", type=Path, metavar="FILE", help="a table of requests")
    parser.add_argument(
        "--steering",
        type=str.lower,
        choices=("yaw", "none"),
        help="yaw is zero Doppler; default: that of a known radar satellite",
    )
    parser.add_argument(
        "--min-el",
        type=options.number(-90, 90),
        default=0.0,
        metavar="DEG",
        help="lowest elevation; default: 0",
    )
    parser.add_argument(
        "--polar-motion",
        type=options.numbers("X,Y"),
        metavar="X,Y",
        help="in arcseconds, for element sets; default: the IERS table",
    )
    parser.add_argument("--apparent", action="store_true", help="add light time and refraction")
    parser.add_argument(
        "--timezone",
        metavar="ZONE",
        help="for the local time, such as America/Toronto or -04:00; default: a built-in site's, "
        "else this computer's",
    )
    add_plot(parser, "the geometry of the imaging, or of a window's highest")
    output.add_format(parser, timezone=False)


def run(args: argparse.Namespace) -> None:
    """Print the imagings near a time, in a window or for a table of requests."""
    zone = parse_zone(args.timezone) if args.timezone else None
    if args.batch:
        options.refuse_unused(
            args, ("near", "start", "stop", "plot"), "does not go with --batch. Leave it out."
        )
        _run_batch(args, zone)
        return
    site = options.site_from(args)
    search = _search(args, options.satellite_from(args).timeline(), site, None)
    if args.near is None:
        options.refuse_unused(args, ("within_min",), "needs --near.")
        events = search.between(*options.window_from(args, DAY_S))
        if not events:
            summary.warn(
                f"{search.orbit.name} has no pass above {args.min_el:g}° with an imaging in that window."
            )
    else:
        options.refuse_unused(
            args, ("start", "stop"), "does not go with --near. Give a rough time or a window."
        )
        events = [search.near(args.near, args.within_min or WITHIN_MIN)]
    if args.plot and events:
        from tracker.cli.plots.sar import draw

        draw(args.plot, max(events, key=lambda event: (event.seen is not False, event.el_deg)), search)
    rows = [_row(event, search, zone) for event in events]
    if args.near is None:
        output.write_table(
            output.columns_from_rows(_BRIEF if args.format == "table" else _FULL, rows), args.format
        )
        if unseen := [event for event in events if event.seen is False]:
            summary.warn(
                f"On {len(unseen)} of {len(events)} passes, {unseen[0].side_note(search.orbit.name)}"
            )
    else:
        summary.write_result(rows[0], _report(events[0], search, rows[0]), args.format)
        if rows[0]["note"]:
            summary.warn(rows[0]["note"])


def _search(args: argparse.Namespace, orbit: Orbit, site: Site, steering: Steering | None) -> RadarSearch:
    steering = steering or args.steering
    if args.config and not steering:
        for entry in options.settings_from(args).satellites:
            with contextlib.suppress(InputError):  # the entry is another satellite's
                Catalogue([orbit]).find(entry.id)
                steering = entry.steering
    return RadarSearch(orbit, site, steering, args.min_el, args.polar_motion, args.apparent)


def _run_batch(args: argparse.Namespace, zone: tzinfo | None) -> None:
    from tracker.analysis.sar.batch import answers, read_requests

    table = read_requests(args.batch)
    found = answers(
        table,
        options.catalogue_from(args),
        lambda *request: _search(args, *request),
        args.within_min or WITHIN_MIN,
        sat=args.sat,
        site=options.site_from(args) if args.site or args.config else None,
    )
    rows = [
        {"error": it} if isinstance(it, str) else _row(it.event, it.search, it.zone or zone) for it in found
    ]
    failures = [f"{table.where(index)}: {row['error']}" for index, row in enumerate(rows) if "error" in row]
    if rows and len(failures) == len(rows):
        raise InputError(f"No row could be answered. {failures[0]}")
    names = ("satellite", *_BRIEF, "error") if args.format == "table" else (*_FULL, "error")
    carried: dict[str, list[str]] = {}
    for label, column in zip(table.header, table.columns, strict=True):
        name = label or "column"
        while name in carried or name.casefold() in (*_FULL, "error"):
            name = f"input_{name}"
        carried[name] = column
    output.write_table({**carried, **output.columns_from_rows(names, rows)}, args.format)
    unseen = [
        f"{table.where(index)}: {row['note']}" for index, row in enumerate(rows) if row.get("seen") is False
    ]
    for messages in (failures, unseen):
        for message in messages[:_MOST_WARNINGS]:
            summary.warn(message)
        if len(messages) > _MOST_WARNINGS:
            summary.warn(
                f"And {len(messages) - _MOST_WARNINGS:,} more like those: see the columns error and seen."
            )


def _row(event: RadarEvent, search: RadarSearch, zone: tzinfo | None) -> dict[str, Any]:
    if zone is None and (name := built_in_zone(search.site)):
        from zoneinfo import ZoneInfo

        zone = ZoneInfo(name)
    worked_out = {
        "time": format_utc(event.tai_ns),
        "local_time": format_local(event.tai_ns, zone),
        "range_km": event.range_m / 1000,
        "satellite": search.orbit.name,
        "norad_id": search.orbit.norad_id,
        **dict(zip(("x_m", "y_m", "z_m"), event.position_itrf_m, strict=True)),
        **dict(zip(("vx_m_s", "vy_m_s", "vz_m_s"), event.velocity_itrf_m_s, strict=True)),
        "sat_height_km": event.sat_height_m / 1000,
        "beam_speed_km_s": event.beam_speed_m_s / 1000,
        "note": event.side_note(search.orbit.name),
    }
    return {name: worked_out[name] if name in worked_out else getattr(event, name) for name in _FULL}


def _report(event: RadarEvent, search: RadarSearch, row: dict[str, Any]) -> list[summary.Line]:
    orbit, site = search.orbit, search.site
    source = orbit.source_at(event.tai_ns) if isinstance(orbit, Timeline) else orbit
    age_days = (source.age_s(event.tai_ns) or 0.0) / DAY_S
    age = f" from {abs(age_days):.1f} days {'before' if age_days >= 0 else 'after'}"
    seen = {True: "", False: " (NOT SEEN by this radar)", None: " (this radar's look side is not known)"}
    return [
        ("Satellite", f"{orbit.name}, {'yaw-steered' if event.steering == 'yaw' else 'not steered'}"),
        ("Orbit", f"{source.identity.source}: {source.kind}{age if source.kind == 'elements' else ''}"),
        ("Site", f"{site.lat_deg:.6f}°, {site.lon_deg:.6f}°, {site.height_m:g} m"),
        ("Time, UTC", row["time"]),
        ("Time, local", row["local_time"]),
        ("Azimuth", f"{event.az_deg:.4f}° from true north"),
        ("Elevation", f"{event.el_deg:.4f}°"),
        ("Range", f"{row['range_km']:.3f} km"),
        ("Reflector tilt", f"{event.reflector_tilt_deg:.4f}°"),
        ("Leg", event.leg),
        ("Look", event.look + seen[event.seen]),
        ("Position, ITRF", ", ".join(f"{part / 1000:.3f}" for part in event.position_itrf_m) + " km"),
        ("Velocity, ITRF", ", ".join(f"{part / 1000:.6f}" for part in event.velocity_itrf_m_s) + " km/s"),
        (
            "Sub-point",
            f"{event.sat_lat_deg:.4f}°, {event.sat_lon_deg:.4f}°, {row['sat_height_km']:.3f} km up",
        ),
        ("Angle at Earth's centre", f"{event.centre_angle_deg:.4f}°"),
        ("Angle at satellite", f"{event.satellite_angle_deg:.4f}°"),
        ("Angle at target", f"{event.target_angle_deg:.4f}°"),
        ("Beam velocity", f"{row['beam_speed_km_s']:.3f} km/s"),
    ]
