"""Escaping, so that text from users and files stays text wherever it is shown."""

import re

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """Return the text as one line, with control characters escaped so that they cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def spreadsheet_text(text: str) -> str:
    """Return the text as a cell that a spreadsheet will not run as a formula."""
    like_formula = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    if like_formula and not _NUMBER.fullmatch(text.strip()):
        return f"'{text}"
    return text
