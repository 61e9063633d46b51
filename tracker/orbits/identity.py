"""What a satellite's name, catalogue number and designator each show. `grouping` weighs them together."""

import re

from tracker.orbits.orbit import Identity
from tracker.text.spelling import abbreviates

ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
STAND_INS = {70_000, 77_777, 80_000, 88_888, 90_000, *range(99_990, 100_000), 999_999, 999_999_999}
_NO_NAME = re.compile(r"|unknown|unnamed|none|na|tb[ad](tobeassigned)?|object[a-z]{0,2}")
_SHARED_NAME = re.compile(r"\b(DEB|R/B|AKM|PKM|COOLANT)\b", re.IGNORECASE)


def name_key(name: str) -> str:
    """Reduce a name to a key, so that RADARSAT_1 and Radarsat-1 are one satellite."""
    return "".join(filter(str.isalnum, name.casefold()))


def figures(name: str) -> tuple[str, ...]:
    """Return the numbers in a name. Its key does not show where one ends and the next begins."""
    return tuple(re.findall(r"\d+", name))


def parted_differently(one: str, other: str) -> bool:
    """Return whether two names share a key only by chance, as SAT 1-11 and SAT 11-1 do."""
    both_parted = all(re.search(r"\d[\W_]+\d", name) for name in (one, other))
    return both_parted and figures(one) != figures(other) and name_key(one) == name_key(other)


def catalogue_number(text: str) -> int | None:
    """Parse a catalogue number, or return None if the text is not one.

    It has up to nine digits, or is Alpha-5, in which a letter stands for the ten-thousands from 10 up.
    """
    if not text.isascii():
        return None
    if text.isdigit() and len(text) <= 9:
        return int(text)
    if len(text) == 5 and text[1:].isdigit() and text[0].upper() in ALPHA5_LETTERS:
        return (ALPHA5_LETTERS.index(text[0].upper()) + 10) * 10_000 + int(text[1:])
    return None


def real_number(identity: Identity) -> int | None:
    """Return the catalogue number, unless it is a stand-in or may be the operator's own."""
    return None if identity.number_is_label or identity.norad_id in STAND_INS else identity.norad_id


def is_temporary(number: int | None) -> bool:
    return (
        number is not None and 70_000 <= number < 100_000
    )  # kept for analysts, and borrowed for new launches


def own_name(identity: Identity) -> str:
    """Return the key of the name, or "" if it is only a number, or a word such as UNKNOWN."""
    key = name_key(identity.name)
    is_filler = key in (str(identity.norad_id), name_key(identity.cospar_id or "")) or _NO_NAME.fullmatch(key)
    return "" if is_filler else key


def is_telling(identity: Identity) -> bool:
    """Return whether a name is one that only one satellite should have."""
    return bool(own_name(identity)) and not _SHARED_NAME.search(identity.name)


def name_parts(name: str) -> list[str]:
    """Return the keys of a name such as ISS (ZARYA), which goes by either part."""
    if name[-1:] not in (")", "]"):
        return []
    return [key for part in re.split(r"[()\[\]]", name) if (key := name_key(part))]


def names_agree(one: Identity, other: Identity) -> bool:
    """Return whether two real names are the same, or one is a part or a short form of the other."""
    first, second = own_name(one), own_name(other)
    if not (first and second) or parted_differently(one.name, other.name):
        return False
    if first == second or first in name_parts(other.name) or second in name_parts(one.name):
        return True
    return abbreviates(one.name, other.name) or abbreviates(other.name, one.name)


def designators_differ(one: Identity, other: Identity) -> bool:
    return bool(one.cospar_id and other.cospar_id and one.cospar_id != other.cospar_id)


def described(identity: Identity) -> str:
    """Return a satellite's name with its number and designator, for a message."""
    marks = [
        str(mark) for mark in (identity.norad_id, identity.cospar_id) if mark and str(mark) != identity.name
    ]
    return f"{identity.name} ({', '.join(marks)})" if marks else identity.name


def succeeds(old: Identity, new: Identity) -> bool:
    """Return whether a satellite that was known as `old` is `new`, judging by the labels alone."""
    if designators_differ(old, new):
        return False
    if old.norad_id and old.norad_id == new.norad_id and (real_number(new) or names_agree(old, new)):
        return True
    if old.cospar_id and new.cospar_id:
        was_temporary = is_temporary(real_number(old)) and not is_temporary(new.norad_id)
        return names_agree(old, new) or was_temporary or not (old.norad_id and new.norad_id)
    is_namesake = own_name(old) == own_name(new) and names_agree(old, new)
    return (not real_number(old) or is_temporary(old.norad_id)) and is_namesake
