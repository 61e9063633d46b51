"""Beam width, the loss for a pointing error, and how good the clock and the ephemeris must be.

With --config it adds the highest pass that the drives can follow, and what clock, orbit age, latency and
mount each cost the next pass.

Example: tracker budget --diameter-m 5 --frequency-hz 8.1e9 --height-km 800 --error-deg 0.1
"""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from tracker.analysis.budget.costs import MAX_LOSS_DB
from tracker.analysis.budget.dish import (
    HEIGHT_KM,
    BeamBudget,
    dish_half_beam_deg,
    fastest_overhead,
    overhead_budget,
)
from tracker.cli import options, output, summary
from tracker.cli.times import instant, now_tai_ns
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.orbit import is_body
from tracker.sky.doppler import LIGHT_SPEED_M_S

if TYPE_CHECKING:
    from tracker.scheduling.budget import StationBudget
    from tracker.settings.settings import Settings

_DISH = ("diameter_m", "frequency_hz", "wavelength_m")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker budget`."""
    number = options.number()
    parser.add_argument(
        "--diameter-m", type=number, metavar="M", help="of the dish; default: the station's, else 5"
    )
    signal = parser.add_mutually_exclusive_group()
    signal.add_argument(
        "--frequency-hz", type=number, metavar="HZ", help="default: the station's, else 8.1e9"
    )
    signal.add_argument(
        "--wavelength-m", type=options.number(1e-4, 100), metavar="M", help="in place of the frequency"
    )
    parser.add_argument(
        "--half-beamwidth-deg",
        type=options.number(0.001, 45),
        metavar="DEG",
        help="boresight to -3 dB, in place of those",
    )
    parser.add_argument(
        "--error-deg", type=options.number(0, 180), metavar="DEG", help="also give the loss at this error"
    )
    parser.add_argument(
        "--height-km", type=number, metavar="K", help=f"default: the orbit's, else {HEIGHT_KM:g}"
    )
    parser.add_argument(
        "--speed-km-s", type=number, metavar="V", help="default: that of a circular orbit at the height"
    )
    options.add_orbit(parser)
    parser.add_argument(
        "--at",
        type=instant,
        metavar="TIME",
        help="the pass under way then, or the next; default: now",
    )
    parser.add_argument(
        "--clock-error-s",
        type=options.number(0, 3600),
        metavar="S",
        help="default: the bound that the station's time servers give now",
    )
    output.add_format(parser)
    parser.set_defaults(without_station=("height_km", "speed_km_s"))


def run(args: argparse.Namespace) -> None:
    """Print the budget of a dish, of a dish and an orbit, or of a whole station."""
    at_tai_ns = now_tai_ns() if args.at is None else args.at
    has_orbit = args.orbit or is_body(args.sat)
    if args.config or has_orbit:
        options.refuse_unused(args, ("height_km", "speed_km_s"), "comes from the orbit here. Leave it out.")
    if args.config:
        _run_station(args, at_tai_ns)
        return
    options.refuse_unused(args, ("clock_error_s",), "needs a station: add --config FILE.")
    if has_orbit:
        beam = overhead_budget(
            _half_beam_deg(args), *fastest_overhead(options.satellite_from(args).timeline(), at_tai_ns)
        )
    else:
        options.refuse_unused(args, ("sat", "at"), "needs --orbit FILE or --config FILE.")
        height_km = HEIGHT_KM if args.height_km is None else args.height_km
        beam = overhead_budget(_half_beam_deg(args), height_km, args.speed_km_s)
    summary.write_result(*_beam_result(beam, args.error_deg), args.format)


def _half_beam_deg(args: argparse.Namespace, settings: "Settings | None" = None) -> float:
    if args.half_beamwidth_deg:
        options.refuse_unused(
            args, _DISH, "does not go with --half-beamwidth-deg. Give the dish or its beam."
        )
        return float(args.half_beamwidth_deg)
    if settings and all(getattr(args, name) is None for name in _DISH):
        return settings.half_beam_deg
    diameter_m, frequency_hz = 5.0, 8.1e9
    if settings:
        diameter_m, frequency_hz = settings.dish.diameter_m, settings.dish.frequency_hz
    if args.wavelength_m:
        frequency_hz = LIGHT_SPEED_M_S / args.wavelength_m
    return dish_half_beam_deg(
        diameter_m if args.diameter_m is None else args.diameter_m,
        frequency_hz if args.frequency_hz is None else args.frequency_hz,
    )


def _run_station(args: argparse.Namespace, at_tai_ns: int) -> None:
    from dataclasses import replace

    from tracker.scheduling.budget import contact_budget, drive_limits_deg
    from tracker.scheduling.preview import first_contact

    settings = options.settings_from(args)
    settings = replace(settings, half_beam_deg=_half_beam_deg(args, settings))
    try:
        contact = first_contact(settings, options.catalogue_from(args), args.sat, at_tai_ns)
    except InputError as error:
        if args.sat or args.at or args.orbit:
            raise
        # Settings are often tried before there is an orbit, and the drives can be judged without one.
        summary.warn(f"There is no pass to judge, so a satellite at {HEIGHT_KM:g} km is assumed. {error}")
        beam = overhead_budget(settings.half_beam_deg, HEIGHT_KM)
        parts = [_beam_result(beam, args.error_deg), _drives_result(*drive_limits_deg(settings, beam))]
    else:
        clock_error_s = _clock_bound_s(settings) if args.clock_error_s is None else args.clock_error_s
        budget = contact_budget(settings, contact, clock_error_s)
        parts = [
            _beam_result(budget.beam, args.error_deg),
            _drives_result(budget.highest_exact_deg, budget.highest_in_beam_deg),
            _pass_result(budget, format_utc(contact.start_tai_ns), format_utc(contact.stop_tai_ns)),
        ]
    row = {name: value for part, _ in parts for name, value in part.items()}
    summary.write_result(row, [line for _, lines in parts for line in lines], args.format)


def _clock_bound_s(settings: "Settings") -> float | None:
    """Return the bound on the clock's error that the daemon would have just after starting."""
    import asyncio

    from tracker.clock.client import first_reading

    return asyncio.run(first_reading(settings.clock, settings.clock_tolerance_s)).bound_s


def _beam_result(beam: BeamBudget, error_deg: float | None) -> tuple[dict[str, Any], list[summary.Line]]:
    null = f"; first null at {beam.first_null_deg:.3f}°" if beam.first_null_deg else ""
    lines = [
        ("Half beam", f"{beam.half_beam_deg:.3f}° from boresight to -3 dB"),
        ("Beam width", f"{beam.beamwidth_deg:.3f}°{null}"),
        ("Satellite overhead", f"{beam.height_km:.0f} km up, at {beam.speed_km_s:.3g} km/s"),
        ("Ephemeris needed", f"within {beam.ephemeris_tolerance_km:.2f} km"),
        ("Clock needed", f"within {beam.clock_tolerance_s:.3f} s"),
    ]
    loss_db = None if error_deg is None else beam.loss_db(error_deg)
    if error_deg is not None and loss_db is not None:
        outside = error_deg > (beam.first_null_deg or 180)
        lines.append(
            (f"Loss at {error_deg:g}°", _decibels(loss_db) + (": outside the main lobe" if outside else ""))
        )
    return asdict(beam) | {"error_deg": error_deg, "loss_db": loss_db}, lines


def _drives_result(exact_deg: float, in_beam_deg: float) -> tuple[dict[str, Any], list[summary.Line]]:
    return {"highest_exact_deg": exact_deg, "highest_in_beam_deg": in_beam_deg}, [
        ("Highest pass", f"{exact_deg:.1f}° followed exactly, {in_beam_deg:.1f}° within the beam")
    ]


def _pass_result(budget: "StationBudget", start: str, stop: str) -> tuple[dict[str, Any], list[summary.Line]]:
    row: dict[str, Any] = {
        "satellite": budget.satellite,
        "start": start,
        "stop": stop,
        "max_el_deg": budget.max_el_deg,
    }
    lines = [("", ""), ("Pass", f"{budget.satellite} from {start}, peaking at {budget.max_el_deg:.1f}°")]
    for cost in budget.costs:
        cause, loss_db = cost["cause"], cost["loss_db"]
        row |= {
            f"{cause}_error_deg": cost["error_deg"],
            f"{cause}_loss_db": loss_db,
            f"{cause}_lost_s": cost["lost_s"],
        }
        figures = ""
        if loss_db is not None:
            figures = f"{cost['error_deg']:.4f}°, {_decibels(loss_db)}, {cost['lost_s']:g} s lost; "
        lines.append((cause.capitalize(), figures + cost["detail"]))
    row |= {"total_error_deg": budget.error_deg, "total_loss_db": budget.loss_db}
    lines += [
        ("Together", f"{budget.error_deg:.4f}°, {_decibels(budget.loss_db)} at worst"),
        ("Costs most", budget.largest),
        ("Advice", budget.advice),
    ]
    return row | {"largest": budget.largest, "advice": budget.advice}, lines


def _decibels(loss_db: float) -> str:
    return f"{loss_db:.2f} dB" if loss_db < MAX_LOSS_DB else f"{MAX_LOSS_DB:g} dB or more"
