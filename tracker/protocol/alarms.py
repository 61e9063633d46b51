"""Every alarm that a station can raise, with its cure."""

from enum import StrEnum


class AlarmCode(StrEnum):
    """The `code` of an alarm in the `status` topic."""

    STOPPED = "stopped"
    WIND = "wind"
    WIND_SILENT = "wind_silent"
    CLOCK_DOUBTFUL = "clock_doubtful"
    CLOCK_HOLDOVER = "clock_holdover"
    CLOCK_STEP = "clock_step"
    ROTATOR_LAG = "rotator_lag"
    ROTATOR_STALL = "rotator_stall"
    ROTATOR_SILENT = "rotator_silent"
    ROTATOR_FEEDBACK = "rotator_feedback"
    ROTATOR_REFUSING = "rotator_refusing"
    ROTATOR_RUNAWAY = "rotator_runaway"
    ROTATOR_JAM = "rotator_jam"
    BROKER_LOST = "broker_lost"
    COMMAND_REFUSED = "command_refused"
    NO_PATH = "no_path"
    MASK_POCKET = "mask_pocket"
    SUN_NEAR = "sun_near"
    PLANNER_FAILED = "planner_failed"
    TICKS_LATE = "ticks_late"
    ORBIT_MISSING = "orbit_missing"
    ORBIT_STALE = "orbit_stale"
    ORBIT_EXPIRED = "orbit_expired"
    ORBIT_DECAYED = "orbit_decayed"
    ORBIT_COASTING = "orbit_coasting"
    ORBIT_JUMP = "orbit_jump"
    ORBIT_SOURCE = "orbit_source"
    ORBIT_IDENTITY = "orbit_identity"
    DOWNLOAD_FAILED = "download_failed"
    CONTACTS_FILE = "contacts_file"
    SETTINGS_INVALID = "settings_invalid"
    RESTART_NEEDED = "restart_needed"
    STATE_UNWRITABLE = "state_unwritable"
    STATE_DAMAGED = "state_damaged"
    REPORT_UNSTORED = "report_unstored"
    BAD_MESSAGE = "bad_message"
    NO_SIGNAL = "no_signal"
    ORDER_STANDING = "order_standing"
    RECEIVER_OFFLINE = "receiver_offline"
    RECORDER_FAILED = "recorder_failed"
    DISK_FULL = "disk_full"
    RADIO_FAILED = "radio_failed"
    AUTOTRACK_UNABLE = "autotrack_unable"


CURES = {
    AlarmCode.STOPPED: "When the dish is clear of people, send reset.",
    AlarmCode.WIND: "Wait: work resumes after weather.calm_s of fresh calm readings.",
    AlarmCode.WIND_SILENT: "Check the anemometer, its clock and its connection to the broker.",
    AlarmCode.CLOCK_DOUBTFUL: "Check clock.servers and the network to them; tracker check tries each one.",
    AlarmCode.CLOCK_HOLDOVER: "Restore the time servers before the bound outgrows the tolerance.",
    AlarmCode.CLOCK_STEP: "Find what set the host's clock, and let chrony slew it instead.",
    AlarmCode.ROTATOR_LAG: (
        "Check the drives, or lower the mount's rate and acceleration to what they can do."
    ),
    AlarmCode.ROTATOR_STALL: (
        "Check the drives' power, brakes and limit switches, and the controller's link."
    ),
    AlarmCode.ROTATOR_SILENT: "Check the controller or the bridge. Pointing goes on without feedback.",
    AlarmCode.ROTATOR_FEEDBACK: "Check the encoders and their cables. Pointing goes on without feedback.",
    AlarmCode.ROTATOR_REFUSING: "See the message, and the log of the bridge or the controller.",
    AlarmCode.ROTATOR_RUNAWAY: "Cut the drives' power, and check them and the encoders. Then send reset.",
    AlarmCode.ROTATOR_JAM: "Free the dish, and check its drives and encoders. Then send reset.",
    AlarmCode.BROKER_LOST: "Start the broker, or mend the [mqtt] settings; tracker check says which.",
    AlarmCode.COMMAND_REFUSED: "The dish was braked instead. Report this, with the log and the settings.",
    AlarmCode.NO_PATH: "Check the masks, keep-out zones and stow position, or send another command.",
    AlarmCode.MASK_POCKET: "Extend a keep-out zone to the ground there, or narrow the travel.",
    AlarmCode.SUN_NEAR: "Move the dish with goto, or choose a stow position that the Sun does not cross.",
    AlarmCode.PLANNER_FAILED: (
        "It restarts by itself. If this stays, look for a lack of memory, and read the log."
    ),
    AlarmCode.TICKS_LATE: "Give the daemon a less busy host, or lower pointing.rate_hz.",
    AlarmCode.ORBIT_MISSING: "Add a source that holds this satellite, or correct its id.",
    AlarmCode.ORBIT_STALE: "Supply fresh elements, or add an address to orbits.sources.",
    AlarmCode.ORBIT_EXPIRED: "Supply fresh elements, or raise orbits.max_age_days.",
    AlarmCode.ORBIT_DECAYED: "Remove the satellite from the settings.",
    AlarmCode.ORBIT_COASTING: "Supply vectors that reach further, or elements to fall back on.",
    AlarmCode.ORBIT_JUMP: "Check the new elements against another source. They are in use.",
    AlarmCode.ORBIT_IDENTITY: "Check which satellite is meant, and give its present name or number.",
    AlarmCode.ORBIT_SOURCE: "Mend or remove that source. The others are still used.",
    AlarmCode.DOWNLOAD_FAILED: "See the message. The last good download is still used.",
    AlarmCode.CONTACTS_FILE: "Mend the contacts table. It is read again when it changes.",
    AlarmCode.SETTINGS_INVALID: "Mend the file and reload. The old settings are still in force.",
    AlarmCode.RESTART_NEEDED: "Restart the daemon between passes.",
    AlarmCode.STATE_UNWRITABLE: "Free some space, or give the daemon write access to its state folder.",
    AlarmCode.STATE_DAMAGED: (
        "Send any bookings and offsets again. The damaged file is kept beside the new one."
    ),
    AlarmCode.REPORT_UNSTORED: "See the message. The report was still published.",
    AlarmCode.BAD_MESSAGE: "Mend the sender. The message was ignored.",
    AlarmCode.NO_SIGNAL: (
        "Check the receiver, its frequency and its cable; then the offset, the orbit's age and the clock."
    ),
    AlarmCode.ORDER_STANDING: "If the order is no longer wanted, send auto, or offset 0 0 for an offset.",
    AlarmCode.RECEIVER_OFFLINE: "Start tracker receiver, and check its broker account and access list.",
    AlarmCode.RECORDER_FAILED: "See the message, and the program's output in the log of tracker receiver.",
    AlarmCode.DISK_FULL: "Move or delete old recordings, or put receiver.folder on a larger disk.",
    AlarmCode.AUTOTRACK_UNABLE: "Mend what the message names, or turn autotrack off. Tracking goes on.",
    AlarmCode.RADIO_FAILED: "Cure any recorder_failed first. Then start the server, or correct its address.",
}
