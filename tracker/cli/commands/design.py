"""Design an orbit: its periods, precession, repeat, tide aliases and coverage, to first order in J2.

  custom           --inclination, and one of --height-km, --axis-km and --period-min
  geostationary
  geosynchronous   --inclination
  molniya
  sun-synchronous  one of --height-km, --axis-km, --period-min, --inclination and --repeat
  repeat           --inclination and --repeat

Example: tracker design repeat --repeat 17/244 --inclination 108 --save geosat.tle --plot track.png
"""

import argparse
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tracker.analysis.design.conditions import TIDE_PERIODS_H, Coverage
from tracker.analysis.design.elements import node_lon_deg_at, tle_text
from tracker.analysis.design.kinds import KINDS, Design, design_orbit
from tracker.cli import options, output, summary
from tracker.cli.plots.figure import add_plot
from tracker.cli.times import instant, now_tai_ns
from tracker.earth.timescales import SECOND_NS
from tracker.formats.element_writer import save_elements


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker design`."""
    number = options.number()
    parser.add_argument(
        "kind",
        nargs="?",
        type=str.lower,
        choices=KINDS,
        default="custom",
        metavar="KIND",
        help="as above; default: custom",
    )
    parser.add_argument("--height-km", type=number, metavar="K", help="mean height above the equator")
    parser.add_argument("--axis-km", type=number, metavar="K", help="semi-major axis")
    parser.add_argument("--period-min", type=number, metavar="M", help="from node to node")
    parser.add_argument("--inclination", type=number, metavar="DEG", help="over 90 is retrograde")
    parser.add_argument(
        "--repeat", type=_repeat, metavar="DAYS/REVS", help="the track closes after these, such as 17/244"
    )
    parser.add_argument("--eccentricity", type=number, metavar="E", help="default: 0, or 0.72 for molniya")
    parser.add_argument(
        "--perigee-deg", type=number, metavar="DEG", help="argument of perigee; default: 270 if eccentric"
    )
    parser.add_argument(
        "--lat-deg", type=options.number(-90, 90), metavar="DEG", help="also give the time to reach it"
    )
    parser.add_argument(
        "--min-el", type=number, default=0.0, metavar="DEG", help="at the footprint's edge; default: 0"
    )
    parser.add_argument(
        "--swath-width-km", type=number, metavar="K", help="also give the time it takes to cover the equator"
    )
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write a two-line element set, for passes and run"
    )
    parser.add_argument("--force", action="store_true", help="let --save replace a file")
    parser.add_argument("--name", default="DESIGN", help="of the saved satellite; default: DESIGN")
    parser.add_argument(
        "--epoch", type=instant, metavar="TIME", help="when it is at the ascending node; default: now"
    )
    node = parser.add_mutually_exclusive_group()
    node.add_argument(
        "--node-lon-deg",
        type=options.number(-360, 360),
        default=0.0,
        metavar="DEG",
        help="of that node; default: 0",
    )
    node.add_argument("--node-local-time", type=_hours, metavar="HH:MM", help="or its mean solar time")
    add_plot(parser, "the ground track")
    parser.add_argument(
        "--plot-days",
        type=options.number(0.01, 100),
        default=1.0,
        metavar="D",
        help="of track to draw; default: 1",
    )
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Design the orbit, save and plot it if asked, and print its figures."""
    design = design_orbit(
        args.kind,
        height_km=args.height_km,
        axis_km=args.axis_km,
        period_min=args.period_min,
        inclination_deg=args.inclination,
        eccentricity=args.eccentricity,
        perigee_deg=args.perigee_deg,
        repeat=args.repeat,
    )
    coverage = design.coverage(args.min_el, args.swath_width_km)
    minutes = None if args.lat_deg is None else design.minutes_to_latitude(args.lat_deg)
    epoch_tai_ns = now_tai_ns() // SECOND_NS * SECOND_NS if args.epoch is None else args.epoch
    local_h = args.node_local_time
    node_lon_deg = args.node_lon_deg if local_h is None else node_lon_deg_at(epoch_tai_ns, local_h)
    if args.save:
        save_elements(args.save, tle_text(design, args.name, epoch_tai_ns, node_lon_deg), replace=args.force)
    if args.plot:
        from tracker.cli.plots.design import draw

        draw(args.plot, design, node_lon_deg, args.plot_days)
    summary.write_result(
        _row(design, coverage, minutes), _report(args, design, coverage, minutes), args.format
    )


def _repeat(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,6})\s*[/,:]\s*(\d{1,6})\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not whole days and revolutions, such as 17/244")
    return int(match[1]), int(match[2])


def _hours(text: str) -> float:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", text.strip())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of day, such as 22:30")
    return int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600


def _row(design: Design, coverage: Coverage, minutes: tuple[float, float] | None) -> dict[str, Any]:
    row = asdict(design) | asdict(coverage)
    row["repeat"] = "{}/{}".format(*design.repeat) if design.repeat else None
    row["northbound_min"], row["southbound_min"] = minutes or (None, None)
    aliases = {alias["tide"]: alias for alias in row.pop("tides")}
    for tide in TIDE_PERIODS_H:
        row |= {f"{tide.lower()}_{key}": aliases.get(tide, {}).get(key) for key in ("step_deg", "alias_days")}
    return row


def _report(
    args: argparse.Namespace, design: Design, coverage: Coverage, minutes: tuple[float, float] | None
) -> list[summary.Line]:
    heights = dict.fromkeys(f"{km:.3f}" for km in (design.perigee_height_km, design.apogee_height_km))
    lines = [
        ("Orbit", design.kind),
        ("Semi-major axis", f"{design.axis_km:.3f} km"),
        ("Height", f"{' to '.join(heights)} km"),
        ("Inclination", f"{design.inclination_deg:.4f}°"),
        ("Period", f"{design.period_min:.4f} min"),
        ("Nodal period", f"{design.nodal_period_min:.4f} min ({design.nodal_rate_rad_s:.4e} rad/s)"),
        ("Node precession", f"{design.precession_deg_day:z.4f}°/day ({design.precession_rad_s:.4e} rad/s)"),
        ("Node to next node", f"{design.node_step_deg:.4f}° west"),
    ]
    if design.eccentricity:
        lines += [
            ("Eccentricity", f"{design.eccentricity:g}"),
            ("Perigee", f"at {design.perigee_deg:g}°, drifting {design.perigee_drift_deg_day:z.4f}°/day"),
            ("Time over the north", f"{design.north_share:.1%}"),
        ]
    if design.repeat:
        lines.append(("Repeat", "{}/{}".format(*design.repeat) + f", every {design.repeat_days:.4f} days"))
    # A track that closes within a few revolutions samples no ocean.
    if design.repeat and design.repeat[1] > 2:
        lines.append(("Track spacing", f"{design.track_spacing_km:.1f} km at the equator"))
        for alias in design.tides:
            looks = f"aliased to {alias.alias_days:.1f} days" if alias.alias_days else "frozen"
            lines.append((f"Tide {alias.tide}", f"{alias.step_deg:+z.1f}° a repeat, {looks}"))
    lines += [
        (
            "Highest latitude",
            f"{design.highest_lat_deg:.2f}°; seen up to {coverage.highest_seen_lat_deg:.2f}°",
        ),
        (
            f"Footprint above {args.min_el:g}°",
            f"radius {coverage.footprint_radius_km:.0f} km, {coverage.footprint_share:.1%} of the Earth",
        ),
    ]
    if coverage.overhead_pass_min:
        lines.append(("Overhead pass", f"{coverage.overhead_pass_min:.1f} min"))
    if args.swath_width_km:
        never = "never covers the equator" if design.repeat else "does not cover the equator in 1000 days"
        covers = f"covers the equator in {coverage.equator_days:.2f} days" if coverage.equator_days else never
        lines.append((f"Swath of {args.swath_width_km:g} km", covers))
    if minutes:
        lines.append(
            (
                f"Node to latitude {args.lat_deg:g}°",
                "{:.4f} min northbound, {:.4f} min southbound".format(*minutes),
            )
        )
    if args.save:
        lines.append(("Saved", f"{args.name.strip()} in {args.save}"))
    return lines
