"""Messages to JSON and back. What comes in is limited in size, and checked against its type."""

import json
from typing import Any, TypeVar

import msgspec

from tracker.errors import InputError

MAX_INBOUND_BYTES = 4096
_MAX_SALVAGED_BYTES = 262_144

M = TypeVar("M", bound=msgspec.Struct)
encode = msgspec.json.Encoder().encode


def decode(payload: bytes, kind: type[M], max_bytes: int = MAX_INBOUND_BYTES) -> M:
    """Decode a payload as this kind of message, or raise InputError if it is invalid or too long."""
    if len(payload) > max_bytes:
        raise InputError(f"The message has {len(payload):,} bytes, and the limit is {max_bytes:,}.")
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"Not a valid {kind.__name__.lower()} message: {error}.") from None


def salvage(payload: bytes) -> dict[str, Any]:
    """Return what fields can be read from a payload that `decode` may refuse.

    Such a payload may have a NaN, a wrong type or too many bytes. The result is empty if nothing can be read.
    """
    try:
        fields = json.loads(payload) if len(payload) <= _MAX_SALVAGED_BYTES else None
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def salvage_action(payload: bytes) -> str | None:
    """Return a command's action in lower case, however wrong the rest of the command may be."""
    action = salvage(payload).get("action")
    return action.strip().lower() if isinstance(action, str) else None
