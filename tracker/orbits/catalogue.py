"""Every orbit on hand, by satellite, and the choice among a satellite's orbits."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from tracker.earth.timescales import DAY_S, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.group import Group
from tracker.orbits.grouping import grouped
from tracker.orbits.identity import (
    catalogue_number,
    described,
    name_key,
    name_parts,
    parted_differently,
    succeeds,
)
from tracker.orbits.orbit import BODY_NAMES, Ephemeris, Identity, Orbit, is_body
from tracker.orbits.timeline import Timeline
from tracker.text.numbers import shown
from tracker.text.spelling import did_you_mean

STALE_DAYS = 3.0
STATE_FRESH_S = 6 * 3600  # with J2 alone, a low satellite is kilometres off by then
MARGIN_NS = 900 * SECOND_NS  # of ephemeris kept on each side of a pass: for coasting, and for a time bias


class Satellite:
    """One satellite and all its orbits. Of two equally good orbits, the one listed later is used."""

    __slots__ = ("_timeline", "conflicts", "disputed", "former", "identity", "orbits")

    def __init__(self, group: Group) -> None:
        self.orbits, self.identity = group.orbits, group.identity
        self.conflicts, self.disputed = group.conflicts, group.disputed
        self.former: list[Identity] = []
        self._timeline = self._named(self.orbits[0]) if len(self.orbits) == 1 else None

    def __repr__(self) -> str:
        return f"<Satellite {self.name} ({self.norad_id}), orbits: {len(self.orbits)}>"

    @property
    def name(self) -> str:
        return self.identity.name

    @property
    def norad_id(self) -> int | None:
        return self.identity.norad_id

    @property
    def key(self) -> str:
        """The number or name that finds this satellite again in a catalogue."""
        return str(self.norad_id or self.name)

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
            return self.timeline()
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
        if orbit.identity is self.identity or (orbit.name, orbit.norad_id) == (self.name, self.norad_id):
            return orbit
        import copy

        orbit = copy.copy(orbit)
        orbit.identity = replace(self.identity, source=orbit.identity.source)
        return orbit


Index = dict[int | str, list[Satellite]]


class Catalogue:
    """A collection of orbits, grouped by satellite as `grouping.grouped` decides.

    `former` holds the labels under which some satellites were known before, each with its latest last. Those
    labels go on finding them. The Sun and the Moon can always be found, but are not listed.
    """

    def __init__(self, orbits: Iterable[Orbit], former: Iterable[Sequence[Identity]] = ()) -> None:
        self._satellites = [Satellite(group) for group in grouped(orbits)]
        self._bodies: dict[str, Satellite] = {}
        for labels in former:
            last = labels[-1]
            keys = last.norad_id, name_key(last.cospar_id or ""), name_key(last.name)
            near = (it for key in keys if key for it in self._by_any_label.get(key, ()))
            heirs = [it for it in dict.fromkeys(near) if succeeds(last, it.identity)]
            heirs = [it for it in heirs if it.norad_id == last.norad_id] or heirs
            if len(heirs) == 1:
                heirs[0].former += labels

    @classmethod
    def of(cls, satellite: Satellite) -> "Catalogue":
        """Return a catalogue of this one satellite, with all its labels."""
        catalogue = cls(())
        catalogue._satellites.append(satellite)
        return catalogue

    def __iter__(self) -> Iterator[Satellite]:
        return iter(self._satellites)

    def __len__(self) -> int:
        return len(self._satellites)

    @property
    def conflicts(self) -> list[str]:
        """A sentence for each pair of orbits whose names, numbers and designators do not agree."""
        return list(dict.fromkeys(text for satellite in self for text in satellite.conflicts))

    def find(self, sat: str | int | None = None) -> Satellite:
        """Return the satellite with this name (in any case), catalogue number or designator.

        None selects the only satellite. No match, or several, raises InputError.
        """
        text = "" if sat is None else str(sat).strip()
        found = self.labelled(text) if text else list(self)
        if text and len(found) != 1:
            followed = _first_match(text, self._by_former_label)
            found = [it for it in followed if it in found or not found] or found
            found = [it for it in found if not it.disputed] or found
        if len(found) == 1:
            return found[0]
        if not self._satellites:
            raise InputError("There are no orbits to choose from. Check the orbit sources.")
        if not text:
            raise InputError(f"The orbits are of {_listed(found)}. Choose one with --sat.")
        if found:
            by = "name or designator" if any(it.norad_id is None for it in found) else "catalogue number"
            raise InputError(f"{shown(text)} names {_listed(found)}. Choose by {by}.")
        names = [*(it.name for it in self), *BODY_NAMES]
        hint = did_you_mean(text, names) or f" They are of {_listed(list(self))}."
        raise InputError(f"There is no satellite {shown(text)} in the orbits.{hint}")

    def labelled(self, text: str) -> list[Satellite]:
        """Return the satellites that the orbits themselves call by this name, number or designator."""
        if text.isascii() and text.isdigit() and (found := _first_match(text, self._by_number)):
            return found
        if found := self._by_name.get(text.casefold(), []):
            return found
        if is_body(text):
            return [self._body(text.strip().casefold())]
        return _first_match(text, self._by_label) or _first_match(text, self._by_any_label)

    def _body(self, name: str) -> Satellite:
        if name not in self._bodies:
            from tracker.orbits.sun import Moon, Sun

            orbit = {"sun": Sun, "moon": Moon}[name]()
            self._bodies[name] = Satellite(Group([orbit], orbit.identity))
        return self._bodies[name]

    def _index(self, keys_of: Callable[[Satellite], Iterable[int | str | None]]) -> Index:
        index: Index = {}
        for satellite in self:
            for key in set(keys_of(satellite)):
                if key:
                    index.setdefault(key, []).append(satellite)
        return index

    @functools.cached_property
    def _by_number(self) -> Index:
        return self._index(lambda satellite: [satellite.norad_id])

    @functools.cached_property
    def _by_name(self) -> Index:
        return self._index(lambda satellite: [satellite.name.casefold()])

    @functools.cached_property
    def _by_label(self) -> Index:
        return self._index(lambda satellite: _keys(satellite.identity))

    @functools.cached_property
    def _by_any_label(self) -> Index:
        """By the labels of every orbit, old names and numbers included, or else by a part of a name."""
        whole = self._index(lambda it: [key for orbit in it.orbits for key in _keys(orbit.identity)])
        return self._index(lambda it: [key for orbit in it.orbits for key in name_parts(orbit.name)]) | whole

    @functools.cached_property
    def _by_former_label(self) -> Index:
        return self._index(
            lambda it: [key for old in it.former for key in (*_keys(old), *name_parts(old.name))]
        )


def _keys(identity: Identity) -> list[int | str | None]:
    number = None if identity.number_is_label else identity.norad_id
    return [number, *(name_key(text or "") for text in (identity.cospar_id, identity.name, identity.alias))]


def _first_match(text: str, index: Index) -> list[Satellite]:
    """Look a text up as a name, or else as a number. Digits alone are first of all a number."""
    keys = name_key(text), catalogue_number(text) or ""
    found = next((index[key] for key in keys[:: -1 if text.isdigit() else 1] if key in index), [])
    return [it for it in found if not parted_differently(text, it.name)]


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


def _listed(satellites: list[Satellite]) -> str:
    names = [
        described(replace(it.identity, cospar_id=None) if it.norad_id else it.identity)
        for it in satellites[:5]
    ]
    if len(satellites) == 1:
        return names[0]
    if len(satellites) > 5:
        names.append("...")
    return f"{len(satellites):,} satellites: {', '.join(names)}"


def found_in(catalogue: Catalogue, sat: int | str) -> Satellite | None:
    """Return the satellite with this name or number, or None if there is not exactly one."""
    try:
        return catalogue.find(sat)
    except InputError:
        return None
