"""From a contact's record to its report: the error figures, the lost seconds and the traces."""

import math
from typing import Literal

import numpy as np

from tracker.arrays import Floats
from tracker.control.scoring.causes import lost_seconds, outage_seconds
from tracker.control.scoring.record import ContactRecord
from tracker.control.scoring.timeline import HEARD, LOCKED, OUTSIDE_BEAM, TRACKED, Bins
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.protocol.reports import ErrorFigures, MeasuredDoppler, Report, SignalPoint, TracePoint

MAX_TRACE_POINTS = 180
MAX_DOPPLER_POINTS = 600
_SOME_S = 1e-6
_LEAST_HAD_S = 0.5  # with less, the contact was missed


def make_report(record: ContactRecord) -> Report:
    """The report of a contact, as if it ended when its record was last updated.

    Where feedback came it gives the pointing error, and elsewhere the setpoints do.
    """
    facts, bins = record.facts, record.bins
    span_s = record.seconds_between(facts.start_tai_ns, facts.stop_tai_ns)
    tracked_s = np.minimum(bins["predicted"]["sums"][:, TRACKED], span_s)
    measured_s = np.minimum(bins["measured"]["sums"][:, TRACKED], tracked_s)
    by_feedback = _scaled(bins["measured"], measured_s)
    by_setpoints = _scaled(bins["predicted"], tracked_s - measured_s)
    best, measured = _figures(by_feedback, by_setpoints), _figures(by_feedback)

    causes = lost_seconds(record, by_feedback[0][:, OUTSIDE_BEAM] + by_setpoints[0][:, OUTSIDE_BEAM])
    planned_s = round(max(facts.stop_tai_ns - facts.start_tai_ns, 0) / SECOND_NS, 2)
    lost_s, outage_s = round(sum(causes.values(), 0.0), 2), round(float(outage_seconds(record).sum()), 2)
    outcome = "completed" if facts.served_to_end else "interrupted"
    if best is None or (lost_s and planned_s - outage_s - lost_s < _LEAST_HAD_S):
        outcome = "missed"
    locked_s = round(float(np.minimum(bins["signal"][:, LOCKED], span_s).sum()), 2)
    within, start_s = bins[span_s > 0], record.elapsed_s(facts.start_tai_ns)
    middles_s = ((np.cumsum(span_s) - span_s / 2)[span_s > 0]).astype(float)
    return Report(
        time=format_utc(facts.updated_tai_ns),
        satellite=facts.satellite,
        norad_id=facts.norad_id,
        start=format_utc(facts.start_tai_ns),
        stop=format_utc(facts.stop_tai_ns),
        outcome=outcome,
        orbit=facts.orbit,
        clock_state=facts.clock_state or "unverified",
        half_beam_deg=facts.half_beam_deg,
        planned_s=planned_s,
        tracked_s=best.span_s if best else 0.0,
        outside_beam_s=best.outside_beam_s if best else 0.0,
        lost_s=lost_s,
        basis=_basis(measured, best),
        rms_error_deg=best.rms_error_deg if best else None,
        peak_error_deg=best.peak_error_deg if best else None,
        loss_db=best.loss_db if best else None,
        predicted=_figures(_scaled(bins["predicted"], tracked_s)),
        measured=measured,
        alarms=facts.alarms,
        trace=_trace(within, start_s),
        time_bias=facts.time_bias,
        simulated=facts.simulated,
        causes=causes,
        locked_s=locked_s if facts.has_lock else None,
        max_el_deg=facts.max_el_deg,
        offset_deg=facts.offset_deg,
        outage_s=outage_s,
        signal_trace=_signal_trace(within, middles_s, facts.has_lock),
        doppler=_doppler(record, within, start_s),
        autotrack=facts.autotrack,
    )


