"""Every orbit on hand, by satellite, and the choice among a satellite's orbits."""

import functools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from tracker.earth.timescales import DAY_S, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning, did_you_mean
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Ephemeris, Identity, Orbit
from tracker.orbits.timeline import Timeline
from tracker.text.numbers import shown

STALE_DAYS = 3.0
STATE_FRESH_S = 6 * 3600  # with J2 alone, a low satellite is kilometres off by then
MARGIN_NS = 900 * SECOND_NS  # of ephemeris kept on each side of a pass: for coasting, and for a time bias
ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"


class Satellite:
    """One satellite and all its orbits. Of two equally good orbits, the one listed later is used."""

    __slots__ = ("_timeline", "identity", "orbits")

    def __init__(self, orbits: list[Orbit]) -> None:
        self.orbits = orbits
        self.identity = orbits[0].identity if len(orbits) == 1 else _common_identity(orbits)
        self._timeline = orbits[0] if len(orbits) == 1 else None

    def __repr__(self) -> str:
        return f"<Satellite {self.name} ({self.norad_id}), orbits: {len(self.orbits)}>"

    @property
    def name(self) -> str:
        return self.identity.name

    @property
    def norad_id(self) -> int | None:
        return self.identity.norad_id

    def timeline(self) -> Orbit:
        """Return one orbit that uses the best source at each instant. It may jump between sources."""
        if self._timeline is None:
            sets = {
                orbit.elements.epoch_tai_ns: orbit for orbit in self.orbits if isinstance(orbit, ElementOrbit)
            }
            self._timeline = Timeline(
                self.identity,
                self._ephemerides("vectors") + self._ephemerides("points"),
                [sets[epoch_tai_ns] for epoch_tai_ns in sorted(sets)],
                self._ephemerides("state"),
            )
        return self._timeline

    def orbit_for(self, start_tai_ns: int, stop_tai_ns: int, coast_s: float = 0.0) -> Orbit:
        """Return the best orbit for one pass.

        The orbit that covers most of the pass is chosen. Ties go in this order: vectors that need no
        coasting, sub-satellite points, a fresh state vector that is nearer in epoch than any elements, fresh
        elements, coasting vectors, and then whatever is nearest in epoch.

        With `coast_s`, vectors are extrapolated for that long past their end. If the result does not cover
        the whole pass, its `spans` says how much it covers, and its `state_itrf` raises the reason.
        """
        if len(self.orbits) == 1 and not isinstance(self.orbits[0], Ephemeris):
            return self.orbits[0]
        middle_tai_ns = (start_tai_ns + stop_tai_ns) // 2

        def uncovered_ns(orbit: Orbit) -> int:
            spans = orbit.spans(start_tai_ns, stop_tai_ns)
            return stop_tai_ns - start_tai_ns + 1 - sum(last - first + 1 for first, last in spans)

        def age_s(orbit: Orbit) -> float:
            return abs(orbit.age_s(middle_tai_ns) or 0.0)

        window = start_tai_ns - MARGIN_NS, stop_tai_ns + MARGIN_NS
        vectors = self._vectors_around(*window, coast_s)
        whole = [orbit for orbit in vectors if (orbit.coasts_after_tai_ns or stop_tai_ns) >= stop_tai_ns]
        points = [orbit.around(*window) for orbit in self._ephemerides("points") if orbit.spans(*window)]
        sets = sorted((it for it in reversed(self.orbits) if not isinstance(it, Ephemeris)), key=age_s)
        # If the nearest set has it decayed, only a later one can say otherwise.
        sets = sets[:1] + [orbit for orbit in sets[1:] if (orbit.age_s(middle_tai_ns) or 0.0) < 0][:1]
        states = sorted(self._ephemerides("state"), key=age_s)[:1]
        fresh = [
            *(orbit for orbit in states if age_s(orbit) < min([STATE_FRESH_S, *map(age_s, sets)])),
            *(orbit for orbit in sets if age_s(orbit) <= STALE_DAYS * DAY_S),
        ]
        ranked = [*whole, *points, *fresh, *vectors, *sorted([*sets, *states], key=age_s)]
        best = min(ranked, key=uncovered_ns, default=None)
        if best is None or not best.spans(start_tai_ns, stop_tai_ns):
            timeline = self.timeline()
            best = timeline.source_at(middle_tai_ns) if isinstance(timeline, Timeline) else timeline
        if best in self.orbits and isinstance(best, Ephemeris) and best.spans(*window):
            best = best.around(*window)  # it travels between processes
        return self._named(best)

    def _vectors_around(self, start_tai_ns: int, stop_tai_ns: int, coast_s: float) -> list[Ephemeris]:
        """Return each nearby ephemeris, then all of them joined, for a pass that spans two files."""
        near = [orbit for orbit in self._ephemerides("vectors") if orbit.spans(start_tai_ns, stop_tai_ns)]
        if not near:
            return []
        from tracker.orbits.vectors import VectorOrbit, joined

        cut = [orbit.around(start_tai_ns, stop_tai_ns) for orbit in near if isinstance(orbit, VectorOrbit)]
        if len(cut) > 1:
            cut.append(joined(cut))
        after_tai_ns = start_tai_ns + MARGIN_NS
        return [orbit.coasting(after_tai_ns, stop_tai_ns, ns_from_s(coast_s)) for orbit in cut]

    def _ephemerides(self, kind: str) -> list[Ephemeris]:
        """Return the ephemerides of one kind, the newest first."""
        found = (orbit for orbit in self.orbits[::-1] if isinstance(orbit, Ephemeris) and orbit.kind == kind)
        return sorted(found, key=lambda orbit: -orbit.epoch_tai_ns)

    def _named(self, orbit: Orbit) -> Orbit:
        """Return the orbit under the satellite's own name, since files spell a name in different ways."""
        if (orbit.name, orbit.norad_id) == (self.name, self.norad_id):
            return orbit
        import copy

        orbit = copy.copy(orbit)
        orbit.identity = replace(self.identity, source=orbit.identity.source)
        return orbit


