"""A table's titles and comments, kept within a bound that loses none that may state something."""

import re

from tracker.errors import InputError
from tracker.text.time_headers import SCALE_BY_WORD, VAGUE_ZONES

_ALL_KEPT = 1000
MAX_NOTES = 10_000
MAX_COMMENTS = 500_000  # each must be searched, which takes longer than reading a row
_LABEL = re.compile(
    r"\W*(?:name|object|sat|s/?c|spacecraft|norad|cat|cospar|int|ref|frame|coord|cent|origin|period|inc|e)"
    r"[a-z_ ()]{0,30}[=:]"
)
_OF_TIME = re.compile(
    rf"time|epoch|zone|scale|offset|[a-z]/[a-z]|\b(?:tz|tsys|date|(?:{'|'.join(SCALE_BY_WORD)}|{VAGUE_ZONES})(?![a-z]))"
)
_COUNT = re.compile(r"(?<![\d+−:=-])(?<![+−:=-] )\d[\d.:t-]*")  # a number that is no offset


class Remarks:
    """The remarks met so far, by line. After the first thousand, only those that may be notes are kept."""

    def __init__(self, titles: dict[int, str], source: str) -> None:
        self.by_line, self._source = titles, source
        self._of_time: set[str] = set()
        self._comments = 0

    def add(self, line: int, text: str) -> None:
        """Take in a comment. Too many raise InputError, as no note may be passed over."""
        self._comments += 1
        if self._comments > MAX_COMMENTS:
            raise InputError(
                f"{self._source} has over {MAX_COMMENTS:,} comments, which is the limit. Remove some."
            )
        text = text[:300]
        if len(self.by_line) >= _ALL_KEPT and not _LABEL.match(small := text.casefold()):
            if (gist := _COUNT.sub("0", small)) in self._of_time or not _OF_TIME.search(small):
                return
            self._of_time.add(gist)
        if len(self.by_line) >= MAX_NOTES:
            raise InputError(
                f"{self._source} has over {MAX_NOTES:,} comments that may name a satellite or a time scale, "
                "which is the limit. Split it, or remove some."
            )
        self.by_line[line] = text
