"""Imaging geometry from equator crossings alone, for a circular orbit over a spherical Earth.

Give the orbit as --inclination and --period-min, or let --orbit supply them. Then:

  --site, --offset-km       the node from which each leg images the target, and the geometry then
  --site, --swath-km        the same for its edges and middle; with nodes, the revolutions that image it
  --area                    the nodes whose tracks enter the area; with nodes, those revolutions
  none of these             the node table of --orbit

Nodes come from --nodes FILE, or from --orbit between --start and --stop.

Example: tracker crossing --site 44:39N,63:35W --inclination 108 --period-min 100.75 --offset-km 308
"""

import argparse
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from tracker.analysis.groundtrack import areas, nodes, swaths
from tracker.analysis.groundtrack.crossing import CircularOrbit, Crossing, circular_orbit, crossings
from tracker.cli import options, output, summary
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_S, ns_from_s
from tracker.earth.timetext import format_utc, format_utc_column
from tracker.errors import InputError
from tracker.orbits.catalogue import warn_if_stale
from tracker.orbits.orbit import Orbit

_LEG_COLUMNS = tuple(field.name for field in fields(Crossing))
_LEG_BRIEF = (
    *("leg", "offset_km", "look", "node_lon_deg", "elapsed_min", "look_az_deg", "look_el_deg"),
    *("swath_heading_deg", "track_heading_deg", "nadir_lat_deg", "nadir_lon_deg"),
)
_DELAYS = ("acquisition_s", "annotation_s")
_IMAGE_FIRST = ("revolution", "time", "acquisition_time", "annotation_time", "into_swath_km")
_IMAGE_BRIEF = (
    "revolution",
    "time",
    "leg",
    "look",
    "offset_km",
    "into_swath_km",
    "look_az_deg",
    "look_el_deg",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker crossing`."""
    number = options.number()
    options.add_site(parser)
    wanted = parser.add_mutually_exclusive_group()
    wanted.add_argument(
        "--offset-km",
        type=number,
        metavar="K",
        help="the target's distance to the right of the track; left is negative",
    )
    wanted.add_argument(
        "--swath-km",
        type=options.numbers("NEAR,FAR"),
        metavar="NEAR,FAR",
        help="the offsets of a swath's edges",
    )
    corners = "SOUTH,WEST,NORTH,EAST"
    wanted.add_argument("--area", type=options.numbers(corners), metavar=corners, help="in degrees")
    parser.add_argument(
        "--squint-deg",
        type=number,
        metavar="DEG",
        help="of the beam; positive if it delays acquisition; default: 0",
    )
    parser.add_argument("--inclination", type=number, metavar="DEG", help="over 90 is retrograde")
    parser.add_argument("--period-min", type=number, metavar="M", help="from node to node")
    parser.add_argument(
        "--precession",
        type=number,
        metavar="DEG_PER_DAY",
        help="of the node, eastward; default: the J2 value",
    )
    parser.add_argument(
        "--height-km", type=number, metavar="K", help="for elevation and range; default: from the period"
    )
    parser.add_argument(
        "--nodes",
        type=Path,
        metavar="FILE",
        help="ascending nodes: a table of revolution, time and node_lon_deg",
    )
    options.add_orbit(parser)
    options.add_window(parser, "a day after the start")
    parser.add_argument(
        "--first-revolution", type=_whole, metavar="N", help="number of --orbit's first node; default: 1"
    )
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Print the legs, imagings, area entries or nodes that the options ask for."""
    # With the two figures given, --config is only the site.
    has_orbit = args.orbit or (args.config and None in (args.inclination, args.period_min))
    orbit = options.satellite_from(args).timeline() if has_orbit else None
    if orbit is None or args.nodes:
        options.refuse_unused(
            args, ("start", "stop", "first_revolution"), "is for making nodes from --orbit."
        )
    if args.offset_km is not None:
        options.refuse_unused(args, ("nodes",), "needs a swath to search, such as --swath-km 258,358.")
        circle = _circle(args, orbit, None)
        _write_legs(args, crossings(circle, options.site_from(args), args.offset_km, args.squint_deg or 0.0))
        return
    if not (args.swath_km or args.area) and (args.site or args.nodes or orbit is None):
        raise InputError("Say what to find: --offset-km K or --swath-km NEAR,FAR for a --site, or an --area.")
    table = None
    if args.nodes:
        table = nodes.read_nodes(args.nodes)
    elif orbit:
        table = _nodes_of(args, orbit)
    if args.swath_km:
        _run_swath(args, _circle(args, orbit, table), options.site_from(args), table)
    elif args.area:
        options.refuse_unused(args, ("site", "squint_deg"), "does not go with --area. Leave it out.")
        _run_area(args, _circle(args, orbit, table), table)
    elif table is not None:
        columns: output.Columns = {
            "revolution": table.revolution,
            "time": format_utc_column(table.tai_ns),
            "node_lon_deg": table.lon_deg,
        }
        output.write_table(columns, args.format)


def _whole(text: str) -> int:
    value = options.number(0, 1e9)(text)
    if value % 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def _nodes_of(args: argparse.Namespace, orbit: Orbit) -> nodes.Nodes:
    window = options.window_from(args, DAY_S)
    table = nodes.find_nodes(orbit, *window, 1 if args.first_revolution is None else args.first_revolution)
    warn_if_stale(orbit, *window)
    return table


def _circle(args: argparse.Namespace, orbit: Orbit | None, table: nodes.Nodes | None) -> CircularOrbit:
    """Return the circular orbit. Figures that the user gives override those measured on the orbit."""
    given = [args.inclination, args.period_min, args.precession]
    if None in given[:2]:
        if orbit is None:
            raise InputError("Describe the orbit: --inclination DEG and --period-min M, or --orbit FILE.")
        at_tai_ns = int(table.tai_ns[len(table) // 2]) if table else options.window_from(args, DAY_S)[0]
        near = nodes.nearest_circle(orbit, at_tai_ns)
        measured = near.inclination_deg, near.period_min, near.precession_deg_day
        given = [other if own is None else own for own, other in zip(given, measured, strict=True)]
    return circular_orbit(given[0], given[1], precession_deg_day=given[2], height_km=args.height_km)


def _run_swath(
    args: argparse.Namespace, circle: CircularOrbit, site: Site, table: nodes.Nodes | None
) -> None:
    squint_deg = args.squint_deg or 0.0
    if table is None:
        _write_legs(args, swaths.swath_crossings(circle, site, args.swath_km, squint_deg))
        return
    rows = [_image_row(image) for image in swaths.imagings(circle, table, site, args.swath_km, squint_deg)]
    brief: tuple[str, ...] = _IMAGE_BRIEF
    if args.squint_deg is not None:
        brief += ("acquisition_time", "annotation_time")
    names = brief if args.format == "table" else (*_IMAGE_FIRST, *_LEG_COLUMNS)
    output.write_table(output.columns_from_rows(names, rows), args.format)
    if not rows:
        summary.warn(f"None of the {len(table):,} revolutions has the target in that swath.")


def _image_row(image: swaths.Imaging) -> dict[str, Any]:
    return asdict(image.crossing) | {
        "revolution": image.revolution,
        "time": format_utc(image.tai_ns),
        "acquisition_time": format_utc(image.tai_ns + ns_from_s(image.crossing.acquisition_s)),
        "annotation_time": format_utc(image.tai_ns + ns_from_s(image.crossing.annotation_s)),
        "into_swath_km": image.into_swath_km,
    }


def _write_legs(args: argparse.Namespace, legs: list[Crossing]) -> None:
    rows, names = [asdict(leg) for leg in legs], _LEG_COLUMNS
    if args.format == "table":
        names = _LEG_BRIEF if args.squint_deg is None else _LEG_BRIEF + _DELAYS
    output.write_table(output.columns_from_rows(names, rows), args.format)


def _run_area(args: argparse.Namespace, circle: CircularOrbit, table: nodes.Nodes | None) -> None:
    area = areas.Area(*args.area)
    if table is None:
        names = [field.name for field in fields(areas.NodeRange)]
        rows = list(map(asdict, areas.node_ranges(circle, area)))
    else:
        names = ["revolution", "node_time", "node_lon_deg", "leg", "start", "stop"]
        rows = [
            asdict(entry)
            | {
                "node_time": format_utc(entry.node_tai_ns),
                "start": format_utc(entry.start_tai_ns),
                "stop": format_utc(entry.stop_tai_ns),
            }
            for entry in areas.entries(circle, table, area)
        ]
    output.write_table(output.columns_from_rows(names, rows), args.format)
