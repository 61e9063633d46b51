"""What the planning commands share: lists of numbers in, and one result out."""

import argparse
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tracker.cli import options, output
from tracker.errors import InputError, TrackerWarning
from tracker.text.safe import printable

Line = tuple[str, str]


def numbers(spelling: str) -> Callable[[str], tuple[float, ...]]:
    """Return an argument type for as many numbers as `spelling`, such as X,Y, has names."""

    def parse(text: str) -> tuple[float, ...]:
        parts = text.split(",")
        if len(parts) != len(spelling.split(",")):
            raise argparse.ArgumentTypeError(f"{text!r} is not {spelling}")
        return tuple(map(options.number(), parts))

    return parse


def refuse_unused(args: argparse.Namespace, names: Sequence[str], reason: str) -> None:
    """Raise InputError if one of these options was given. Ignoring it would hide a misunderstanding."""
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")


def warn(message: str) -> None:
    """Issue a warning, which `main` prints on stderr."""
    warnings.warn(message, TrackerWarning, stacklevel=1)


def write_result(row: Mapping[str, Any], lines: Sequence[Line], style: str) -> None:
    """Write one result, as labelled lines for people, or one row for programs."""
    if style != "table":
        output.write_table({name: [value] for name, value in row.items()}, style)
        return
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"{label:<{width}}  {printable(output.with_local_times(text, style))}".rstrip())
