"""What makes two orbits one satellite. `grouped` decides it for every reader and command.

A catalogue number is the strongest sign, then the international designator, then the name. But any of them
can be wrong or shared, so no sign joins two orbits that another sign plainly parts. Every such conflict is
put into words that name both.

The orbits are sorted in three rounds. Those with a real number are grouped by it. Groups that are one
satellite under an old and a new number are merged. The rest, which have no number or a doubtful one, are
then placed by their designator or their name, in `placing`.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from tracker.earth.timescales import SECOND_NS
from tracker.orbits.group import MOST_COMPARED, Group, join, note_conflict, only_look_alike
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
    real_number,
)
from tracker.orbits.orbit import Identity, Orbit, name_from_source
from tracker.orbits.placing import Placing
from tracker.orbits.separation import elements_disagree, label_rank, latest_orbit, same_place

_ONE_TIME_NS = 600 * SECOND_NS
_MOST_NUMBERS = 3  # that one satellite goes through. A crowd with one designator is a launch, or a model
_LOW_LABEL = 10_000


def grouped(orbits: Iterable[Orbit]) -> list[Group]:
    """Sort orbits by satellite. The groups, and the orbits in each, keep the order in which they came."""
    listed = list(orbits)
    by_number: dict[int | None, list[Orbit]] = defaultdict(list)
    for orbit in listed:
        by_number[real_number(orbit.identity)].append(orbit)
    doubtful = by_number.pop(None, [])
    groups = _merge_renumbered([group for same in by_number.values() for group in _of_one_number(same)])
    if doubtful:
        placing = Placing(groups)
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
        own = next((part for part in parts[:MOST_COMPARED] if not elements_disagree(part[-1:], [orbit])), [])
        if not own:
            parts.append(own)
        own.append(orbit)
    return parts


def _of_one_number(orbits: list[Orbit]) -> list[Group]:
    """Return one group, or several if different satellites have been given this number."""
    if len(orbits) == 1:
        return [Group(orbits, orbits[0].identity)]
    groups: list[Group] = []
    for claim in _claims(orbits):
        same = next((it for it in groups[:MOST_COMPARED] if not _are_two(it, claim)), None)
        if same is None:
            groups.append(claim)
            continue
        if designators_differ(same.identity, claim.identity):
            note_conflict("differ in designator, and are taken for one satellite", same, claim)
        join(same, claim)
    return groups


def _are_two(one: Group, other: Group) -> bool:
    """Return whether two claims to one number are different satellites, and not one that was renamed."""
    first, second = one.identity, other.identity
    if names_agree(first, second):
        return only_look_alike(one, other)
    are_named = bool(own_name(first) and own_name(second))
    if first.cospar_id and first.cospar_id == second.cospar_id:
        # Those who share a launch copy both labels from one template. A catalogue does not, so there
        # only two places at nearly one time outweigh them.
        may_be_copied = is_temporary(first.norad_id) or _epochs_apart_ns(one, other) <= _ONE_TIME_NS
        return are_named and may_be_copied and elements_disagree(one.orbits, other.orbits)
    if designators_differ(first, second) and are_named:
        return True
    return elements_disagree(one.orbits, other.orbits)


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
                join(new, old)
                gone.add(old)
            elif old.identity.norad_id == new.identity.norad_id:
                continue  # their shared number is noted later
            elif not is_temporary(new.identity.norad_id) and old.identity.cospar_id == key:
                note_conflict("have one designator, and are taken for two satellites", old, new)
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
            for other in some[:MOST_COMPARED]:
                if other is not first and (real or (number >= _LOW_LABEL and number not in STAND_INS)):
                    note_conflict("have one number, and are taken for two satellites", first, other)
            for group in some:
                if real != [group]:
                    group.identity = _without_number(group.identity)
        elif number < _LOW_LABEL and some[0].identity.number_is_label and own_name(some[0].identity):
            some[0].identity = replace(some[0].identity, norad_id=None)


def _without_number(identity: Identity) -> Identity:
    """Take the number away. A satellite that went by it alone goes by its designator, or else its file."""
    name = identity.name
    if name == str(identity.norad_id):
        name = identity.cospar_id or name_from_source(identity.source)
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
