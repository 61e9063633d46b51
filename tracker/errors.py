"""The errors and warnings that reach a person as one message, never as a traceback."""


class TrackerError(Exception):
    """Something failed that is not the input's fault. The message names the cause and the cure."""


class InputError(TrackerError, ValueError):
    """A file, setting or argument cannot be used. The message names it, the cause and the cure."""


class TrackerWarning(UserWarning):
    """A warning that the result stands, but that someone should know how it came about."""
