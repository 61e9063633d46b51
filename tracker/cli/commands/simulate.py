"""Run a simulated rotator on the station's broker, with a simulated receiver behind it if asked.

The rotator has the limits of [mount], and follows a live daemon or a rehearsal. The receiver hears the
station's satellites and the Sun through the beam as it really points, and publishes on the signal topic.
Any of the receiver's options turns it on. All its messages say "simulated": true.
"""

import argparse
from collections.abc import Coroutine
from dataclasses import fields, replace
from pathlib import Path

from tracker.cli.broker import add_account, mqtt_from
from tracker.cli.options import add_config, number
from tracker.clock.client import server_addresses
from tracker.errors import InputError
from tracker.formats.load import load_catalogue
from tracker.mount.axes import MAX_TRAVEL_DEG, Pair
from tracker.mount.model import PointingModel
from tracker.mqtt.credentials import read_login
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import Orbit
from tracker.runtime.logs import log_broker
from tracker.runtime.service import serve
from tracker.settings.load import load_settings
from tracker.settings.settings import Settings
from tracker.simulation.faults import NONE, PRESETS, DisplacedOrbit, Faults, hidden_model
from tracker.simulation.receiver import SimulatedReceiver
from tracker.simulation.service import run_simulator
from tracker.sources.catalogue import station_catalogue
from tracker.text.spelling import did_you_mean

