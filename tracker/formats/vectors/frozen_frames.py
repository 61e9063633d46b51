"""Frames that are tied to the equator of one fixed epoch, and not of each vector's own date."""

from dataclasses import replace

import erfa
import numpy as np

from tracker.earth.frames import Frame
from tracker.earth.timescales import julian_date_tt
from tracker.formats.vectors.rows import Vectors


def gcrf_from_frozen(vectors: Vectors, frame: Frame, epoch_tai_ns: int) -> tuple[Vectors, Frame]:
    """Rotate vectors to GCRF from MOD, TOD or TEME of a fixed epoch. Return them with their new frame."""
    tt = julian_date_tt(np.array([epoch_tai_ns]))
    from_gcrf = erfa.pmat06(*tt) if frame is Frame.MOD else erfa.pnm06a(*tt)
    if frame is Frame.TEME:
        from_gcrf = erfa.rz(erfa.gst06a(*tt, *tt) - erfa.gmst82(*tt), from_gcrf)
    velocity_m_s = None if vectors.velocity_m_s is None else vectors.velocity_m_s @ from_gcrf[0]
    return replace(
        vectors, position_m=vectors.position_m @ from_gcrf[0], velocity_m_s=velocity_m_s
    ), Frame.GCRF
