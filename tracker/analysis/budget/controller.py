"""The pointing error of a controller that takes positions, in steps and at intervals."""

from tracker.sky.beam import Angle

HIGH_PASS_RATE_DEG_S = 0.47  # across the sky, at the top of a 60° pass of a satellite 800 km up


def controller_error_deg(
    sky_rate_deg_s: Angle, period_s: float, step_deg: float, deadband_deg: float
) -> Angle:
    """Return the RMS error on the sky of a controller whose goals are rounded and are for mid-period.

    The satellite runs evenly from half a period before each goal to half a period after it. Each axis is off
    by up to half a step, and trails by up to the deadband. Such even spreads are independent, and their
    variances add. Azimuth counts in full, as it does near the horizon.
    """
    per_axis_deg2 = step_deg**2 / 12 + deadband_deg**2 / 3
    error_deg: Angle = ((sky_rate_deg_s * period_s) ** 2 / 12 + 2 * per_axis_deg2) ** 0.5
    return error_deg
