"""Dispatch to a subcommand, and turn every expected failure into one message and an exit code.

A subcommand is a module in `commands` with `add_arguments(parser)` and `run(args)`, which may return an
exit code. Only the chosen one is imported, so that each starts quickly.
"""

import argparse
import importlib
import itertools
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from tracker.cli import streams
from tracker.errors import InputError, TrackerError, TrackerWarning
from tracker.runtime.journal import priority_prefix
from tracker.text.safe import printable
from tracker.text.spelling import did_you_mean

COMMANDS = {
    "demo": "rehearse a real pass with a simulated rotator; needs no set-up",
    "run": "the daemon: track passes and publish pointing commands",
    "check": "try a station's settings, orbits, clock and broker",
    "ctl": "send an operator's command to a running station, or see its status",
    "point": "look angles from a site, as a table",
    "locate": "a satellite's Earth-fixed position at any instants",
    "passes": "every pass over a site",
    "plan": "the axis angles that run would command for one pass",
    "schedule": "the passes that a station will take, and why it drops the rest",
    "coordinate": "keep the running daemons of several antennas on one schedule",
    "bridge": "drive a Hamlib rotator from the pointing commands",
    "receiver": "run the recorder and tune the radio for each contact",
    "simulate": "a simulated rotator and receiver on the broker",
    "dashboard": "serve a read-only page and metrics for every station on the broker",
    "report": "list, export and plot the stored pass reports",
    "calibrate": "fit the pointing model to scans of the Sun",
    "fit": "fit an orbit to measured Doppler, and tell which satellite was heard",
    "sar": "when and where to point a radar transponder or corner reflector",
    "crossing": "imaging geometry from equator crossings",
    "design": "design an orbit",
    "budget": "beam width, loss, and the clock and orbit accuracy needed",
}


class _StoreLast(argparse.Action):
    """The action of a plain option. If it is given twice the last counts, with a warning."""

    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, option: str | None = None
    ) -> None:
        given = vars(args).setdefault("_given", set())
        if option and self.dest in given:
            message = f"{option} is given more than once, and {parser.prog} uses only the last."
            warnings.warn(message, TrackerWarning, stacklevel=1)
        given.add(self.dest)
        setattr(args, self.dest, value)


class Parser(argparse.ArgumentParser):
    """An argument parser that raises InputError, so that bad options are reported like any bad input."""

    def __init__(self, **options: object) -> None:
        super().__init__(**{"allow_abbrev": False, **options})  # type: ignore[arg-type]
        self.register("action", None, _StoreLast)
        # Southern sites start with a minus, and are values all the same.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See: {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand, and return its exit code: 2 for bad input, 1 for other failures, 130 for Ctrl-C."""
    # Our arrays are thin: BLAS threads would only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    streams.prepare()
    with warnings.catch_warnings():
        warnings.simplefilter("default", TrackerWarning)
        warnings.showwarning = lambda message, *_, **__: _print_message("warning", message)
        try:
            code = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return code
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (TrackerError, OSError) as error:
            _print_message("error", error)
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            return 130


def _dispatch(words: list[str]) -> int:
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if not words or words[0] in ("-h", "--help"):
        listing = "\n".join(f"  {name:<10} {summary}" for name, summary in COMMANDS.items())
        print(f"usage: tracker COMMAND [--help] ...\n\n{listing}")
        return 0
    name, *rest = words
    if name == "--version":
        from importlib.metadata import version

        print(f"tracker {version('tracker')}")
        return 0
    if name not in COMMANDS:
        raise InputError(f"There is no command {name!r}.{did_you_mean(name, COMMANDS)} See: tracker --help")
    command = importlib.import_module(f"tracker.cli.commands.{name}")
    parser = Parser(
        prog=f"tracker {name}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    # Usually a shell variable that was never set. It must not mean this folder, or the station's own site.
    for option, value in itertools.pairwise(rest):
        if option.startswith("--") and not value.strip():
            parser.error(f"{option} is empty. Give it a value, or leave it out")
    args = parser.parse_args(rest)
    from tracker.cli import options, output  # not before: `--help` needs no numpy

    options.complete(args)
    output.complete(args)
    if getattr(args, "format", "table") != "table":
        streams.write_utf8()
    return int(command.run(args) or 0)


def _print_message(level: str, message: object) -> None:
    print(f"{priority_prefix(level)}tracker: {level}: {printable(str(message))}", file=sys.stderr)
