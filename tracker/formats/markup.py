"""XML as a stream: CCSDS messages (505.0-B) and ESA's Earth Explorer files. No entity is expanded."""

from typing import Protocol
from xml.parsers import expat

from tracker.formats.origin import MAX_NESTING, Origin
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import shown

MAX_ELEMENT_CHARACTERS = 1_000_000
MAX_ELEMENTS_A_RECORD = 10_000
_RECORDS = ("STATEVECTOR", "COVARIANCEMATRIX", "SEGMENT", "OSV", "TRAJLINE", "COVLINE", "MANLINE")
# A file that is mostly other elements, or empty records, would take a minute to show that it holds nothing.
_USUAL_ELEMENTS_A_RECORD = 100
_MAX_IDLE_ELEMENTS = 100_000
_BLOCK_CHARACTERS = 1 << 18
_WEB_PAGE = "it is a web page, not an orbit. Check the address that it came from."


class Reader(Protocol):
    """A consumer of the elements of one kind of XML file. Tags come in capitals, without a namespace."""

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None: ...

    def end(self, tag: str, text: str, unit: str, line: int) -> None: ...

    def orbits(self) -> list[Orbit]: ...


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return the orbits of an XML file. Its root element decides which `Reader` gets it."""
    if text[:10_000].lstrip()[:14].lower().startswith(("<!doctype html", "<html")):
        raise origin.error(_WEB_PAGE)
    return _Stream(origin).read(text)


class _Stream:
    def __init__(self, origin: Origin) -> None:
        self._origin, self._parser = origin, expat.ParserCreate("utf-8")
        self._reader: Reader | None = None
        self._depth, self._text, self._unit, self._progress = 0, "", "", 0
        self._elements = 0  # since a record began
        self._idle_elements = 0
        parser = self._parser
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters

    def read(self, text: str) -> list[Orbit]:
        try:
            for at in range(text.find("<"), len(text), _BLOCK_CHARACTERS):
                self._progress += _BLOCK_CHARACTERS
                self._parser.Parse(text[at : at + _BLOCK_CHARACTERS].encode(errors="replace"), False)
                self._origin.limit(self._progress, MAX_ELEMENT_CHARACTERS, "characters in one XML element")
        except expat.ExpatError as error:
            why = f"its XML is damaged: {expat.ErrorString(error.code)}. Fetch it again."
            raise self._origin.error(why, error.lineno) from None
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError:
            raise self._origin.cut_short("its XML is never closed") from None
        return self._reader.orbits() if self._reader else []

    def _doctype(self, name: str, *_: object) -> None:
        refusal = "it has a DOCTYPE, which could define entities, and those are never expanded. Remove it."
        raise self._origin.error(_WEB_PAGE if name.lower() == "html" else refusal)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2].upper(), self._parser.CurrentLineNumber
        self._depth, self._text, self._progress = self._depth + 1, "", 0
        self._unit = attributes.get("units") or attributes.get("unit", "")
        if self._depth > MAX_NESTING:
            raise self._origin.error(f"it is nested over {MAX_NESTING} deep, which no orbit file is.", line)
        self._elements = 0 if tag in _RECORDS else self._elements + 1
        if self._elements > MAX_ELEMENTS_A_RECORD:
            self._origin.limit(self._elements, MAX_ELEMENTS_A_RECORD, "XML elements in one record")
        self._reader = self._reader or self._reader_for(tag, attributes)
        self._reader.start(tag, attributes, line)

    def _characters(self, text: str) -> None:
        self._text += text

    def _end(self, tag: str) -> None:
        assert self._reader
        tag = tag.rpartition(":")[2].upper()
        self._idle_elements += 1
        if tag in _RECORDS and (self._elements > 5 or len(self._text) > 12):
            self._idle_elements = max(
                self._idle_elements - min(self._elements + 10, _USUAL_ELEMENTS_A_RECORD), 0
            )
        if self._idle_elements > _MAX_IDLE_ELEMENTS:
            self._origin.limit(self._idle_elements, _MAX_IDLE_ELEMENTS, "XML elements that say nothing")
        self._reader.end(tag, self._text, self._unit, self._parser.CurrentLineNumber)
        self._depth, self._text = self._depth - 1, ""

    def _reader_for(self, root: str, attributes: dict[str, str]) -> Reader:
        if root in ("EARTH_EXPLORER_FILE", "EARTH_OBSERVATION_FILE"):
            from tracker.formats.eof import EarthExplorer

            return EarthExplorer(self._origin)
        if root in ("NDM", "OEM", "OMM", "OPM", "OCM") or attributes.get("id", "").startswith("CCSDS_"):
            from tracker.formats.ccsds.xml import NavigationMessages

            return NavigationMessages(self._origin)
        if root in ("HTML", "HEAD", "BODY", "H1", "P", "DIV", "PRE"):
            raise self._origin.error(_WEB_PAGE)
        raise self._origin.error(
            f"it is XML of the kind {shown(root.lower())}. Only OEM, OMM, OPM, OCM and ESA's .EOF are read."
        )
