"""Splitting the lines of a table that is set out with spaces.

A space may part two cells, or two words of one cell. So the words of a date, and a heading and its unit, are
kept together. Wider gaps, and the places of the headings, settle the rest. A row that still does not fit its
header is refused, because padding it could move every value into its neighbour's column.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tracker.text.time_headers import SCALE_BY_WORD, VAGUE_ZONES, read_time_header

_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}[-/]\d{3}|\d\d?[-/.]\d\d?[-/.]\d{4}|"
    rf"\d\d?[- /]{_MONTH}[- /]\d{{4}}|\d{{4}}[- /]{_MONTH}[- /]\d\d?|{_MONTH}  ?\d\d?,? \d{{4}},?|\d{{8}}"
)
_CLOCK = r"\d\d?:\d\d\S*(?: (?i:[ap]\.?m\.?)(?!\S))?"
_SYSTEM = rf"{'|'.join(SCALE_BY_WORD)}|{VAGUE_ZONES}|z|(?:utc|gmt)?[+-]\d\d:\d\d"
_PADDED_OFFSET = r"[+-]0\d(?:00|30|45)"  # a number is seldom written so
OFFSET = r"[+-](?:0\d|1[0-4]):?(?:00|30|45)"
_AFTER_CLOCK = re.compile(rf"(?<![+\d:-]){_CLOCK} ([+-][\d:.]+)(?!\S)( +\d)?")
_ZONE_HEADING = re.compile(r"zone|tz|offset", re.IGNORECASE)
_WIDE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_SEVERAL_WORDS = re.compile(r' \d\d?:|[A-Za-z]{2}|"| [+-][01]\d:?[034][05]\s')  # a cell may hold a space
_WORD = re.compile(r'"[^"]*"|\S+')
_HEADING = re.compile(
    r'"[^"]*"|[^\s(\[]*+(?:\s?[(\[][^)\]]{0,40}[)\]]\S*)+|'
    r"\S+(?: (?i:deg|degrees|°|k?m|k?m/s|k?m/sec|meters|metres|[kM]?Hz|dB)(?!\S))?"
)


class Word(NamedTuple):
    """A cell's text, and the columns of the line that it fills."""

    text: str
    start: int
    end: int


def plainly_spaced(line: str) -> str:
    """Return a line with spaces for its tabs, and for the no-break spaces of a web page."""
    return line.expandtabs().replace("\xa0", " ")


def _found(pattern: re.Pattern[str], line: str) -> list[Word]:
    return [Word(match[0].strip('"'), *match.span()) for match in pattern.finditer(plainly_spaced(line))]


@dataclass(frozen=True)
class Spacing:
    """How the rows under one header are split."""

    headings: tuple[Word, ...]
    cell: re.Pattern[str]
    wide: bool = False  # the headings are two or more spaces apart

    def cells(self, line: str) -> list[str]:
        """Return a row's cells. If it cannot be matched to the headings, their number differs."""
        width = len(self.headings)
        if len(cells := line.split()) == width and not _SEVERAL_WORDS.search(line + " "):
            return cells
        line = plainly_spaced(line)
        if self.wide and len(cells := _WIDE.findall(line)) == width:
            return _unquoted(cells, line)
        if self.wide and re.search(r"[A-Za-z] \w", line) and (placed := self._placed(_found(_WIDE, line))):
            return placed
        cells = self.cell.findall(line)
        if len(cells) != width and len(wide_cells := _WIDE.findall(line)) == width:
            cells = wide_cells
        if len(cells) < width and self.wide and (placed := self._placed(_found(self.cell, line))):
            return placed
        return _unquoted(cells, line)

    def units(self, line: str) -> list[str]:
        """Return a row of units, in which a column may have none."""
        words = _found(_WORD, line)
        if len(words) == len(self.headings):
            return [word.text for word in words]
        return self._placed(words) or [""] * (len(self.headings) - len(words)) + [it.text for it in words]

    def _placed(self, words: Sequence[Word]) -> list[str] | None:
        """Put each word under the one heading that it overlaps, or return None if that is not clear."""
        cells = [""] * len(self.headings)
        if len(words) * len(cells) > 2500:
            return None
        for word in words:
            under = [at for at, it in enumerate(self.headings) if word.start < it.end and it.start < word.end]
            if len(under) != 1 or cells[under[0]]:
                return None
            cells[under[0]] = word.text
        return cells


