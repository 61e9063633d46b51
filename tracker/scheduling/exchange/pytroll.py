"""The XML of pytroll-schedule, in and out.

The root `acquisition-schedule` holds `properties`, and then one `pass` for each contact. A `pass` has
`satellite`, `start-time` and `end-time`, or in met.no's variant `aos` and `los`. Times are in UTC. A report
lists the passes that lost too, with `rec="False"`. No entity is expanded.
"""

import re
from collections.abc import Iterable, Sequence
from xml.parsers import expat

from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError
from tracker.orbits.orbit import Span
from tracker.scheduling.contact import Booking, Interval, Order
from tracker.scheduling.exchange.rows import MAX_ROWS, Row
from tracker.text.numbers import shown
from tracker.text.safe import printable

_ROOT = "acquisition-schedule"
_TIME = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)-?(\d\d):?(\d\d):?(\d\d)", re.ASCII)
_MAX_NESTING = 20


def is_xml(text: str) -> bool:
    """Return whether a file's text is XML, and so no table."""
    return bool(re.match(r"\s*<[?!a-zA-Z]", text[:10_000]))


def read(text: str, source: str, exact: bool) -> list[Row]:
    """Return a row for each pass that is wanted. Without `exact`, it books the whole pass."""
    parser, rows, depth, elements = expat.ParserCreate("utf-8"), list[Row](), 0, 0
    lines_before = text.count("\n", 0, text.find("<"))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements, name = depth + 1, elements + 1, tag.rpartition(":")[2].lower()
        if depth == 1 and name != _ROOT:
            raise InputError(f"{source} is XML of the kind {shown(name)}. Give a table, or an {_ROOT}.")
        if depth > _MAX_NESTING or elements > MAX_ROWS:
            raise InputError(f"{source} has over {MAX_ROWS:,} XML elements, or is nested too deep.")
        fields = {key.lower(): value.strip() for key, value in attributes.items()}
        if name == "pass" and fields.get("rec", "true").lower() in ("true", "1", "yes"):
            where = f"{source}, line {parser.CurrentLineNumber + lines_before}, pass {len(rows) + 1}"
            rows.append(Row(where, _order(fields, exact), fields.get("station", "")))

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{source} has a DOCTYPE, which no schedule has. Remove it, or fetch the file again."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {error.lineno + lines_before}: its XML is damaged or cut short "
            f"({expat.ErrorString(error.code)}). Fetch it again."
        ) from None
    return rows


def request_xml(
    stations: Sequence[str], window: Span, now_tai_ns: int, passes: Iterable[tuple[str, str, int, int]]
) -> str:
    """Return a request for passes, each given as its station, its satellite's name, its start and its stop.

    pytroll has a file for each station. For several, each pass gains the attribute `station`.
    """
    from xml.etree import ElementTree

    root = ElementTree.Element(_ROOT)
    properties = ElementTree.SubElement(root, "properties")
    for tag, text in {
        "project": "Pytroll",
        "type": "request",
        "station": ",".join(stations),
        "file-start": _written(window[0]),
        "file-end": _written(window[1]),
        "requested-by": "tracker",
        "requested-on": _written(now_tai_ns),
    }.items():
        ElementTree.SubElement(properties, tag).text = text
    for station, name, start_tai_ns, stop_tai_ns in passes:
        times = {"start-time": _written(start_tai_ns), "end-time": _written(stop_tai_ns)}
        element = ElementTree.SubElement(root, "pass", {"satellite": printable(name), **times})
        if len(stations) > 1:
            element.set("station", station)
    ElementTree.indent(root)
    return f"<?xml version='1.0' encoding='utf-8'?>\n{ElementTree.tostring(root, 'unicode')}\n"


def _order(fields: dict[str, str], exact: bool) -> Order | str:
    start, stop = fields.get("start-time") or fields.get("aos"), fields.get("end-time") or fields.get("los")
    if not (start and stop):
        return "it needs start-time and end-time, or aos and los."
    try:
        interval = Interval("book", fields.get("satellite", ""), _parsed(start), _parsed(stop))
    except InputError as error:
        return str(error)
    if exact or interval.stop_tai_ns <= interval.start_tai_ns:
        return interval
    return Booking("book", interval.sat, (interval.start_tai_ns + interval.stop_tai_ns) // 2)


def _parsed(text: str) -> int:
    match = _TIME.fullmatch(text)
    return parse_time("{}-{}-{}T{}:{}:{}".format(*match.groups()) if match else text)


def _written(tai_ns: int) -> str:
    # Python's strptime, which pytroll reads with, cannot hold a leap second.
    return format_utc(tai_ns, 0).replace("T", "-").replace(":60Z", ":59Z").removesuffix("Z")
