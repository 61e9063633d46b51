"""The alarms that follow from how the station stands at one instant."""

from tracker.control.snapshot import Snapshot
from tracker.control.sun import sun_distance_deg
from tracker.earth.timetext import format_utc
from tracker.protocol.alarms import AlarmCode


def faults(now: Snapshot) -> dict[AlarmCode, str | None]:
    """The message of each alarm that should stand, and None for each that should be cleared."""
    limits = now.settings.weather
    gale = f"The wind has passed {limits.wind_limit_m_s:g} m/s, so the dish stows."
    stopper = "A fault" if now.stop_fault else "An operator"
    messages = {
        AlarmCode.STOPPED: f"{stopper} has stopped the dish." if now.stopped else None,
        AlarmCode.ROTATOR_RUNAWAY: None,
        AlarmCode.ROTATOR_JAM: None,
        AlarmCode.WIND: gale if now.windy else None,
        AlarmCode.CLOCK_DOUBTFUL: now.clock.detail if now.clock_is_doubtful else None,
        AlarmCode.CLOCK_HOLDOVER: now.clock.detail if now.clock.state == "holdover" else None,
        AlarmCode.ORBIT_COASTING: _coasting(now),
        AlarmCode.SUN_NEAR: _sun_near(now),
    }
    if now.stop_fault:
        messages[now.stop_fault[0]] = now.stop_fault[1]
    if now.online:  # while we are offline, silence says nothing about the sensors
        silence = f"No wind reading has come for over {limits.silence_s:g} s."
        messages[AlarmCode.WIND_SILENT] = silence if now.wind_is_silent else None
        messages |= now.feedback_faults
    return messages


def _coasting(now: Snapshot) -> str | None:
    contact = now.contact
    if contact and (last_tai_ns := contact.orbit.coasts_after_tai_ns) and now.tai_ns > last_tai_ns:
        ended = format_utc(last_tai_ns, 0)
        return f"The vectors of {contact.satellite} ended at {ended}; coasting on the last one."
    return None


def _sun_near(now: Snapshot) -> str | None:
    """Every slew avoids the Sun, but the Sun can come to a dish at rest."""
    mount = now.settings.mount
    if not (mount.sun_keep_out_deg and now.at_rest):
        return None
    if sun_distance_deg(mount, now.axes_deg, now.sun_deg) < mount.sun_keep_out_deg:
        return f"The Sun has come within {mount.sun_keep_out_deg:g}° of the resting dish."
    return None