def _unquoted(cells: list[str], line: str) -> list[str]:
    return [cell.strip('"') for cell in cells] if '"' in line else cells


def _cell_pattern(date_apart: bool, system_apart: bool, offset: str = "") -> re.Pattern[str]:
    system = "" if system_apart else rf"(?: (?i:{_SYSTEM}{'|' * bool(offset)}{offset})(?!\S))?"
    clock = "" if date_apart else rf"(?: +{_CLOCK}{system})?"
    return re.compile(rf'"[^"]*"|(?:{_DATE}){clock}(?!\S)|(?:\S+T)?{_CLOCK}{system}|\S+')


def _offsets(rows: Sequence[str]) -> tuple[str, bool]:
    """Return the pattern of the offsets, such as +0100, that these rows may have, and whether they surely do.

    Such a word after a time may also be a number. A row that lacks its last cell then seems to be whole.
    """
    found = [match for row in rows if (match := _AFTER_CLOCK.search(row))]
    if not all(re.fullmatch(OFFSET, match[1]) for match in found):
        return "", False
    if not found or len(found) < len(rows):
        return _PADDED_OFFSET, False
    # A number keeps its plus only where its neighbours do.
    return OFFSET, all(it[1][1] == "0" or ":" in it[1] or (it[1][0] == "+" and it[2]) for it in found)


def spacing_of(header: str, rows: Sequence[str], known_keys: Collection[str]) -> Spacing:
    """Return the way to split a header that best fits its first rows.

    The header is split at wide gaps, or into the names that are known, or at every space. The first of those
    that has as many cells as the fullest row is taken.
    """
    rows = list(map(plainly_spaced, rows))
    wide, narrow = _found(_WIDE, header), _found(_HEADING, header)
    joined = _joined(narrow, known_keys)
    offset, is_sure = _offsets(rows)
    is_sure &= not _ZONE_HEADING.search(header)
    choices = []
    for headings in (wide, narrow, joined)[len(wide) == 1 :]:
        has_date = any(read_time_header(it.text).is_date for it in headings)
        for date_apart in (True, False)[not has_date :]:
            for system_apart in (False, True)[: 2 - is_sure]:
                pattern = _cell_pattern(date_apart, system_apart, offset)
                choices.append(Spacing(tuple(headings), pattern, headings == wide))
    if len(wide) > 1 and any(len(_WIDE.findall(row)) == len(wide) for row in rows):
        return choices[0]
    for choice in choices:
        if max((len(choice.cell.findall(row)) for row in rows), default=0) == len(choice.headings):
            return choice
    return next(choice for choice in choices if choice.headings == tuple(joined))


def spacing_without_header(line: str) -> Spacing:
    """Return the splitting of a table whose first line is already a row."""
    pattern = _cell_pattern(date_apart=False, system_apart=False, offset=_PADDED_OFFSET)
    return Spacing(tuple(_found(pattern, line)), pattern)


def _joined(words: Sequence[Word], known_keys: Collection[str]) -> list[Word]:
    """Join neighbouring words that together make a known name, or a time and its scale."""
    headings: list[Word] = []
    for word in words:
        if headings and word.start - headings[-1].end == 1:
            both = Word(f"{headings[-1].text} {word.text}", headings[-1].start, word.end)
            heading = read_time_header(both.text)
            is_time = heading.stem in ("time", "date", "epoch", "datetime")
            if is_time or re.sub(r"[\W_]+", "", both.text.casefold()) in known_keys:
                headings[-1] = both
                continue
        headings.append(word)
    return headings