class Catalogue:
    """A collection of orbits, grouped by satellite.

    Orbits are grouped by catalogue number. Those without one are matched by international designator, or else
    by name.
    """

    def __init__(self, orbits: Iterable[Orbit]) -> None:
        groups: dict[int | str, list[Orbit]] = defaultdict(list)
        unnumbered: list[Orbit] = []
        for orbit in orbits:
            number = orbit.identity.norad_id
            if number is None:
                unnumbered.append(orbit)
            else:
                groups[number].append(orbit)
        if unnumbered:
            _place_unnumbered(unnumbered, groups)
        self._satellites = {key: Satellite(group) for key, group in groups.items()}

    def __iter__(self) -> Iterator[Satellite]:
        return iter(self._satellites.values())

    def __len__(self) -> int:
        return len(self._satellites)

    def find(self, sat: str | int | None = None) -> Satellite:
        """Return the satellite with this name (in any case), catalogue number or designator.

        None selects the only satellite. No match, or several, raises InputError.
        """
        text = "" if sat is None else str(sat).strip()
        number = catalogue_number(text)
        if number in self._satellites and (text.isdigit() or not self._named(text)):
            return self._satellites[number]
        found = self._named(text) if text else list(self)
        if len(found) == 1:
            return found[0]
        if not self._satellites:
            raise InputError("There are no orbits to choose from. Check the orbit sources.")
        if not text:
            raise InputError(f"The orbits are of {_listed(found)}. Choose one with --sat.")
        if found:
            raise InputError(f"{shown(text)} names {_listed(found)}. Choose by catalogue number.")
        hint = did_you_mean(text, (it.name for it in self)) or f" They are of {_listed(list(self))}."
        raise InputError(f"There is no satellite {shown(text)} in the orbits.{hint}")

    def _named(self, text: str) -> list[Satellite]:
        found = self._by_name.get(text.casefold()) or self._by_key.get(name_key(text), {})
        return list(found)

    @functools.cached_property
    def _by_name(self) -> dict[str, dict[Satellite, None]]:
        index: dict[str, dict[Satellite, None]] = defaultdict(dict)
        for satellite in self:
            index[satellite.name.casefold()][satellite] = None
        return index

    @functools.cached_property
    def _by_key(self) -> dict[str, dict[Satellite, None]]:
        whole: dict[str, dict[Satellite, None]] = defaultdict(dict)
        parts: dict[str, dict[Satellite, None]] = defaultdict(dict)
        for satellite in self:
            for identity in (orbit.identity for orbit in satellite.orbits):
                for key in _keys(identity):
                    whole[key][satellite] = None
                if identity.name[-1:] in ")]":  # ISS (ZARYA) is found by either part
                    for part in re.split(r"[()\[\]]", identity.name):
                        parts[name_key(part)][satellite] = None
        return {key: found for key, found in (parts | whole).items() if key}


