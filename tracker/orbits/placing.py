"""The last round of `grouping`: orbits with no real number go by their designator or their name."""

import itertools
from collections import defaultdict

import numpy as np

from tracker.orbits.group import MOST_COMPARED, Group, join, note_conflict, only_look_alike
from tracker.orbits.identity import (
    STAND_INS,
    designators_differ,
    is_telling,
    name_key,
    names_agree,
    own_name,
    parted_differently,
    real_number,
)
from tracker.orbits.orbit import Identity
from tracker.orbits.separation import elements_disagree, same_place, separation_m

_ELSEWHERE_M = 1e6


class Placing:
    """A finder of a group for each claim that has no real number."""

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
        return list(itertools.islice(self._index.get(key, ()), MOST_COMPARED))

    def place(self, claim: Group) -> None:
        """Join a claim to the group that it belongs to, or make it a group of its own."""
        owner = self._owner(claim)
        if owner:
            join(owner, claim)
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
                note_conflict("are far apart, but are taken for one satellite by name", namesakes[0], claim)
            return namesakes[0]
        for group in numbered:
            if (
                identity.number_is_label
                and real_number(group.identity)
                and same_place(claim.orbits, group.orbits)
            ):
                if own_name(identity) and own_name(group.identity):
                    note_conflict("differ in name, but are in one place, and are taken for one", group, claim)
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
            note_conflict(
                "have one name, but different designators, and are taken for two", namesakes[0], claim
            )
        is_guess = identity.norad_id in STAND_INS or group.identity.norad_id in STAND_INS
        are_named = own_name(identity) and own_name(group.identity)
        is_another = is_guess and (are_named or elements_disagree(claim.orbits, group.orbits))
        is_doubtful = claim.disputed or len(designated) > 1 or is_another
        if not is_doubtful and not _ELSEWHERE_M < separation_m(claim.orbits, group.orbits)[0] < np.inf:
            return group
        note_conflict("have one designator, and are taken for two satellites", group, claim)
        return None


def _names_agree(claim: Group, group: Group) -> bool:
    return names_agree(claim.identity, group.identity) and not only_look_alike(claim, group)


def _only_share_a_key(claim: Group, group: Group) -> bool:
    """Return whether two names that differ only in punctuation are of two satellites."""
    first, second = claim.identity.name, group.identity.name
    return parted_differently(first, second) or (
        name_key(first) == name_key(second) and only_look_alike(claim, group)
    )


def _may_share_a_name(claim: Identity, other: Identity) -> bool:
    if designators_differ(claim, other):
        return False
    if claim.norad_id and other.norad_id and claim.norad_id != other.norad_id:
        return is_telling(claim) and not (claim.number_is_label and other.number_is_label)
    return True


def _key(identity: Identity) -> str:
    return "" if identity.norad_id and not own_name(identity) else name_key(identity.name)
