"""Plain outputs: the setpoints in a controller's own format. They carry no expiry."""

import math
import re
import string
from collections.abc import Sequence
from typing import Any

from tracker.earth.timescales import ns_from_s
from tracker.errors import InputError
from tracker.mount.axes import Pair, axis_distance_deg
from tracker.protocol.messages import Pointing
from tracker.settings.sections import OutputSection
from tracker.text.spelling import did_you_mean

_MAX_LETTERS = 1000
_NUMBER_FORMAT = re.compile(r"[+ ]?0?[0-9]{0,2}(d|\.[0-9]f)|")
_UNSAFE_IN_TEXT = re.compile(r"[^\w ()./+-]")
_TEXT_FIELDS = ("time", "expires", "mode", "target")
_EARLY = 0.02  # of a period: a tick that is a hair early is not put off to the next


class Outputs:
    """The settings' `[[output]]` tables. Raises InputError if a topic or a template is wrong."""

    def __init__(self, sections: Sequence[OutputSection], axis_names: tuple[str, str]) -> None:
        self._axis_names = axis_names
        self._outputs = []
        self._last: Pointing | None = None
        for index, section in enumerate(sections):
            try:
                self._outputs.append(_Output(section, axis_names))
            except InputError as error:
                raise InputError(f"output[{index}].{error}") from None

    def due(self, tai_ns: int, pointing: Pointing) -> list[tuple[str, bytes]]:
        """The topics and payloads to publish with this setpoint, never retained. A rehearsal has none."""
        if pointing.simulated or not self._outputs:
            return []
        last, self._last = self._last, pointing
        if pointing.stopped and not _continues_brake(last, pointing):
            self.forget()  # and so stay silent until the stop is lifted
        axes_deg = pointing.axes_deg(self._axis_names)
        return [
            (output.section.topic, output.render(pointing))
            for output in self._outputs
            if output.take(tai_ns, axes_deg, pointing.still and pointing.mode != "track", pointing.stopped)
        ]

    def forget(self) -> None:
        """Forget what was sent, after an outage. It may never have arrived, so no deadband applies."""
        for output in self._outputs:
            output.sent_deg = None


def _continues_brake(last: Pointing | None, pointing: Pointing) -> bool:
    """Whether a stopped setpoint follows on from one that was in force. The daemon's times sort as text."""
    return (
        last is not None
        and pointing.time <= last.expires
        and not (last.stopped and last.still and _moved(last, pointing))
    )


def _moved(last: Pointing, pointing: Pointing) -> bool:
    return any(
        getattr(last, name) != getattr(pointing, name) for name in ("az_deg", "el_deg", "x_deg", "y_deg")
    )


class _Output:
    def __init__(self, section: OutputSection, axis_names: tuple[str, str]) -> None:
        _check_topic(section.topic)
        self.section = section
        self.sent_deg: Pair | None = None
        self._parts = _parse(section.payload, axis_names)
        self._period_ns = ns_from_s(min(1 / section.rate_hz, 86_400))
        self._due_tai_ns = 0

    def take(self, tai_ns: int, axes_deg: Pair, resting: bool, stopped: bool) -> bool:
        if stopped and self.sent_deg in (None, axes_deg):  # it would drag back a dish that was moved by hand
            return False
        wait_ns = self._due_tai_ns - tai_ns
        if _EARLY * self._period_ns < wait_ns <= 2 * self._period_ns:  # any longer, and the clock went back
            return False
        if self.sent_deg is not None:
            moved_deg = axis_distance_deg(axes_deg, self.sent_deg)
            # A move's end is sent however small the last step, or the dish would stop short of stow.
            if moved_deg < self.section.deadband_deg and not (resting and moved_deg):
                return False
        on_beat = abs(wait_ns) < self._period_ns / 2
        self._due_tai_ns = (self._due_tai_ns if on_beat else tai_ns) + self._period_ns
        self.sent_deg = axes_deg
        return True

    def render(self, pointing: Pointing) -> bytes:
        return "".join(
            text + (_format(getattr(pointing, name), name, spec) if name else "")
            for text, name, spec in self._parts
        ).encode()


def _format(value: Any, name: str, spec: str) -> str:
    if name == "target":  # it comes from an orbit file, and must not break out of quotes or into a new field
        return _UNSAFE_IN_TEXT.sub("_", value or "")
    if name in _TEXT_FIELDS:
        return str(value)
    if spec.endswith("d") or (name == "seq" and not spec):
        return format(math.floor((value or 0) + 0.5), spec)
    spec = spec or ".3f"
    return format(round(value or 0, int(spec[-2])) + 0.0, spec)  # adding zero turns -0.0 into 0.0


def _check_topic(topic: str) -> None:
    if not 0 < len(topic) <= _MAX_LETTERS or not topic.isprintable() or topic.startswith("$"):
        raise InputError(f"topic must be 1 to {_MAX_LETTERS} printable characters, not starting with $.")
    if "+" in topic or "#" in topic:
        raise InputError(f"topic {topic!r} has a wildcard. Name the one topic that the controller reads.")
    if topic.startswith(("tracker/", "homeassistant/")):
        raise InputError(f"topic {topic!r} is among the daemon's own. Choose one such as rotator/set.")


def _parse(template: str, axis_names: tuple[str, str]) -> list[tuple[str, str, str]]:
    """Literal text, then a field's name and format."""
    numbers = [f"{axis}_{unit}" for unit in ("deg", "rate_deg_s") for axis in axis_names]
    known = [*numbers, "seq", *_TEXT_FIELDS]
    braces = "Write a field as {" + numbers[0] + ":.1f}, and a literal brace twice: {{ or }}."
    if len(template) > _MAX_LETTERS:
        raise InputError(f"payload is over {_MAX_LETTERS} characters. Shorten it.")
    try:
        parts = list(string.Formatter().parse(template))
    except ValueError:
        raise InputError(f"payload has a brace without its partner. {braces}") from None
    for _, name, spec, conversion in parts:
        if name is None:
            continue
        if name not in known:
            hint = did_you_mean(name, known) if name.isidentifier() else f" {braces}"
            raise InputError(f"payload has the unknown field {name!r}.{hint} Fields: {', '.join(known)}.")
        if conversion or not _NUMBER_FORMAT.fullmatch(spec or "") or (spec and name in _TEXT_FIELDS):
            raise InputError(
                f"payload cannot format {name} that way. Numbers take formats such as .1f, 06.2f, "
                "and d or 03d for whole numbers; text takes none."
            )
    if not any(name for _, name, _, _ in parts):
        raise InputError(f"payload has no field, so it would never change. {braces}")
    return [(text, name or "", spec or "") for text, name, spec, _ in parts]
