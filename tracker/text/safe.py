"""Escaping, so that text from users and files stays text wherever it is shown."""

import re

_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Return the text as one line, with control characters escaped so that they cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def spreadsheet_text(text: str) -> str:
    """Return the text as a cell that a spreadsheet will not run as a formula, nor a terminal as a command.

    Control characters are escaped, but for tabs and newlines.
    """
    if not text.isprintable():
        text = _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)
    like_formula = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t"))
    if like_formula and not _NUMBER.fullmatch(text.strip()):
        return f"'{text}"
    return text
