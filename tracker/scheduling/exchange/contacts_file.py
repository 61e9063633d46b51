"""Reading `schedule.contacts_file`, which is a table or pytroll-schedule's XML. Its content tells which."""

from pathlib import Path

from tracker.errors import InputError
from tracker.scheduling.contact import Booking, Interval, Order
from tracker.scheduling.exchange import pytroll, table
from tracker.scheduling.exchange.rows import Row
from tracker.settings.settings import Settings
from tracker.text.decode import read_text
from tracker.text.numbers import shown

_MAX_BYTES = 32_000_000
_MAX_BAD_ROWS = 10


def contacts_of(settings: Settings, problems: list[str] | None = None) -> dict[Order, str]:
    """Read a station's contacts file, if it has one, and map each row's order to its file and line.

    If `problems` is given, faults are noted there and as much is read as possible. Otherwise a fault raises
    InputError.
    """
    path = settings.schedule.contacts_file
    if not path:
        return {}
    try:
        return read_contacts(path, problems, settings.schedule.contacts != "passes", settings.name)
    except InputError as error:
        if problems is None:
            raise
        problems.append(str(error))
        return {}


def read_contacts(
    path: Path, problems: list[str] | None = None, exact: bool = False, station: str = ""
) -> dict[Order, str]:
    """Read a contacts file. With `exact`, a booking keeps its start and stop.

    Antennas can share a file. If its rows name `station`, or several, those for another are left out. One
    other name throughout is taken for the sender's name for this station.

    If `problems` is given, up to ten bad rows are noted there and left out. Otherwise a bad row raises
    InputError.
    """
    text = read_text(path, _MAX_BYTES)
    if pytroll.is_xml(text):
        rows = pytroll.read(text, str(path), exact)
    else:
        rows = table.read(text, str(path), exact)
    own, named = station.casefold(), {row.station.casefold() for row in rows} - {""}
    if own and (own in named or len(named) > 1):
        rows = [row for row in rows if row.station.casefold() in ("", own)]
        if own not in named and problems is not None:
            problems.append(
                f"{path} has rows for {len(named)} stations, such as {shown(min(named))}, and none for "
                f"{station}. They are left out. If some are meant for it, write {station} as their station."
            )
    orders: dict[Order, str] = {}
    faults = []
    for row in rows:
        if fault := _fault(row):
            faults.append(f"{row.where}: {fault}")
            if problems is None or len(faults) > _MAX_BAD_ROWS:
                raise InputError(faults[0])
        elif not isinstance(row.order, str):
            orders.pop(row.order, None)  # the last row for a pass counts, so a repeat moves down
            orders[row.order] = row.where
    if problems is not None:
        problems += faults
    return orders


def _fault(row: Row) -> str | None:
    match row.order:
        case str(fault):
            return fault
        case Booking(sat="") | Interval(sat=""):
            return "the satellite is missing. Give its name or catalogue number."
        case Interval(start_tai_ns=start_tai_ns, stop_tai_ns=stop_tai_ns) if stop_tai_ns <= start_tai_ns:
            return "its stop is not after its start."
    return None
