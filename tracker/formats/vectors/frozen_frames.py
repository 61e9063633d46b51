"""Frames that are tied to the equator of one fixed epoch, and not of each vector's own date."""

import erfa
import numpy as np

from tracker.earth.frames import Frame
from tracker.earth.timescales import DAY_NS, julian_date_tt
from tracker.formats.fields import Fields
from tracker.formats.vectors.rows import Vectors, earth_fixed, frame_named


def earth_fixed_as_named(
    vectors: Vectors, fields: Fields, frame_key: str, epoch_key: str, scale: str
) -> Vectors:
    """Convert vectors to ITRF from the frame that one keyword names, as of the epoch in another, if any."""
    origin = fields.origin
    frame = frame_named(fields.text(frame_key), origin, fields.lines.get(frame_key))
    if frame in (Frame.TOD, Frame.MOD, Frame.TEME) and fields.get(epoch_key):
        epoch_tai_ns = fields.time(epoch_key, scale)
        if abs(int(vectors.tai_ns[0]) - epoch_tai_ns) > 30 * DAY_NS:
            origin.note(f"its {frame} is taken as of {epoch_key}. Remove that if it is of date.")
        vectors, frame = gcrf_from_frozen(vectors, frame, epoch_tai_ns)
    return earth_fixed(vectors, frame, origin)


def gcrf_from_frozen(vectors: Vectors, frame: Frame, epoch_tai_ns: int) -> tuple[Vectors, Frame]:
    """Rotate vectors to GCRF from MOD, TOD or TEME of a fixed epoch. Return them with their new frame."""
    tt = julian_date_tt(np.array([epoch_tai_ns]))
    from_gcrf = erfa.pmat06(*tt) if frame is Frame.MOD else erfa.pnm06a(*tt)
    if frame is Frame.TEME:
        from_gcrf = erfa.rz(erfa.gst06a(*tt, *tt) - erfa.gmst82(*tt), from_gcrf)
    return vectors.in_gcrf(from_gcrf[0]), Frame.GCRF
