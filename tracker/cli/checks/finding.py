"""What each part of `tracker check` returns."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One line of the output: a verdict, the part that was checked, and what was found."""

    verdict: Literal["ok", "warn", "FAIL"]
    part: str
    text: str
