"""Writing a CCSDS OEM (502.0-B) in KVN, Earth-fixed and in UTC."""

from collections.abc import Iterator

import numpy as np

from tracker.arrays import Ints
from tracker.earth.timetext import digits_needed, format_utc, format_utc_column
from tracker.orbits.orbit import Orbit, span_index

_ROWS_AT_ONCE = 20_000
_ROW = "%s %.7f %.7f %.7f %.10f %.10f %.10f\n"


def oem_text(orbit: Orbit, tai_ns: Ints, now_tai_ns: int) -> Iterator[tuple[str, int]]:
    """Yield an OEM in pieces, each with its number of vectors.

    The instants must be in order, and covered by the orbit. A new segment starts wherever the orbit may jump,
    so that no reader interpolates across a jump.
    """
    identity, digits = orbit.identity, digits_needed(tai_ns)
    name = "".join(letter if " " <= letter <= "~" else "?" for letter in identity.name)
    yield f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {format_utc(now_tai_ns, 0)[:-1]}\nORIGINATOR = tracker\n", 0
    piece = span_index(orbit.smooth_spans(int(tai_ns[0]), int(tai_ns[-1])), tai_ns)
    for segment in np.split(tai_ns, np.flatnonzero(np.diff(piece)) + 1):
        start, stop = format_utc_column(segment[[0, -1]], digits)
        metadata = {
            "OBJECT_NAME": name,
            "OBJECT_ID": identity.cospar_id or identity.norad_id or "UNKNOWN",
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "ITRF2020",
            "TIME_SYSTEM": "UTC",
            "START_TIME": start[:-1],
            "STOP_TIME": stop[:-1],
        }
        yield (
            "\nMETA_START\n"
            + "".join(f"{key} = {value}\n" for key, value in metadata.items())
            + "META_STOP\n\n",
            0,
        )
        for first in range(0, len(segment), _ROWS_AT_ONCE):
            part = segment[first : first + _ROWS_AT_ONCE]
            columns = (np.hstack(orbit.state_itrf(part)).T / 1000).tolist()
            rows = zip(format_utc_column(part, digits), *columns, strict=True)
            yield "".join(map(_ROW.__mod__, rows)).replace("Z", ""), len(part)
