"""What a table's titles and comments say of its time scale or zone.

A *statement* is a key and a value, or a clause such as "times are in TAI". A *phrase* is a name that can only
be about times, such as "GPS time" or "UTC+2". Both are obeyed or refused, but a phrase counts only where the
table states nothing. Any other name is a *mention*, which may mean something else and is only warned of.
"""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from tracker.errors import InputError
from tracker.formats.time_systems import (
    BROAD_KEYS,
    IANA_ZONE,
    LOOSE_KEYS,
    SAY_WHICH,
    SCALE_KEYS,
    SYSTEM,
    UNMISTAKABLE,
    ZONE_KEYS,
    TimeSystem,
    named_zone,
    names_a_system,
    time_system,
)
from tracker.text.layout import column_key
from tracker.text.remarks import MAX_NOTES
from tracker.text.time_headers import VAGUE_ZONES

_NOTE = re.compile(r"[#%\"\s]*([A-Za-z][\w ]{0,40}?) ?[=:,;\t][\s,;\"]*(.*?)(\s+\(.*\))?[\s\",;.]*")
_NO_NAME = re.compile(r"none|n/a|[\d.]+ ?[a-z]{1,12}", re.IGNORECASE)  # as in "Timescale: 3 days"
# A single time is the rows' only at the start of a clause: "Launch time: CET" is not.
_CLAUSE = re.compile(
    r"(?:\b(?:time ?stamps|times|epochs|dates|time[ _.-]?(?:scale|system|standard|zone|tags))"
    r"|(?:^\W*+|[.,;(] *+)(?:the )?(?:time|timestamp|epoch))\b"
    r"(?:[ :=('\"]|\b(?:are|is|in|on|all|the|given|shown|used|expressed|reported)\b)++"
    rf"((?:{SYSTEM})(?: time)?|(?-i:(?:[A-Z][a-z]+ ){{1,3}})time)(?=\s*(?:[().,;'\"]|$)| and | unless )",
    re.IGNORECASE,
)
_PHRASE = (
    rf"{UNMISTAKABLE}|\b(?:gps|tt|ut1|{VAGUE_ZONES}|terrestrial|atomic|dynamical"
    r"|(?:eastern|central|mountain|pacific|atlantic|european)(?: standard| daylight| summer)?)"
    r"[ _-]time(?:s|stamps?)?\b(?![ -]series)"
    r"|\btimes are local\b"
)
# These are phrases only where a title sets them off, as in "Passes (CET)".
_TITLE_PHRASE = rf"{IANA_ZONE}|(?-i:TT|UT1|(?=\w{{3,4}}\b)(?:{VAGUE_ZONES.upper()}))"
_ANY_PHRASE = re.compile(
    rf"(?:[(\[,;]|\bin|\s[–-]|^\W*+) *+(?P<set_off>{_PHRASE})(?= *+(?:[)\],;.\"]|$))"
    rf"|(?:[(\[,]|\bin) *+(?P<in_title>{_TITLE_PHRASE})(?= *+(?:[)\],;.\"]|$))|(?P<in_prose>{_PHRASE})",
    re.IGNORECASE,
)
# A name with a time or a figure of its own, as in "made 09:00 UTC+1" or "local time of node: 10:30".
_OWN_TIME = re.compile(
    rf"\d:\d\d[\d:.]*+ ?(?:[AP]M )?\(?(?!TAI|TDB|TT|GPS)(?:central )?(?:{_PHRASE}|{_TITLE_PHRASE}|UTC)"
    r"(?: \([\w ]+ time\))?",
    re.IGNORECASE,
)
_OWN_FIGURE = re.compile(r"[a-z ()]*+(?:[:= ]*+\d\d?[:h]\d\d|[:=] *+[+−-]?[\d.]++ ?[hs]?(?:[,;)]|$))", re.I)
_SAYS_UTC = re.compile(r"(?<!from )(?<!not )(?<!of )\bUTC\b(?! ?[+−-] ?\d)", re.IGNORECASE)
_MENTION = re.compile(
    rf"{_PHRASE}|{IANA_ZONE}|(?<![a-z])(?:gps|tai|tdb|ut1|(?-i:TT|{VAGUE_ZONES.upper()}))(?![a-z])"
    r"|\b(?:local|standard|daylight|summer|winter)[ _-](?:time|clock)|(?:\(|\bin )(?-i:[A-Z][a-z]+) time\b"
    rf"|\b(?:times?|timestamps?|epochs?)(?:\W++\w++){{0,3}}\W++(?:{VAGUE_ZONES})\b"
    r"|(?:^\W*+|\()local\W*$|\boffset\W+?[+−-]\d\d:\d\d",
    re.IGNORECASE,
)
_MOST_QUOTED = 3


