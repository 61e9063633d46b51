"""Merges the same problem of several satellites into one message, so that its cure is not crowded out."""

from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.candidates import Problem

_MOST_CHARACTERS = 400  # of names, so that an alarm has room for the rest
_MERGED = {
    AlarmCode.ORBIT_STALE: "have old elements, so the beam may miss. Get newer ones",
    AlarmCode.ORBIT_EXPIRED: "have no usable orbit. Get newer ones, or raise orbits.max_age_days",
}


def merge_problems(problems: list[tuple[str, Problem]]) -> list[Problem]:
    """Return the satellites' problems. Each is given with its satellite's name."""
    result = []
    for code in dict.fromkeys(code for _, (code, _) in problems):
        alike = [(name, text) for name, (own, text) in problems if own == code]
        if len(alike) > 1 and code in _MERGED:
            result.append(
                (code, f"{len(alike)} satellites {_MERGED[code]}: {_listed([it[0] for it in alike])}.")
            )
        else:
            result += [(code, text) for _, text in alike]
    return result


def _listed(names: list[str]) -> str:
    count = len(names)
    while count > 1 and sum(len(name) + 2 for name in names[:count]) > _MOST_CHARACTERS:
        count = min(count - 1, _MOST_CHARACTERS // 3)
    rest = f", and {len(names) - count} more" if count < len(names) else ""
    return ", ".join(names[:count]) + rest
