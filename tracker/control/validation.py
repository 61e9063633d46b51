"""Reading an operator's command, and checking it against the mount. Nothing here changes the station."""

import msgspec

from tracker.control.saved import MAX_BIAS_S, MAX_OFFSET_DEG
from tracker.control.sun import sun_distance_deg
from tracker.errors import InputError
from tracker.motion.planner import axes_for
from tracker.mount.axes import Pair, turn_within_deg
from tracker.mount.mount import Mount
from tracker.protocol.actions import action_hint
from tracker.protocol.codec import decode, encode, salvage
from tracker.protocol.messages import Command, CommandId

MAX_JOG_DEG = 10.0
# What each action needs, and what else it may have.
_ARGUMENTS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "track": (("sat",), ()),
    "goto": ((), ("az_deg", "el_deg", "x_deg", "y_deg")),
    "offset": ((), ("az_deg", "el_deg")),
    "bias": (("time_s",), ()),
    "book": (("sat", "at"), ()),
    "skip": (("sat", "at"), ()),
    "unbook": (("sat", "at"), ()),
    "jog": ((), ("az_deg", "el_deg", "x_deg", "y_deg")),
    **dict.fromkeys(("stow", "stop", "auto", "reset", "scan", "download", "forget"), ((), ())),
}


def read_id_and_stop(payload: bytes) -> tuple[CommandId | None, bool]:
    """A command's id and whether it is a stop, however wrong the rest of it may be."""
    fields = salvage(payload)
    action = fields.get("action")
    is_stop = isinstance(action, str) and action.strip().lower() == "stop"
    try:  # by way of JSON, as the reply has to go
        return decode(encode({"action": "", "id": fields.get("id")}), Command).id, is_stop
    except (InputError, ValueError, OverflowError, RecursionError):
        return None, is_stop


def read_command(payload: bytes) -> Command:
    """The command in a payload. Raises InputError if its action or its arguments are wrong."""
    command = decode(payload, Command)
    action = command.action.strip().lower()
    if action not in _ARGUMENTS:
        hint = action_hint(action, _ARGUMENTS) or f" There are: {', '.join(_ARGUMENTS)}."
        raise InputError(f"There is no action {action[:40]!r}.{hint}")
    needed, allowed = _ARGUMENTS[action]
    given = {name for name, value in msgspec.structs.asdict(command).items() if value not in (None, "")}
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{action} needs {' and '.join(missing)}.")
    if extra := given - {"action", "id", "expires", *needed, *allowed}:
        raise InputError(f"{action} takes no {' or '.join(sorted(extra))}.")
    return msgspec.structs.replace(command, action=action)


def goto_axes_deg(command: Command, mount: Mount, near_deg: Pair, sun_deg: Pair) -> Pair:
    """The axis angles that a `goto` asks for. Raises InputError if the dish may not go there.

    A compass bearing beyond the travel means the same direction within it.
    """
    az_el, x_y = (command.az_deg, command.el_deg), (command.x_deg, command.y_deg)
    by_axes = mount.kind == "x-y" and az_el == (None, None)
    first_deg, second_deg = x_y if by_axes else az_el
    unused = az_el if by_axes else x_y
    if first_deg is None or second_deg is None or unused != (None, None):
        other_form = ", or x_deg and y_deg" if mount.kind == "x-y" else ""
        raise InputError(f"goto needs az_deg and el_deg{other_form}.")
    axes_deg = (first_deg, second_deg)
    if mount.kind == "x-y" and not by_axes:
        if abs(second_deg) > 90:
            raise InputError(f"Elevation {second_deg:g}° is beyond 90°.")
        axes_deg = axes_for(mount, first_deg, second_deg, near_deg)
    elif mount.kind == "az-el" and -180 <= first_deg <= 360:
        axes_deg = (turn_within_deg(mount.axes[0], first_deg, near_deg[0]), second_deg)
    return _allowed(mount, axes_deg, sun_deg)


def jog_axes_deg(command: Command, mount: Mount, from_deg: Pair, sun_deg: Pair) -> Pair:
    """The axis angles that a `jog` leads to. Raises InputError if the dish may not go there.

    Unlike a `goto`, it never reaches a direction beyond the travel by going the other way round.
    """
    az_el, x_y = (command.az_deg, command.el_deg), (command.x_deg, command.y_deg)
    steps, unused = (x_y, az_el) if mount.kind == "x-y" and az_el == (None, None) else (az_el, x_y)
    if steps == (None, None) or unused != (None, None):
        raise InputError("jog needs {}_deg or {}_deg.".format(*mount.axis_names))
    first_deg, second_deg = (step or 0.0 for step in steps)
    if max(abs(first_deg), abs(second_deg)) > MAX_JOG_DEG:
        raise InputError(f"A jog is within ±{MAX_JOG_DEG:g}° on each axis. For more, use goto.")
    return _allowed(mount, (from_deg[0] + first_deg, from_deg[1] + second_deg), sun_deg)


def _allowed(mount: Mount, axes_deg: Pair, sun_deg: Pair) -> Pair:
    if reason := mount.why_forbidden(axes_deg):
        raise InputError(reason)
    apart_deg = sun_distance_deg(mount, axes_deg, sun_deg)
    if apart_deg < mount.sun_keep_out_deg:
        raise InputError(
            f"That is {apart_deg:.1f}° from the Sun, and the keep-out is {mount.sun_keep_out_deg:g}°."
        )
    return axes_deg


def offset_deg(command: Command) -> Pair:
    """The azimuth and elevation of an `offset` command, checked for size."""
    if command.az_deg is None and command.el_deg is None:
        raise InputError("offset needs az_deg or el_deg. Give 0 for both to remove it.")
    offset = (command.az_deg or 0.0, command.el_deg or 0.0)
    if max(map(abs, offset)) > MAX_OFFSET_DEG:
        raise InputError(f"An offset is within ±{MAX_OFFSET_DEG:g}°. For more, mend mount.model.")
    return offset


def bias_s(command: Command) -> float:
    """The time bias of a `bias` command, checked for size."""
    if not abs(command.time_s or 0.0) <= MAX_BIAS_S:
        raise InputError(f"A time bias is within ±{MAX_BIAS_S:g} s. For more, get fresh elements.")
    return command.time_s or 0.0