class _Said(NamedTuple):
    """What one remark says."""

    stated: TimeSystem
    mentions: bool  # it names a scale or a zone besides any that it states


@functools.lru_cache(maxsize=MAX_NOTES)
def _said_in(remark: str) -> _Said:
    line = remark.strip()[:300]
    note = _NOTE.fullmatch(line)
    key, value, gloss = (column_key(note[1]), note[2], note[3] or "") if note else ("", "", "")
    read = time_system if key in SCALE_KEYS else named_zone
    if key in (*SCALE_KEYS, *ZONE_KEYS, *LOOSE_KEYS) and names_a_system(value):
        return _Said(read(value), bool(_MENTION.search(gloss)))
    if clause := _CLAUSE.search(line):
        rest = f"{line[: clause.start(1)]} {line[clause.end() :]}"
        return _Said(named_zone(clause[1]), bool(_MENTION.search(rest)))
    if key not in (*SCALE_KEYS, *ZONE_KEYS):
        return _Said(TimeSystem(), bool(_MENTION.search(line)))
    if read(value).doubt and (key in BROAD_KEYS or _NO_NAME.fullmatch(value)):
        return _Said(TimeSystem(), True)
    return _Said(read(value), bool(_MENTION.search(gloss)))


@functools.lru_cache(maxsize=MAX_NOTES)
def _phrases_in(remark: str) -> tuple[str | None, ...]:
    """Return the scale of each phrase in a remark, or None for one that cannot safely be obeyed.

    That is a scale inside a sentence, and any zone, which may be only the station's or the author's.
    """
    line = _OWN_TIME.sub("0", remark.strip()[:300])
    if not _said_in(remark).mentions or _SAYS_UTC.search(line):
        return ()
    is_title = not re.search("[a-z] ?[:=]", line, re.IGNORECASE)
    return tuple(
        None if phrase["in_prose"] else time_system(phrase["set_off"] or phrase["in_title"]).scale
        for phrase in _ANY_PHRASE.finditer(line)
        if (is_title or not phrase["in_title"]) and not _OWN_FIGURE.match(line, phrase.end())
    )


def stated_in(remarks: Mapping[int, str], source: str) -> TimeSystem:
    """Return what a table's titles and comments state. Statements that disagree raise InputError."""
    whole = TimeSystem()
    for at, line in remarks.items():
        system = _said_in(line).stated
        try:
            if system.zone and whole.zone and system.zone != whole.zone:
                raise InputError(
                    f"the times are said to be in {whole.zone} and in {system.zone}. Remove one."
                )
            whole = whole.over(system) if whole.doubt else system.over(whole)
        except InputError as error:
            raise InputError(f"{source}, line {at}: {error}") from None
    return whole


def phrased_in(remarks: Mapping[int, str], first_row_line: int) -> TimeSystem:
    """Return the one scale that the phrases name from above the first row on, or else a doubt."""
    scale = None
    for at, line in remarks.items():
        for named in _phrases_in(line):
            scale = scale or (named if at < first_row_line else None)
            if not named or named != scale:
                return TimeSystem(doubt=f"it may not be in UTC, as {_quote(remarks, at)}. {SAY_WHICH}")
    return TimeSystem(scale)


def mention_in(remarks: Mapping[int, str]) -> str:
    """Quote the remarks that name a scale or a zone. One that plainly states them settles the matter."""
    said = {at: _said_in(line) for at, line in remarks.items()}
    lines = [at for at, it in said.items() if it.mentions]
    if not lines or any(any(it.stated) and not it.mentions for it in said.values()):
        return ""
    quotes = [_quote(remarks, at) for at in lines[:_MOST_QUOTED]]
    return ", and ".join([*quotes, *["more lines name a scale or a zone"] * (len(lines) > _MOST_QUOTED)])


def _quote(remarks: Mapping[int, str], at: int) -> str:
    return f"line {at} says {remarks[at].strip()[:120]!r}"
