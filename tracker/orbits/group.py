"""The orbits of one satellite, and the steps that every round of `grouping` takes with them."""

from dataclasses import dataclass, field, replace

from tracker.orbits.identity import (
    STAND_INS,
    described,
    figures,
    is_temporary,
    own_name,
    real_number,
)
from tracker.orbits.orbit import Identity, Orbit
from tracker.orbits.separation import elements_disagree, label_rank, latest_orbit

MOST_COMPARED = 20  # claims to one number, name or designator. Any more are simply kept apart


@dataclass(eq=False, slots=True)
class Group:
    """The orbits of one satellite, the identity that stands for them, and their conflicts with others.

    A `disputed` group is one whose name belongs to another satellite, which a search by that name gets.
    """

    orbits: list[Orbit]
    identity: Identity
    conflicts: list[str] = field(default_factory=list)
    disputed: bool = False


def join(group: Group, other: Group) -> None:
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


def only_look_alike(one: Group, other: Group) -> bool:
    """Return whether two with a borrowed number are siblings, such as TEVEL 1 and TEVEL2 1."""
    first, second = one.identity, other.identity
    is_borrowed = is_temporary(first.norad_id) or first.norad_id in STAND_INS
    differ = own_name(first) != own_name(second) or figures(first.name) != figures(second.name)
    return is_borrowed and differ and elements_disagree(one.orbits, other.orbits)


def note_conflict(what: str, one: Group, other: Group) -> None:
    """Give both groups a sentence that names them both, and says `what` of them."""
    first, second = (f"{described(it.identity)} in {it.identity.source}" for it in (one, other))
    for group in (one, other):
        if len(group.conflicts) < MOST_COMPARED:
            group.conflicts.append(f"{first} and {second} {what}. Correct the file that is wrong.")
