"""What makes two orbits one satellite. It is decided here, and nowhere else.

A catalogue number is the strongest sign, then the international designator, then the name. But any of them
can be wrong or shared, so no sign joins two orbits that another sign plainly parts. Every such conflict is
put into words that name both.

The orbits are sorted in three rounds. Those with a real number are grouped by it. Groups that are one
satellite under an old and a new number are merged. The rest, which have no number or a doubtful one, are
then placed by their designator or their name.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.orbits.identity import (
    STAND_INS,
    described,
    designators_differ,
    figures,
    is_telling,
    is_temporary,
    name_key,
    names_agree,
    own_name,
    parted_differently,
    real_number,
)
from tracker.orbits.orbit import Identity, Orbit
from tracker.orbits.separation import elements_disagree, label_rank, latest_orbit, same_place, separation_m

_MOST_COMPARED = 20  # claims to one number, name or designator. Any more are simply kept apart
_ONE_TIME_NS = 600 * SECOND_NS
_MOST_NUMBERS = 3  # that one satellite goes through. A crowd with one designator is a launch, or a model
_LOW_LABEL = 10_000
_ELSEWHERE_M = 1e6


@dataclass(eq=False, slots=True)
class Group:
    """The orbits of one satellite, the identity that stands for them, and their conflicts with others.

    A `disputed` group is one whose name belongs to another satellite, which a search by that name gets.
    """

    orbits: list[Orbit]
    identity: Identity
    conflicts: list[str] = field(default_factory=list)
    disputed: bool = False


def grouped(orbits: Iterable[Orbit]) -> list[Group]:
    """Sort orbits by satellite. The groups, and the orbits in each, keep the order in which they came."""
    listed = list(orbits)
    by_number: dict[int | None, list[Orbit]] = defaultdict(list)
    for orbit in listed:
        by_number[real_number(orbit.identity)].append(orbit)
    doubtful = by_number.pop(None, [])
    groups = _merge_renumbered([group for same in by_number.values() for group in _of_one_number(same)])
    if doubtful:
        placing = _Placing(groups)
        for claim in _claims(doubtful):
            placing.place(claim)
    if several := [group for group in groups if len(group.orbits) > 1]:
        places = {id(orbit): place for place, orbit in enumerate(listed)}
        for group in several:
            group.orbits.sort(key=lambda orbit: places[id(orbit)])
    _settle_shared_numbers(groups)
    _note_moved_names(groups)
    return groups


def _claims(orbits: list[Orbit]) -> list[Group]:
    """Group the orbits that are labelled alike. Those with a designator come first, then the newest."""
    alike: dict[tuple[object, ...], list[Orbit]] = defaultdict(list)
    for orbit in orbits:
        identity = orbit.identity
        name = name_key(identity.name), figures(identity.name)
        alike[name, identity.norad_id, identity.cospar_id, identity.alias].append(orbit)
    claims = [Group(own, latest_orbit(own).identity) for same in alike.values() for own in _told_apart(same)]
    return sorted(
        claims, key=lambda claim: (not claim.identity.cospar_id, -label_rank(latest_orbit(claim.orbits))[1])
    )


def _told_apart(orbits: list[Orbit]) -> list[list[Orbit]]:
    """Split the element sets that have only a stand-in in common, by whether each can follow the last."""
    if orbits[0].norad_id not in STAND_INS or own_name(orbits[0].identity):
        return [orbits]
    parts: list[list[Orbit]] = []
    for orbit in sorted(orbits, key=label_rank):
        own = next((part for part in parts[:_MOST_COMPARED] if not elements_disagree(part[-1:], [orbit])), [])
        if not own:
            parts.append(own)
        own.append(orbit)
    return parts


def _join(group: Group, other: Group) -> None:
    """Add another group's orbits. The newest real name is kept, since objects are renamed after launch."""
    mine, theirs = group.identity, other.identity
    is_newer = label_rank(latest_orbit(other.orbits)) > label_rank(latest_orbit(group.orbits))
    name = mine.name
    if (own_name(theirs) and (not own_name(mine) or (is_newer and real_number(theirs)))) or (
        name == str(mine.norad_id) and theirs.name != str(theirs.norad_id)
    ):
        name = theirs.name
    numbered = mine if mine.norad_id else theirs
    group.identity = replace(
        numbered, name=name, source=mine.source, cospar_id=mine.cospar_id or theirs.cospar_id
    )
    group.orbits += other.orbits
    group.conflicts += other.conflicts


