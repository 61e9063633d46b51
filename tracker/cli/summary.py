"""Writing a single result as labelled lines, and the warnings that go with it."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from tracker.cli import output
from tracker.errors import TrackerWarning
from tracker.text.safe import printable

Line = tuple[str, str]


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
