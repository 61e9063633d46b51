"""The station's one state machine. The state follows from the conditions, so no transition can be missed.

The invariants that the states keep are in docs/safety.md.
"""

from enum import StrEnum


class OperatingState(StrEnum):
    """Why the dish does what it does. The members are in order of rank, the highest first."""

    STOPPED = "stopped"  # someone may be on the dish
    CLOSING = "closing"
    OFFLINE = "offline"  # the controller gets no setpoints, and stops by itself
    WIND = "wind"
    MAINTENANCE = "maintenance"
    CLOCK = "clock"  # the clock is doubtful, and the settings say to hold
    MANUAL = "manual"
    AUTO = "auto"


def decide(conditions: dict[OperatingState, bool]) -> OperatingState:
    """The highest state whose condition holds."""
    return next((state for state in OperatingState if conditions.get(state)), OperatingState.AUTO)


TRY_LATER = "again later."  # ends each refusal that is not remembered
SHUTTING_DOWN = f"The daemon is shutting down. Try {TRY_LATER}"
_POINTING_ACTIONS = frozenset({"goto", "jog", "track", "scan"})
_REFUSED = {
    OperatingState.STOPPED: (
        _POINTING_ACTIONS | {"stow", "auto"},
        "The dish is stopped. When it is clear of people, send reset.",
    ),
    OperatingState.CLOSING: (_POINTING_ACTIONS | {"stow", "book", "skip", "unbook"}, SHUTTING_DOWN),
    OperatingState.WIND: (
        _POINTING_ACTIONS,
        "The dish is stowed for wind, until the readings have been calm for a while.",
    ),
    OperatingState.MAINTENANCE: (
        _POINTING_ACTIONS,
        "A maintenance window keeps the dish stowed. Wait, or shorten it and reload.",
    ),
    OperatingState.CLOCK: (
        frozenset({"track", "scan"}),
        "The clock is doubtful, and clock.when_doubtful says to hold.",
    ),
}


def why_refused(conditions: dict[OperatingState, bool], action: str) -> str | None:
    """Why an operator may not send this action under these conditions, or None if they may."""
    for state, (actions, reason) in _REFUSED.items():
        if conditions.get(state) and action in actions:
            return reason
    return None