def _of_one_number(orbits: list[Orbit]) -> list[Group]:
    """Return one group, or several if different satellites have been given this number."""
    if len(orbits) == 1:
        return [Group(orbits, orbits[0].identity)]
    groups: list[Group] = []
    for claim in _claims(orbits):
        same = next((it for it in groups[:_MOST_COMPARED] if not _are_two(it, claim)), None)
        if same is None:
            groups.append(claim)
            continue
        if designators_differ(same.identity, claim.identity):
            _note("differ in designator, and are taken for one satellite", same, claim)
        _join(same, claim)
    return groups


def _are_two(one: Group, other: Group) -> bool:
    """Return whether two claims to one number are different satellites, and not one that was renamed."""
    first, second = one.identity, other.identity
    if names_agree(first, second):
        return _only_look_alike(one, other)
    are_named = bool(own_name(first) and own_name(second))
    if first.cospar_id and first.cospar_id == second.cospar_id:
        # Those who share a launch copy both labels from one template. A catalogue does not, so there
        # only two places at nearly one time outweigh them.
        may_be_copied = is_temporary(first.norad_id) or _epochs_apart_ns(one, other) <= _ONE_TIME_NS
        return are_named and may_be_copied and elements_disagree(one.orbits, other.orbits)
    if designators_differ(first, second) and are_named:
        return True
    return elements_disagree(one.orbits, other.orbits)


def _only_look_alike(one: Group, other: Group) -> bool:
    """Return whether two with a borrowed number are siblings, such as TEVEL 1 and TEVEL2 1."""
    first, second = one.identity, other.identity
    is_borrowed = is_temporary(first.norad_id) or first.norad_id in STAND_INS
    differ = own_name(first) != own_name(second) or figures(first.name) != figures(second.name)
    return is_borrowed and differ and elements_disagree(one.orbits, other.orbits)


def _epochs_apart_ns(one: Group, other: Group) -> int:
    return abs(label_rank(latest_orbit(one.orbits))[1] - label_rank(latest_orbit(other.orbits))[1])


def _merge_renumbered(groups: list[Group]) -> list[Group]:
    """Merge the groups that are one satellite under two numbers. A permanent number is kept, or the later."""
    rivals: dict[str, list[Group]] = defaultdict(list)
    for group in groups:
        if group.identity.cospar_id:
            rivals[group.identity.cospar_id].append(group)
    if any(is_temporary(group.identity.norad_id) for group in groups):
        for group in groups:
            if is_telling(group.identity):
                rivals[own_name(group.identity)].append(group)
    gone: set[Group] = set()
    for key, some in rivals.items():
        if not 1 < len(some) <= _MOST_NUMBERS:
            continue
        some.sort(
            key=lambda it: (not is_temporary(it.identity.norad_id), label_rank(latest_orbit(it.orbits)))
        )
        for old, new in itertools.combinations(some, 2):
            if old in gone or new in gone:
                continue
            if _is_renumbered(old, new):
                _join(new, old)
                gone.add(old)
            elif old.identity.norad_id == new.identity.norad_id:
                continue  # their shared number is noted later
            elif not is_temporary(new.identity.norad_id) and old.identity.cospar_id == key:
                _note("have one designator, and are taken for two satellites", old, new)
    return [group for group in groups if group not in gone]


