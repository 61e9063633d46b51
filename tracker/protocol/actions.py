"""What other tracking programs call our commands, so that a refusal can name the right one."""

from collections.abc import Iterable

from tracker.text.spelling import did_you_mean

_OUR_ACTIONS = {
    **dict.fromkeys(("park", "home"), "stow"),
    **dict.fromkeys(("halt", "abort", "brake", "estop"), "stop"),
    **dict.fromkeys(("resume", "unpark", "unstow"), "auto"),
    **dict.fromkeys(("move", "point", "slew"), "goto"),
    **dict.fromkeys(("cancel", "unskip"), "unbook"),
    "nudge": "jog",
    "follow": "track",
}


def action_hint(word: str, actions: Iterable[str]) -> str:
    """Return a sentence that offers the action meant, with a leading space, or "" if none is near."""
    if word in _OUR_ACTIONS:
        return f" Did you mean {_OUR_ACTIONS[word]!r}?"
    return did_you_mean(word, actions)
