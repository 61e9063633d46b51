"""Reading the contacts table, and finding the pass that a booking means."""

from pathlib import Path
from typing import Literal

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc, parse_times
from tracker.errors import InputError
from tracker.orbits.orbit import Span
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.candidates import Candidate, CandidateFinder
from tracker.scheduling.contact import Booking
from tracker.settings.settings import Settings
from tracker.text.numbers import BadCell, shown
from tracker.text.table import Table, read_table

Action = Literal["book", "skip"]

NEAR_NS = 600 * SECOND_NS  # far less than half an orbit, so a rough time still names one pass
MAX_CONTACTS = 100_000
_MAX_BAD_ROWS = 10
_REQUIRED = {
    "sat": ("satellite", "name", "spacecraft", "target", "norad_id", "norad"),
    "time": ("at", "start", "start_time", "aos", "tca", "at_utc", "start_utc", "aos_utc"),
}
_ACTIONS: dict[str, Action] = {"": "book", "book": "book", "skip": "skip"}


class PassIsOver(InputError):
    """The error for a booking whose pass has set. Such a row in the contacts table raises no alarm."""


def contacts_of(settings: Settings, problems: list[str]) -> dict[Booking, str]:
    """Read as much of a station's contacts table as possible, and add its faults to `problems`."""
    path = settings.schedule.contacts_file
    if not path:
        return {}
    try:
        return read_contacts(path, problems)
    except InputError as error:
        problems.append(str(error))
        return {}


def read_contacts(path: Path, problems: list[str] | None = None) -> dict[Booking, str]:
    """Read a contacts table, and map each row's booking to its file and line.

    If `problems` is given, up to ten bad rows are noted there and left out. Otherwise a bad row raises
    InputError.
    """
    table = read_table(path, _REQUIRED, {"action": (), "date": ("day",)})
    if len(table) > MAX_CONTACTS:
        raise InputError(f"{path} has over {MAX_CONTACTS:,} rows. Remove the contacts that are past.")
    rows, faults = list(range(len(table))), list[str]()
    while True:
        try:
            bookings = _bookings(table, rows)
        except BadCell as error:
            faults.append(f"{table.where(rows.pop(error.index))}: {error}")
            if problems is None or len(faults) > _MAX_BAD_ROWS:
                raise InputError(faults[0]) from None
        else:
            if problems is not None:
                problems += faults
            return bookings


def _bookings(table: Table, rows: list[int]) -> dict[Booking, str]:
    names, times = table.texts("sat"), table.texts("time")
    if table.has("date"):
        days = table.texts("date")
        times = [f"{day} {time}" if ":" in time[:3] else time for day, time in zip(days, times, strict=True)]
    actions = table.texts("action") if table.has("action") else [""] * len(table)
    instants_tai_ns = parse_times([times[row] for row in rows]).tolist()
    bookings: dict[Booking, str] = {}
    for index, row in enumerate(rows):
        if not names[row]:
            raise BadCell("the satellite is missing. Give its name or catalogue number.", index)
        if actions[row].casefold() not in _ACTIONS:
            raise BadCell(f"the action is {shown(actions[row])}. Use book or skip.", index)
        booking = Booking(_ACTIONS[actions[row].casefold()], names[row], instants_tai_ns[index])
        bookings.pop(booking, None)  # the last row for a pass counts, so a repeat moves down
        bookings[booking] = table.where(row)
    return bookings


def pass_meant(
    finder: CandidateFinder, at_tai_ns: int, in_window: list[Candidate], window: Span
) -> Candidate | None:
    """Return the candidate of `in_window` that an instant names, or None for a pass outside the window.

    An instant names the pass under way then, or else the nearest within ten minutes. InputError says why it
    names none.
    """
    meant = next((each for each in in_window if not _distance_ns(each, at_tai_ns)), None)
    if meant is None:
        if not window[0] - NEAR_NS <= at_tai_ns <= window[1] + NEAR_NS:
            return None
        nearest = _nearest_pass(finder, at_tai_ns)
        if nearest.stop_tai_ns <= window[0]:
            raise PassIsOver("That pass is over. Name a coming one.")
        meant = next((each for each in in_window if each.is_same_pass(nearest)), None)
    if meant and meant.endless:
        raise InputError(
            f"{finder.satellite.name} stays up for over a day, so it has no single pass. "
            "Use track, or change its priority."
        )
    return meant


def _nearest_pass(finder: CandidateFinder, at_tai_ns: int) -> Candidate:
    around = at_tai_ns - NEAR_NS, at_tai_ns + NEAR_NS
    if near := finder.candidates(*around):
        return min(near, key=lambda each: _distance_ns(each, at_tai_ns))
    problem = finder.problem(*around, near)
    if problem and problem[0] != AlarmCode.ORBIT_STALE:
        raise InputError(problem[1])
    raise InputError(
        f"{finder.satellite.name} has no pass within {NEAR_NS // SECOND_NS // 60} minutes of "
        f"{format_utc(at_tai_ns, 0)}. Find one with: tracker passes"
    )


def _distance_ns(candidate: Candidate, at_tai_ns: int) -> int:
    return max(candidate.whole.aos_tai_ns - at_tai_ns, at_tai_ns - candidate.whole.los_tai_ns, 0)
