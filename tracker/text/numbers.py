"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from tracker.arrays import Floats
from tracker.errors import InputError

_PLAIN = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e"} | dict.fromkeys("°'’\xa0\u202f\u2009"))
# Full-width marks. float() already knows the full-width digits.
_PLAIN |= {ord(wide): ord(plain) for wide, plain in zip("．，－＋", ".,-+", strict=True)}
_SPACED = re.compile(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*(,\d{3})(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class BadCell(InputError):
    """An error in one of many texts. `index` says which, so that the caller can name its line."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def shown(text: object) -> str:
    """Return a user's value, quoted and cut to a length that suits a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def parse_numbers(texts: Sequence[str], decimal_mark: str | None = None) -> Floats:
    """Parse a column of finite numbers, with either decimal mark. Raises BadCell.

    The first cell that can be read only one way sets the mark for the column. `decimal_mark` decides only if
    no cell does. With neither, a cell such as 1,234 is refused as ambiguous.
    """
    try:
        values = np.array([float(text) for text in texts])
    except ValueError:
        cells = [text.strip().translate(_PLAIN) for text in texts]
        mark = _mark_shown(cells) or decimal_mark
        values = np.array([_number(cell, mark, index) for index, cell in enumerate(cells)])
    if not np.isfinite(values).all():
        index = int(np.argmin(np.isfinite(values)))
        text = texts[index].strip()
        raise BadCell(f"{shown(text)} is not a number." if text else "a number is missing.", index)
    return values


def parse_number(text: str) -> float:
    """Parse one number from a place where a comma can only be the decimal mark."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    return value if math.isfinite(value) else float(parse_numbers([text], ",")[0])


def _mark_shown(cells: Sequence[str]) -> str | None:
    """Return the decimal mark that the first unambiguous cell uses. A repeated mark groups thousands."""
    for cell in cells:
        marks = [letter for letter in cell[:60] if letter in ".,"]
        if len(marks) > 1 and len(set(marks)) == 1:
            return "," if marks[0] == "." else "."
        if marks and not _AMBIGUOUS.fullmatch(cell):
            return marks[-1]
    return None


def _number(cell: str, mark: str | None, index: int) -> float:
    if _SPACED.fullmatch(cell):
        cell = cell.replace(" ", "").replace(",", ".")
    elif mark is None and "," in cell and _AMBIGUOUS.fullmatch(cell):
        raise BadCell(
            f"{cell!r} may be {cell.replace(',', '')} or {cell.replace(',', '.')}. Write it as one of those.",
            index,
        )
    elif mark and _GROUPED[mark].fullmatch(cell):
        cell = cell.replace("," if mark == "." else ".", "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
