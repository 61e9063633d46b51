"""The driver that the settings ask for."""

from collections.abc import Callable

from tracker.rotator.drivers.driver import Link
from tracker.rotator.drivers.rotctld_link import RotctldLink
from tracker.rotator.drivers.spid import SpidLink
from tracker.settings.settings import Settings

_LINKS: dict[str, Callable[[Settings], Link]] = {"rotctld": RotctldLink, "spid": SpidLink}


def link_for(settings: Settings) -> Link:
    """Return the link to this station's controller, or raise InputError. Nothing is opened yet."""
    return _LINKS[settings.bridge.driver](settings)
