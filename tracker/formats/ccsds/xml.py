"""OEM, OMM, OPM and OCM as XML, alone or gathered in an `ndm`."""

from tracker.formats.ccsds.ocm import PASSED_OVER
from tracker.formats.ccsds.segments import KINDS, STATE_KEYS, Messages
from tracker.formats.origin import Origin
from tracker.orbits.orbit import Orbit

_UNUSED = ("COVARIANCEMATRIX", "USERDEFINEDPARAMETERS", *PASSED_OVER)  # a covariance has an EPOCH of its own


class NavigationMessages:
    """The `markup.Reader` that passes the elements of CCSDS XML to `Messages`."""

    def __init__(self, origin: Origin) -> None:
        self._messages, self._skipping = Messages(origin), False

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        if tag in KINDS or (attributes and attributes.get("id", "").startswith("CCSDS_")):
            self._messages.begin(tag[:20], line)
        elif tag in _UNUSED:
            self._skipping = True
        elif tag == "TRAJ" and self._messages.kind == "OCM":
            self._messages.begin_trajectory(line)

    def end(self, tag: str, text: str, unit: str, line: int) -> None:
        messages = self._messages
        if self._skipping:
            self._skipping = tag not in _UNUSED
        elif tag == "STATEVECTOR" and messages.kind == "OEM":
            time, *cells = messages.fields.take("EPOCH", *STATE_KEYS)
            messages.add_vector(messages.fields.lines["EPOCH"], time, cells)
        elif tag == "TRAJLINE" and messages.trajectory:
            messages.trajectory.add(line, text)
        elif tag == "TRAJ":
            messages.end_trajectory()
        elif tag == "SEGMENT":
            messages.end_segment()
        elif text and not text.isspace() and tag != "COMMENT":
            messages.put(tag, text, line, unit)

    def orbits(self) -> list[Orbit]:
        return self._messages.orbits()