def _is_renumbered(old: Group, new: Group) -> bool:
    first, second = old.identity, new.identity
    if first.norad_id == second.norad_id or designators_differ(first, second):
        return False
    was_temporary = is_temporary(first.norad_id)
    if not (first.cospar_id and second.cospar_id):
        return was_temporary and names_agree(first, second) and not elements_disagree(old.orbits, new.orbits)
    if names_agree(first, second):
        # Early elements are rough, so only two places at nearly one time outweigh both labels.
        apart_ns = _epochs_apart_ns(old, new)
        if not apart_ns and was_temporary == is_temporary(second.norad_id):
            return False  # neither number has replaced the other
        is_certain = is_telling(first) and apart_ns > _ONE_TIME_NS
        return is_certain or not elements_disagree(old.orbits, new.orbits)
    if not was_temporary or is_temporary(second.norad_id):  # those who share a launch guess one designator
        return False
    return (
        same_place(old.orbits, new.orbits)
        if own_name(first) and own_name(second)
        else not elements_disagree(old.orbits, new.orbits)
    )


class _Placing:
    """The third round: finding a group for each claim that has no real number."""

    def __init__(self, groups: list[Group]) -> None:
        self._groups = groups
        self._index: dict[object, dict[Group, None]] = defaultdict(dict)
        for group in groups:
            self._enter(group, group)

    def _enter(self, group: Group, claim: Group) -> None:
        for identity in {orbit.identity for orbit in claim.orbits}:
            keys = (
                identity.norad_id,
                identity.cospar_id,
                name_key(identity.name),
                name_key(identity.alias or ""),
            )
            for key in filter(None, keys):
                self._index[key][group] = None

    def _with(self, key: object) -> list[Group]:
        return list(itertools.islice(self._index.get(key, ()), _MOST_COMPARED))

    def place(self, claim: Group) -> None:
        """Join a claim to the group that it belongs to, or make it a group of its own."""
        owner = self._owner(claim)
        if owner:
            _join(owner, claim)
        else:
            self._groups.append(claim)
        self._enter(owner or claim, claim)

    def _owner(self, claim: Group) -> Group | None:
        identity = claim.identity
        namesakes = [it for it in self._namesakes(identity) if not _only_share_a_key(claim, it)]
        if designated := self._with(identity.cospar_id):
            return self._by_designator(claim, designated, namesakes)
        numbered = [
            it for it in self._with(identity.norad_id) if not designators_differ(identity, it.identity)
        ]
        for group in numbered:
            if _names_agree(claim, group) or (group in namesakes and own_name(identity)):
                return group
        namesakes = [it for it in namesakes if _may_share_a_name(identity, it.identity)]
        if len(namesakes) == 1:
            if identity.number_is_label and separation_m(claim.orbits, namesakes[0].orbits)[0] > _ELSEWHERE_M:
                _note("are far apart, but are taken for one satellite by name", namesakes[0], claim)
            return namesakes[0]
        for group in numbered:
            if (
                identity.number_is_label
                and real_number(group.identity)
                and same_place(claim.orbits, group.orbits)
            ):
                if own_name(identity) and own_name(group.identity):
                    _note("differ in name, but are in one place, and are taken for one", group, claim)
                return group
        return None

    def _namesakes(self, identity: Identity) -> list[Group]:
        named = self._with(_key(identity)) or self._with(name_key(identity.alias or ""))
        # Of a satellite that has this name and one that had it, the first counts.
        return [it for it in named if name_key(it.identity.name) == _key(identity)] or named

    def _by_designator(self, claim: Group, designated: list[Group], namesakes: list[Group]) -> Group | None:
        identity = claim.identity
        for group in designated:
            if group in namesakes or _names_agree(claim, group):
                return group
        group = designated[0]
        if namesakes and is_telling(identity):
            claim.disputed = True
            _note("have one name, but different designators, and are taken for two", namesakes[0], claim)
        is_guess = identity.norad_id in STAND_INS or group.identity.norad_id in STAND_INS
        are_named = own_name(identity) and own_name(group.identity)
        is_another = is_guess and (are_named or elements_disagree(claim.orbits, group.orbits))
        is_doubtful = claim.disputed or len(designated) > 1 or is_another
        if not is_doubtful and not _ELSEWHERE_M < separation_m(claim.orbits, group.orbits)[0] < np.inf:
            return group
        _note("have one designator, and are taken for two satellites", group, claim)
        return None


