"""The `--plot` option, and the figure that every plot is drawn on."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    """Add `--plot`. `what` describes the picture in the help."""
    parser.add_argument(
        "--plot", type=_picture_path, metavar="FILE", help=f"draw {what} (.png, .svg or .pdf)"
    )


@contextmanager
def figure(path: Path, width_in: float = 11, height_in: float = 6) -> Iterator["Figure"]:
    """Yield a figure that is saved to `path` at the end of the block. It needs no display."""
    import matplotlib
    from matplotlib.figure import Figure

    # A satellite with dollar signs in its name is not a formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3}):
        drawing = Figure(figsize=(width_in, height_in), layout="constrained")
        yield drawing
        try:
            drawing.savefig(path, dpi=120)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another place for --plot."
            ) from None


def _picture_path(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"{text} must end in .png, .svg or .pdf")
    if not os.path.isdir(path.parent):  # noqa: PTH112 - Path.is_dir raises where access is denied
        raise argparse.ArgumentTypeError(f"the folder {path.parent} does not exist, or cannot be reached")
    return path
