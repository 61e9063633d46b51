"""What clock, orbit age, latency and mount each cost one pass (Platforms for Remote Sensing)."""

from typing import Literal, NamedTuple, TypedDict

import numpy as np

from tracker.analysis.budget.controller import controller_error_deg
from tracker.arrays import Floats
from tracker.earth.frames import spin_velocity_m_s
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_S, SECOND_NS, time_grid
from tracker.orbits.orbit import Orbit
from tracker.sky.beam import pointing_loss_db

MAX_LOSS_DB = 20.0  # past the main lobe the parabola means nothing
# Error of mean elements: when fresh, and its growth along the track. See `element_error_m`.
_FRESH_ERROR_M = 600.0
_GROWTH_M_DAY2 = 150.0
_STATE_DRIFT_M_S = 0.04
_SAMPLES = 400

Cause = Literal["clock", "orbit", "latency", "mount"]


class Cost(TypedDict):
    """What one cause costs alone: its peak error, the loss then, and the time outside the beam.

    A figure that is not known is None.
    """

    cause: Cause
    error_deg: float | None
    loss_db: float | None
    lost_s: float | None
    detail: str


class MeasuredController(NamedTuple):
    """What a controller has measured of itself, as it gives that on `rotator/state`."""

    delay_s: float
    period_s: float
    step_deg: float
    deadband_deg: float


class PassBudget(TypedDict):
    """The costs of one pass, with the largest cause and advice on it.

    `error_deg` and `loss_db` are the peak of the known causes together, taken as independent.
    """

    costs: list[Cost]
    largest: Cause
    error_deg: float
    loss_db: float
    advice: str


_ADVICE: dict[Cause, str] = {
    "clock": "The clock costs most: use nearer or more NTP servers.",
    "orbit": "The orbit costs most: use fresher elements or state vectors, or set time_bias to auto.",
    "latency": "Latency costs most: raise rate_hz, or use a quicker or finer controller.",
    "mount": "The mount costs most: the plan's notes say which limit it meets.",
}


