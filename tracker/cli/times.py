"""Times as they are typed on the command line."""

import argparse
import re
import time

from tracker.earth.timescales import DAY_NS, ns_from_s, tai_from_unix_ns
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_TERM = r"(\d{1,9}(?:\.\d{1,9})?|\.\d{1,9}) ?(min|[smhdw]) ?"
_RELATIVE = re.compile(rf"(?:now ?)?([+-]) ?((?:{_TERM}){{1,5}})", re.ASCII)
_FARTHEST_S = 50 * 366 * 86_400
_DAYS_FROM_TODAY = {"yesterday": -1, "today": 0, "tomorrow": 1}


class Now(int):
    """An instant that was given as `now`."""


class Relative(int):
    """An instant that was given as a time from now, such as `+6h`."""

    offset_ns: int


def now_tai_ns() -> int:
    """Return this host's time, to the millisecond."""
    return tai_from_unix_ns(time.time_ns() // 1_000_000 * 1_000_000)


def instant(text: str) -> int:
    """Parse an argument into `tai_ns`: a time, `now`, a time from now such as `+90m`, or a day's name.

    `today`, `tomorrow` and `yesterday` begin at midnight UTC, and a time of day may follow them.
    """
    words = text.strip().lower()
    if words == "now":
        return Now(now_tai_ns())
    day, _, clock = words.partition(" ")
    try:
        if match := _RELATIVE.fullmatch(words):
            return _relative(match[1], match[2])
        if re.fullmatch(r"\+[\d.]+ ?[a-z]*", words):
            raise InputError(f"{text!r} needs a unit: s, m, h, d or w, as in +90m or +1h30m.")
        if day in _DAYS_FROM_TODAY:
            date = format_utc(now_tai_ns() + _DAYS_FROM_TODAY[day] * DAY_NS, 9)[:10]
            return parse_time(f"{date} {clock.upper() or '00:00'}")
        return parse_time(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _relative(sign: str, terms: str) -> Relative:
    span_s = sum(float(amount) * _UNITS_S[unit] for amount, unit in re.findall(_TERM, terms))
    if span_s > _FARTHEST_S:
        raise InputError(f"{sign}{terms} is over 50 years away. Give the date.")
    offset_ns = ns_from_s(-span_s if sign == "-" else span_s)
    moment = Relative(now_tai_ns() + offset_ns)
    moment.offset_ns = offset_ns
    return moment
