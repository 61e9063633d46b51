"""Standard output and error, made fit for any locale and any parent process."""

import codecs
import io
import os
import sys

_IN_ASCII = {"°": " deg", "±": "+/-", "′": "'", "″": '"', "×": "x", "−": "-"}


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end


codecs.register_error("spelt-out", _spelt_out)


def prepare() -> None:
    """Replace a closed stdout or stderr, and write in ASCII any character that the locale lacks."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # print() would send messages among the data
            setattr(sys, name, open(os.devnull, "w", errors="spelt-out"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelt-out")


def write_utf8() -> None:
    """Switch stdout to UTF-8, so that data for programs is the same in every locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="spelt-out")