def pass_budget(
    orbit: Orbit,
    site: Site,
    start_tai_ns: int,
    stop_tai_ns: int,
    *,
    half_beam_deg: float,
    clock_bound_s: float | None,
    rate_hz: float,
    lead_s: float,
    mount_lost_s: float,
    mount_error_deg: float,
    controller: MeasuredController | None = None,
) -> PassBudget:
    """Estimate what each cause costs one pass, in a form that is ready for JSON.

    Clock error and latency are multiplied by the satellite's rate across the sky, and the orbit's likely
    error is projected across the line of sight. The largest cause is the one that loses most seconds or,
    failing that, most signal.
    """
    duration_s = (stop_tai_ns - start_tai_ns) / SECOND_NS
    state = orbit.state_itrf(time_grid(start_tai_ns, stop_tai_ns, max(duration_s / _SAMPLES, 0.1)))
    sight_m = state.position_m - site.position_itrf_m
    range_m = np.linalg.norm(sight_m, axis=1)

    def across_deg(shift_m: Floats) -> Floats:
        return np.asarray(np.degrees(np.linalg.norm(np.cross(sight_m, shift_m), axis=1) / range_m**2))

    def cost(cause: Cause, error_deg: Floats, detail: str) -> Cost:
        lost_s = float(np.mean(error_deg > half_beam_deg)) * duration_s
        return _cost(cause, float(error_deg.max()), lost_s, half_beam_deg, detail)

    sky_rate_deg_s = across_deg(state.velocity_m_s)
    clock = clock_cost(sky_rate_deg_s, duration_s, clock_bound_s, half_beam_deg)

    age_s = orbit.age_s((start_tai_ns + stop_tai_ns) // 2)
    if age_s is None or orbit.kind not in ("elements", "state"):
        ageing = cost("orbit", np.zeros(1), "an ephemeris, taken as exact")
    else:
        any_direction_m, along_m = (
            element_error_m(age_s) if orbit.kind == "elements" else state_error_m(age_s)
        )
        forward = state.velocity_m_s + spin_velocity_m_s(state.position_m)
        forward /= np.linalg.norm(forward, axis=1, keepdims=True)
        ageing = cost(
            "orbit",
            np.hypot(np.degrees(any_direction_m / range_m), across_deg(forward * along_m)),
            f"{abs(age_s) / DAY_S:.1f} days old, so about {np.hypot(any_direction_m, along_m) / 1000:.1f} km",
        )

    if controller:
        delay_s, period_s, step_deg, deadband_deg = controller
        late_deg = sky_rate_deg_s * max(delay_s - lead_s, 0.0)
        latency = cost(
            "latency",
            np.hypot(late_deg, controller_error_deg(sky_rate_deg_s, period_s, step_deg, deadband_deg)),
            f"a controller with {delay_s:.2g} s of delay, a goal every {period_s:.2g} s, "
            f"steps of {step_deg:g}° and a deadband of {deadband_deg:g}°",
        )
    else:
        late_s = command_latency_s(rate_hz, lead_s)
        latency = cost(
            "latency",
            sky_rate_deg_s * late_s,
            f"{late_s:.3g} s at {rate_hz:g} Hz with a lead of {lead_s:g} s",
        )
    costs = [
        clock,
        ageing,
        latency,
        _cost("mount", mount_error_deg, mount_lost_s, half_beam_deg, "as planned"),
    ]
    return budget_of(costs, half_beam_deg)


def clock_cost(
    sky_rate_deg_s: Floats, duration_s: float, bound_s: float | None, half_beam_deg: float
) -> Cost:
    """Return what a clock with this bound can cost a pass, from rates that are sampled evenly through it."""
    if bound_s is None:
        return Cost(cause="clock", error_deg=None, loss_db=None, lost_s=None, detail="not checked")
    error_deg = sky_rate_deg_s * bound_s
    lost_s = float(np.mean(error_deg > half_beam_deg)) * duration_s
    return _cost("clock", float(error_deg.max()), lost_s, half_beam_deg, f"within {bound_s:.3g} s")


def budget_of(costs: list[Cost], half_beam_deg: float) -> PassBudget:
    """Return these costs together, with the largest and the advice."""
    largest = max(costs, key=lambda cost: (cost["lost_s"] or 0, cost["error_deg"] or 0))["cause"]
    error_deg = float(np.linalg.norm([cost["error_deg"] or 0 for cost in costs]))
    advice = _ADVICE[largest] if error_deg > half_beam_deg / 2 else "Together they cost under 1 dB."
    if any(cost["cause"] == "clock" and cost["error_deg"] is None for cost in costs):
        advice += " The clock is not checked, and could cost more."
    return PassBudget(
        costs=costs,
        largest=largest,
        error_deg=round(error_deg, 4),
        loss_db=_loss_db(error_deg, half_beam_deg),
        advice=advice,
    )


def element_error_m(age_s: float) -> tuple[float, float]:
    """Return the likely error of mean elements: in any direction, and along the track.

    The model follows Sentinel-3A, at 800 km, over weeks with one manoeuvre. A lower orbit ages faster.
    """
    return _FRESH_ERROR_M, _GROWTH_M_DAY2 * (age_s / DAY_S) ** 2


def state_error_m(age_s: float) -> tuple[float, float]:
    """Return the likely error of one state vector propagated with J₂ alone, as `element_error_m` does."""
    return 0.0, _STATE_DRIFT_M_S * abs(age_s)


def command_latency_s(rate_hz: float, lead_s: float) -> float:
    """Return the timing error of a controller that steps from one setpoint to the next.

    A lead can centre each step on the track, which leaves half a period. Too short a lead leaves more.
    """
    return max(0.5 / rate_hz, 1 / rate_hz - lead_s)


def _cost(cause: Cause, error_deg: float, lost_s: float, half_beam_deg: float, detail: str) -> Cost:
    return Cost(
        cause=cause,
        error_deg=round(float(error_deg), 4),
        loss_db=_loss_db(error_deg, half_beam_deg),
        lost_s=round(float(lost_s), 1),
        detail=detail,
    )


def _loss_db(error_deg: float, half_beam_deg: float) -> float:
    return round(min(pointing_loss_db(float(error_deg), half_beam_deg), MAX_LOSS_DB), 2)
