"""What the heading of a column of times says: its name, scale or zone, and order of day and month."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

# Each time scale, with the other ways in which programs write it. STK adds a G for Gregorian.
_SPELLINGS = {
    "UTC": "utc utcg gmt ut zulu",
    "GPS": "gps gpst gpsg",
    "TAI": "tai taig",
    "TT": "tt tdt tdtg",
    "TDB": "tdb tdbg",
    "UT1": "ut1",
}
SCALE_BY_WORD = {word: scale for scale, words in _SPELLINGS.items() for word in words.split()}
# These name no one offset: many are shared by several countries, or are used in summer and winter alike.
VAGUE_ZONES = (
    "local|lclg|lt|lst|[cewm]es?t|mes?z|[ecmpahn][sd]t|ak[sd]t|a[ecw][sd]t|nz[sd]t|[ecp]t"
    "|bst|ist|jst|kst|msk|sast|brt|sgt|hkt|wib|[ew]at|glonass|bdt|gst"
)
ZONE_PATTERN = (
    r"\b(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)"
    r"(?:/[a-z][\w+-]*){1,2}|(?:(?:UTC|GMT) ?|(?<![^\s(\[_]))[+−-] ?\d\d?(?::?\d\d)?(?![\w.])"
)
_TIME_WORDS = ("time", "epoch", "timestamp", "datetime")
_DATE_WORDS = ("date", "day", "datum", "fecha", "data")
_CLOCK_WORDS = re.compile(
    "(start|begin|event|obs|observation|sample|measurement|rx)?"
    "(|time|timeofday|tod|clock|clocktime|t|hms|hours?|hr|uhrzeit|zeit|heure|hora|ora|tid|tijd|aika|czas)"
)
_JOINED = re.compile(
    "({0})?(timestamp|datetime|time|epoch|date)({0})?".format("|".join([*SCALE_BY_WORD, "local"]))
)
_FIELD = r"(?:y{2,4}|m{1,3}|mon|d{1,3}|doy|h{1,2}|hr|mn|mi|s{1,9}|sc|f{1,9})"
_FORMAT = re.compile(
    rf"(?<![a-z]){_FIELD}(?:[-/:.T]{_FIELD})+Z?(?![a-z])"
    r"|(?:yyyymmdd)?[T_]?hhmm(?:ss)?|yyyymmdd|iso[ _-]?8601",
    re.IGNORECASE,
)
_IDLE_WORDS = ("iso", "isot", "in", "gregorian", "calendar", "24h")


class TimeNames(tuple[str, ...]):
    """The other names of a column that holds times. A column called `time` is taken for one without this."""


class TimeHeader(NamedTuple):
    """A heading taken apart."""

    stem: str  # its name without the rest, in small letters
    systems: tuple[str, ...]  # its scales and zones, and whatever else stands in brackets
    day_first: bool | None  # if it shows a format such as dd/mm/yyyy

    @property
    def is_date(self) -> bool:
        return self.stem in _DATE_WORDS

    @property
    def is_clock(self) -> bool:
        """Whether this is a name for the time of day."""
        return bool(_CLOCK_WORDS.fullmatch(self.stem))

    @property
    def is_doubtful(self) -> bool:
        """Whether it says something that is neither a time scale nor one zone."""
        return not all(it in _SPELLINGS or re.fullmatch(ZONE_PATTERN, it, re.I) for it in self.systems)


@functools.lru_cache(maxsize=4096)
def read_time_header(text: str) -> TimeHeader:
    """Take apart a heading such as `Time (UTC+2)`, `gpsTime` or `Date [dd/mm/yyyy]`."""
    text = text[:100]
    systems: list[str] = re.findall(ZONE_PATTERN, text, re.I)
    text = re.sub(ZONE_PATTERN, " ", text, flags=re.I)
    order = re.search(r"(dd?)[-/.]mm?[-/.]yy|mm?[-/.]dd?[-/.]yy", text, re.I)
    stem: list[str] = []
    for place, part in enumerate(re.split(r"[(\[](.*?)[)\]]", _FORMAT.sub(" ", text).casefold())):
        in_brackets = place % 2
        for word in _words(part):
            if word in SCALE_BY_WORD or (word == "z" and stem):
                systems.append(SCALE_BY_WORD.get(word, "UTC"))
            elif word in _IDLE_WORDS or (in_brackets and word == "time"):
                continue
            elif in_brackets or re.fullmatch(VAGUE_ZONES, word):
                systems.append(word)
            else:
                stem.append(word)
    day_first = bool(order[1]) if order else None
    return TimeHeader("".join(stem), tuple(dict.fromkeys(systems)), day_first)


def _words(text: str) -> list[str]:
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", text):
        joined = _JOINED.fullmatch(word)
        words += filter(None, joined.groups()) if joined else [word]
    return words


def time_column(header: Sequence[str], keys: Sequence[str], names: Sequence[str]) -> int | None:
    """Return which column holds the times that go by these names, of which the first is the reader's own.

    `keys` and `names` are column keys. A heading that can be understood beats one that cannot. After that, a
    time beats a date, a name as it stands beats one with a zone or a format, and an early name beats a late
    one.
    """
    stems = [*names, *(name + "time" for name in names)]
    if names[0] == "time":
        stems += [*_TIME_WORDS, "timeofday", "dateandtime", "", "t", "date"]
    ranked = []
    for place, (cell, key) in enumerate(zip(header, keys, strict=True)):
        heading = read_time_header(cell)
        if key in names:
            ranked.append((False, heading.is_date, False, names.index(key), False, place))
        elif heading.stem in stems and (heading.stem or (heading.systems and key in SCALE_BY_WORD)):
            rank, other_scale = stems.index(heading.stem), heading.systems not in ((), ("UTC",))
            ranked.append((heading.is_doubtful, heading.is_date, True, rank, other_scale, place))
    return min(ranked)[-1] if ranked else None
