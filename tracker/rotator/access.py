"""Explaining a broker's silence. Mosquitto drops what an account may not read or write without a word."""

from tracker.mqtt.access_list import daemon_account_hint

PATIENCE_S = 3.0  # a live daemon sends a status every second, and setpoints more often


def explain_silence(heard: set[str], username: str | None, station: str) -> str | None:
    """Return the likely reason why a bridge has heard only these leaves, or None if nothing is missing.

    Under its own account a bridge hears its own `rotator/state`. Under the access list of the first release
    it hears `pointing` and nothing else.
    """
    if "rotator/state" in heard:
        return None
    if hint := daemon_account_hint(username, station, "bridge"):
        return hint
    own_account = f"Run it with --username {station}-bridge and that account's password."
    if "status" in heard:
        return f"The broker does not let this account write the rotator's topics. {own_account}"
    if "pointing" in heard or username == f"{station}-bridge":
        return (
            "The broker's access list is older than this release, so the bridge cannot hear a stop or the "
            "wind, nor tell the daemon its delay. Run deploy/install.sh on the broker's host."
        )
    return (
        f"The broker lets this account neither read setpoints nor write the rotator's topics. {own_account}"
    )