_MOST_TRUE_SATELLITES = 200
# Each fault's greatest value, and what it is.
_MOUNT_FAULTS = {
    "servo_lag_s": (5, "the axes trail their setpoints by this"),
    "backlash_deg": (5, "play between the encoders and the dish"),
    "encoder_step_deg": (5, "the step of the reported angles"),
    "gust_deg": (5, "RMS deflection by the wind, unseen by the encoders"),
}
_SIGNAL_FAULTS = {
    "margin_db": (60, "over the lock's threshold, at any range"),
    "ripple_db": (20, "of the satellite's antenna, from peak to trough"),
    "scintillation_db": (10, "RMS at 5° of elevation"),
    "multipath_db": (10, "amplitude at 5° of elevation"),
    "lock_s": (60, "the time that a lock takes"),
    "hysteresis_db": (20, "a lock holds this far under its threshold"),
    "late_s": (50, "the delay of the receiver's messages"),
    "oscillator_ppm": (100, "the carrier's error"),
    "drift_ppb_s": (1000, "its drift at the rise"),
    "on_after_s": (86400, "the transmitter starts this long after it rises through 5°"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker simulate`."""
    add_config(parser)
    add_account(parser)
    parser.add_argument("--start-deg", type=_pair, metavar="A,B", help="axis angles at start; default: stow")
    group = parser.add_argument_group("the simulated receiver")
    group.add_argument("--receiver", action="store_true", help="turn it on with its defaults")
    group.add_argument(
        "--true-orbit",
        type=Path,
        action="append",
        metavar="FILE",
        help="where the satellites really are; can repeat; default: the station's own orbits",
    )
    group.add_argument(
        "--true-bias-s", type=number(-600, 600), metavar="S", help="they run this far ahead of that orbit"
    )
    group.add_argument(
        "--true-model",
        type=_term,
        action="append",
        metavar="TERM=DEG",
        help="a term's real value, in place of that in [mount.model], as az_zero_deg=0.1; can repeat",
    )
    group.add_argument("--noise-db", type=number(0, 20), metavar="DB", help="of each reading; default: 0.3")
    group.add_argument(
        "--sun-db", type=number(-100, 100), metavar="DB", help="the Sun above the noise floor; default: 15"
    )
    group.add_argument("--doppler", action="store_true", help="measure Doppler too")
    group.add_argument("--seed", type=number(0, 2**32), metavar="N", help="of the noise; default: 0")
    group.add_argument(
        "--true-across-km", type=number(-1000, 1000), metavar="KM", help="they lie this far beside that orbit"
    )
    group.add_argument(
        "--model-error-deg", type=number(0, 2), metavar="DEG", help="hide errors of this RMS in all the terms"
    )
    group.add_argument("--floor-db", type=number(-500, 500), metavar="DB", help="of empty sky; default: -87")
    group = parser.add_argument_group("faults, of which there are none by default")
    group.add_argument("--faults", choices=PRESETS, help="all of them together; other options amend the set")
    for name, (most, meaning) in (_MOUNT_FAULTS | _SIGNAL_FAULTS).items():
        group.add_argument(f"--{name.replace('_', '-')}", type=number(0, most), metavar="X", help=meaning)
    group.add_argument(
        "--pause-s",
        type=_pause,
        action="append",
        metavar="START,LENGTH",
        help="the transmitter pauses this long after the rise; can repeat",
    )


def run(args: argparse.Namespace) -> None:
    """Run the simulator as a service until it is stopped."""

    def prepare() -> Coroutine[None, None, None]:
        args.settings = settings = load_settings(args.config)
        mqtt = mqtt_from(args)
        read_login(mqtt)
        server_addresses(settings.clock)
        return run_simulator(
            settings,
            mqtt,
            receiver=receiver_from(args, settings),
            true_model=true_model_from(args, settings),
            start_deg=_start_deg(args, settings),
            faults=faults_from(args),
            seed=int(args.seed or 0),
            on_state=log_broker,
        )

    serve(prepare)


def faults_from(args: argparse.Namespace) -> Faults:
    """Return the chosen set of faults, with those that are given one by one put in."""
    given = {name: getattr(args, name) for name in _MOUNT_FAULTS | _SIGNAL_FAULTS}
    given = {name: value for name, value in given.items() if value is not None}
    return replace(PRESETS.get(args.faults, NONE), pauses_s=tuple(args.pause_s or ()), **given)


def receiver_from(args: argparse.Namespace, settings: Settings) -> SimulatedReceiver | None:
    """Build the simulated receiver, or return None if none of its options was given."""
    valued = ["true_orbit", "true_bias_s", "true_across_km", "true_model", "model_error_deg", "seed"]
    valued += ["noise_db", "sun_db", "floor_db", "faults", "pause_s", *_SIGNAL_FAULTS]
    if not (args.receiver or args.doppler or any(getattr(args, name) is not None for name in valued)):
        return None
    catalogue = load_catalogue(args.true_orbit) if args.true_orbit else station_catalogue(settings)
    if args.true_orbit and len(catalogue) <= _MOST_TRUE_SATELLITES:
        satellites = list(catalogue)
    else:
        satellites = [catalogue.find(section.id) for section in settings.satellites]
    orbits: list[Orbit] = [satellite.timeline() for satellite in satellites]
    if args.true_across_km:
        orbits = [DisplacedOrbit(orbit, args.true_across_km * 1000) for orbit in orbits]
    levels = {key: getattr(args, key) for key in ("noise_db", "sun_db", "floor_db")}
    levels = {key: value for key, value in levels.items() if value is not None}
    downlinks_hz = [section.frequency_hz for section in settings.satellites if section.frequency_hz]
    return SimulatedReceiver(
        settings.site,
        settings.half_beam_deg,
        [BiasedOrbit(orbit, args.true_bias_s) if args.true_bias_s else orbit for orbit in orbits],
        settings.atmosphere,
        frequency_hz=(*downlinks_hz, settings.dish.frequency_hz)[0] if args.doppler else None,
        seed=int(args.seed or 0),
        faults=faults_from(args),
        **levels,
    )


def true_model_from(args: argparse.Namespace, settings: Settings) -> PointingModel | None:
    """Return the mount's real pointing model, or None if it is the one in the settings."""
    model = None
    if args.model_error_deg:
        model = hidden_model(settings.mount, args.model_error_deg, int(args.seed or 0))
    if not args.true_model:
        return model
    first, second = settings.mount.axis_names
    known = {f"{first}_zero_deg": "az_zero_deg", f"{second}_zero_deg": "el_zero_deg"}
    known |= {term.name: term.name for term in fields(PointingModel) if "_zero_" not in term.name}
    for name, _ in args.true_model:
        if name not in known:
            hint = did_you_mean(name, known) or f" The terms are: {', '.join(known)}."
            raise InputError(f"--true-model: this mount has no term {name!r}.{hint}")
    return replace(model or settings.mount.model, **{known[name]: value for name, value in args.true_model})


def _start_deg(args: argparse.Namespace, settings: Settings) -> Pair | None:
    start_deg: Pair | None = args.start_deg
    if start_deg and (why := replace(settings.mount, horizon=None, keep_outs=()).why_forbidden(start_deg)):
        raise InputError(f"--start-deg: {why}")
    return start_deg


def _pair(text: str) -> Pair:
    first, comma, second = text.partition(",")
    if not comma:
        raise argparse.ArgumentTypeError(f"{text!r} is not two angles, such as 180,45")
    angle = number(-MAX_TRAVEL_DEG, MAX_TRAVEL_DEG)
    return angle(first), angle(second)


def _pause(text: str) -> Pair:
    start, comma, length = text.partition(",")
    if not comma:
        raise argparse.ArgumentTypeError(f"{text!r} is not a start and a length in seconds, such as 120,30")
    seconds = number(0, 86400)
    return seconds(start), seconds(length)


def _term(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not TERM=DEG, such as sag_deg=0.05")
    return name.strip().lower(), number(-360, 360)(value)
