"""The errors and warnings that reach a person as one message, never as a traceback."""

import difflib
from collections.abc import Iterable


class TrackerError(Exception):
    """Something failed that is not the input's fault. The message names the cause and the cure."""


class InputError(TrackerError, ValueError):
    """A file, setting or argument cannot be used. The message names it, the cause and the cure."""


class TrackerWarning(UserWarning):
    """A warning that the result stands, but that someone should know how it came about."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known words, with a leading space, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:100]
    near = difflib.get_close_matches(folded, by_folded, n=3) or [name for name in by_folded if folded in name]
    if not near:
        return ""
    choices = " or ".join(repr(by_folded[name]) for name in near[:3])
    return f" Did you mean {choices}?"