def _scaled(pointing: Bins, spans_s: Floats) -> tuple[Floats, float]:
    """Each bin's sums, scaled to stand for so many seconds; and the peak error of the bins that count."""
    used = spans_s > _SOME_S
    scale = np.divide(spans_s, pointing["sums"][:, TRACKED], out=np.zeros_like(spans_s), where=used)
    return pointing["sums"] * scale[:, None], float(pointing["peak_deg"][used].max(initial=0.0))


def _figures(*parts: tuple[Floats, float]) -> ErrorFigures | None:
    span_s, outside_s, squares, power = np.sum([sums.sum(axis=0) for sums, _ in parts], axis=0).tolist()
    if span_s <= 0:
        return None
    rms_deg = math.sqrt(squares / span_s)  # above the peak only if a sample from outside stood in the contact
    return ErrorFigures(
        span_s=round(span_s, 2),
        outside_beam_s=round(outside_s, 2),
        rms_error_deg=round(rms_deg, 6),
        peak_error_deg=round(max(rms_deg, *(peak_deg for _, peak_deg in parts)), 6),
        loss_db=round(-10 * math.log10(power / span_s), 3) + 0.0,
    )


def _basis(
    measured: ErrorFigures | None, best: ErrorFigures | None
) -> Literal["measured", "mixed", "predicted"]:
    if measured is None or best is None:
        return "predicted"
    # Feedback always trails the setpoints a little.
    return "measured" if measured.span_s >= 0.98 * best.span_s else "mixed"


def _stretches(count: int, most: int) -> list[slice]:
    """Cut `count` bins into at most `most` stretches of nearly equal length."""
    edges = np.linspace(0, count, min(count, most) + 1).round().astype(int).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def _summed(rows: Floats, most: int) -> list[list[float]]:
    """The sum of the rows in each stretch."""
    firsts = [stretch.start for stretch in _stretches(len(rows), most)]
    sums: list[list[float]] = np.add.reduceat(rows, firsts).tolist() if firsts else []
    return sums


def _trace(bins: Bins, start_s: float) -> list[TracePoint]:
    """The points to plot: the worst moment of each stretch, so that thinning hides no excursion."""
    points: list[TracePoint] = []
    streams = [bins[name]["worst"].tolist() for name in ("predicted", "measured")]
    for stretch in _stretches(len(bins), MAX_TRACE_POINTS):
        commanded, actual = (max(rows[stretch], key=lambda row: row[3]) for rows in streams)
        at_s, az_deg, el_deg, present = actual if actual[3] else commanded
        if present:
            predicted_deg, measured_deg = (
                round(row[3] - 1, 5) if row[3] else None for row in (commanded, actual)
            )
            points.append(
                (round(at_s - start_s, 2), round(az_deg, 3), round(el_deg, 3), predicted_deg, measured_deg)
            )
    return points


def _signal_trace(bins: Bins, middles_s: Floats, has_lock: bool) -> list[SignalPoint]:
    """The mean level and the share in lock, for each stretch in which the receiver spoke."""
    rows = np.column_stack([bins["signal"], bins["signal"][:, HEARD] * middles_s])
    points: list[SignalPoint] = []
    for heard_s, locked_s, level_db_s, middle_s2 in _summed(rows, MAX_TRACE_POINTS):
        if heard_s > _SOME_S:
            share = round(locked_s / heard_s, 2) if has_lock else None
            points.append((round(middle_s2 / heard_s, 1), round(level_db_s / heard_s, 2), share))
    return points


def _doppler(record: ContactRecord, bins: Bins, start_s: float) -> MeasuredDoppler | None:
    """The mean shift in each stretch, at the mean time of its readings."""
    points = [
        (round(at_s / count - start_s, 4), round(shift_hz / count, 1))
        for count, at_s, shift_hz in _summed(bins["doppler"], MAX_DOPPLER_POINTS)
        if count
    ]
    return MeasuredDoppler(record.facts.frequency_hz, *record.facts.site, points) if points else None
