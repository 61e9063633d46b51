"""What every reader shares: where the text came from, and what was wrong with it."""

import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tracker.errors import InputError
from tracker.orbits.orbit import Allowance, Identity, name_from_source

MAX_ENTRIES = 300_000  # element sets, segments or satellites in one file
MAX_VECTORS = 2_000_000
MAX_SKIPPED = 10_000
MAX_NESTING = 20  # of JSON and XML
MAX_NAME_CHARACTERS = 80
_DESIGNATOR = re.compile(r"(19[5-9]\d|2\d{3})-?(\d{3})-?([A-Z]{1,3})")
_SHORT_DESIGNATOR = re.compile(r"(\d\d)\d{3}[A-Z]{1,3}")


@dataclass
class Origin:
    """The source of a text that is being read, with its problems so far and the counts that have limits."""

    source: str  # a path or an address
    skipped: list[str] = field(default_factory=list)  # why, for each entry that was left out
    notes: list[str] = field(default_factory=list)  # doubts about what was kept
    ends_badly: bool = False  # the last entry is incomplete, as after a broken transfer
    vectors: int = 0  # read so far
    segments: int = 0
    allowance: Allowance = field(default_factory=Allowance)

    def error(self, message: object, line: int | None = None) -> InputError:
        """Return an error that names the source, and the line if one is given."""
        where = f"{self.source}, line {line}" if line else self.source
        return InputError(f"{where}: {message}")

    def cut_short(self, sign: str) -> InputError:
        """Return the error for a truncated file. `sign` says what shows that it is truncated."""
        return self.error(f"it is truncated: {sign}. Fetch the whole file again.")

    def skip(self, error: InputError) -> None:
        """Record a bad entry that is left out, so that it does not cost the rest of a catalogue."""
        self.skipped.append(str(error))
        if len(self.skipped) > MAX_SKIPPED:
            raise self.error(f"over {MAX_SKIPPED:,} entries are bad. The first: {self.skipped[0]}")

    def note(self, message: str) -> None:
        """Record a doubt about data that is kept, unless it was recorded just before."""
        if len(self.notes) < MAX_SKIPPED and f"{self.source}: {message}" not in self.notes[-10:]:
            self.notes.append(f"{self.source}: {message}")

    def limit(self, count: int, most: int, what: str) -> None:
        """Refuse the file if it holds more than `most` of something."""
        if count > most:
            raise self.error(f"it holds over {most:,} {what}, which is the limit. Split it.")

    def labelled(self, name: str, label: str, designator: str = "") -> Identity:
        """Return an identity from a label that is free text: a designator, or any number at all."""
        number = int(label) if label.isascii() and label.isdigit() and len(label) <= 9 else None
        identity = self.identity(name, number or None, designator or label)
        return replace(identity, number_is_label=bool(number))

    def identity(
        self, name: str = "", norad_id: int | None = None, designator: str = "", alias: str | None = None
    ) -> Identity:
        """Return a satellite's identity. Without a name, it goes by its number, designator or file."""
        if short := _SHORT_DESIGNATOR.fullmatch(designator.upper()):  # as in a TLE
            designator = ("20" if short[1] < "57" else "19") + designator
        match = _DESIGNATOR.fullmatch(designator.upper())
        cospar_id = f"{match[1]}-{match[2]}{match[3]}" if match else None
        name = name.strip() or str(norad_id or cospar_id or "")
        name = name or name_from_source(self.source) or "unnamed"
        return Identity(name[:MAX_NAME_CHARACTERS], norad_id, self.source, cospar_id, alias)


def lines_of(text: str) -> Iterator[str]:
    """Yield each line with its newline, without holding a second copy of a large file."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000) + 1 or len(text)
        *lines, last = text[start:end].split("\n")
        yield from [line + "\n" for line in lines]
        if last:
            yield last
        start = end


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and stripped text of each line that is not blank."""
    return filter(operator.itemgetter(1), enumerate(map(str.strip, lines_of(text)), 1))


def ends_mid_number(text: str) -> bool:
    """Return whether the text seems cut off within its last number.

    The sign is that the last line has no newline, and its last number has fewer digits than those above it.
    """
    endings = [
        re.search(r"[.,](\d*)(?:[eE][+-]?\d*)?$|$", line.rstrip()) for line in text[-2000:].split("\n")[-5:]
    ]
    lengths = [len(ending[0]) for ending in endings if ending]
    return (
        len(lengths) > 2
        and not text[-1].isspace()
        and lengths[-1] < lengths[-2]
        and len(set(lengths[:-1])) == 1
    )