def _names_agree(claim: Group, group: Group) -> bool:
    return names_agree(claim.identity, group.identity) and not _only_look_alike(claim, group)


def _only_share_a_key(claim: Group, group: Group) -> bool:
    """Return whether two names that differ only in punctuation are of two satellites."""
    first, second = claim.identity.name, group.identity.name
    return parted_differently(first, second) or (
        name_key(first) == name_key(second) and _only_look_alike(claim, group)
    )


def _may_share_a_name(claim: Identity, other: Identity) -> bool:
    if designators_differ(claim, other):
        return False
    if claim.norad_id and other.norad_id and claim.norad_id != other.norad_id:
        return is_telling(claim) and not (claim.number_is_label and other.number_is_label)
    return True


def _settle_shared_numbers(groups: list[Group]) -> None:
    """Take a number from those that share it, so that it never leads to the wrong one.

    The one real holder keeps it from those for whom it is a stand-in or a label. A low label beside a name is
    never kept: operators count from 1, and the catalogue's low numbers were given out before 1978.
    """
    holders: dict[int, list[Group]] = defaultdict(list)
    for group in groups:
        if group.identity.norad_id:
            holders[group.identity.norad_id].append(group)
    for number, some in holders.items():
        if len(some) > 1:
            real = [group for group in some if real_number(group.identity)]
            first = (real or some)[0]
            for other in some[:_MOST_COMPARED]:
                if other is not first and (real or (number >= _LOW_LABEL and number not in STAND_INS)):
                    _note("have one number, and are taken for two satellites", first, other)
            for group in some:
                if real != [group]:
                    group.identity = _without_number(group.identity)
        elif number < _LOW_LABEL and some[0].identity.number_is_label and own_name(some[0].identity):
            some[0].identity = replace(some[0].identity, norad_id=None)


def _without_number(identity: Identity) -> Identity:
    """Take the number away. A satellite that went by it alone goes by its designator, or else its file."""
    name = identity.name
    if name == str(identity.norad_id):
        name = identity.cospar_id or re.split(r"[/\\]", identity.source)[-1].partition(".")[0]
    return replace(identity, name=name, norad_id=None)


def _note_moved_names(groups: list[Group]) -> None:
    """Note each name that one satellite has given up, and another now has."""
    given_up = {
        own_name(orbit.identity): (group, orbit.identity)
        for group in groups
        if len(group.orbits) > 1
        for orbit in {orbit.name: orbit for orbit in group.orbits}.values()
        if is_telling(orbit.identity) and not names_agree(orbit.identity, group.identity)
    }
    for group in groups if given_up else ():
        former, old = given_up.get(own_name(group.identity), (None, None))
        if former and old and former is not group:
            group.conflicts.append(
                f"The name {group.identity.name} has moved from {described(old)} in {old.source} to "
                f"{described(group.identity)} in {group.identity.source}. Check that this is the right one."
            )


def _key(identity: Identity) -> str:
    return "" if identity.norad_id and not own_name(identity) else name_key(identity.name)


def _note(what: str, one: Group, other: Group) -> None:
    first, second = (f"{described(it.identity)} in {it.identity.source}" for it in (one, other))
    for group in (one, other):
        if len(group.conflicts) < _MOST_COMPARED:
            group.conflicts.append(f"{first} and {second} {what}. Correct the file that is wrong.")