def name_key(name: str) -> str:
    """Reduce a name to a key, so that RADARSAT_1 and Radarsat-1 are one satellite."""
    return "".join(filter(str.isalnum, name.casefold()))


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


def warn_if_stale(orbit: Orbit, start_tai_ns: int, stop_tai_ns: int) -> None:
    """Warn once if an end of the window is far from the epoch of its orbit. One-shot commands use this."""
    for tai_ns in (stop_tai_ns, start_tai_ns):
        source = orbit.source_at(tai_ns) if isinstance(orbit, Timeline) else orbit
        age_s = source.age_s(tai_ns) or 0.0
        what, limit_s = {
            "elements": ("elements are", STALE_DAYS * DAY_S),
            "state": ("state vector is", STATE_FRESH_S),
        }.get(source.kind, ("", abs(age_s)))
        if abs(age_s) > limit_s and source.spans(tai_ns, tai_ns):
            warnings.warn(
                f"At {format_utc(tai_ns, 0)}, {orbit.name}'s {what} {abs(age_s) / DAY_S:.1f} days "
                f"{'old' if age_s > 0 else 'in the future'} ({source.identity.source}), so positions may be "
                "kilometres off. Use an orbit from nearer that time.",
                TrackerWarning,
                stacklevel=2,
            )
            return


def _keys(identity: Identity) -> list[str]:
    return [name_key(text) for text in (identity.cospar_id, identity.name, identity.alias) if text]


def _place_unnumbered(orbits: list[Orbit], groups: dict[int | str, list[Orbit]]) -> None:
    """Add each unnumbered orbit to the one group that shares its designator or name, or to a new one."""
    owners: dict[str, set[int | str]] = defaultdict(set)
    for owner, group in groups.items():
        for key in {key for orbit in group for key in _keys(orbit.identity)}:
            owners[key].add(owner)
    for orbit in orbits:
        keys, cospar_id = _keys(orbit.identity), orbit.identity.cospar_id
        matches = [next(iter(owners[key])) for key in keys if len(owners[key]) == 1]
        # Namesakes with different designators are different satellites.
        matches = [
            it for it in matches if not cospar_id or groups[it][0].identity.cospar_id in (None, cospar_id)
        ]
        owner = matches[0] if matches else " ".join(keys)
        groups[owner].append(orbit)
        for key in keys:
            owners[key] = owners[key] or {owner}


def _common_identity(orbits: list[Orbit]) -> Identity:
    """Return the identity of the newest named element set, because objects are renamed after launch."""
    named = [orbit for orbit in orbits if orbit.name != str(orbit.norad_id)] or orbits
    sets = [orbit for orbit in named if isinstance(orbit, ElementOrbit)]
    chosen = max(sets, key=lambda orbit: orbit.elements.epoch_tai_ns) if sets else named[0]
    return replace(chosen.identity, norad_id=orbits[0].norad_id)


def _listed(satellites: list[Satellite]) -> str:
    names = [it.name if it.norad_id is None else f"{it.name} ({it.norad_id})" for it in satellites[:5]]
    if len(satellites) == 1:
        return names[0]
    if len(satellites) > 5:
        names.append("...")
    return f"{len(satellites):,} satellites: {', '.join(names)}"
