"""What passes have taught: giving it to the next pass, keeping what that adds, and forgetting it."""

from dataclasses import replace

import msgspec
import numpy as np

from tracker.autotrack import priors
from tracker.autotrack.geometry import PassSetup
from tracker.autotrack.learned import MOST_BIAS_S, LearnedMount, epoch_tai_s
from tracker.control.effects import Outbox, Save
from tracker.control.saved import LEARNED_MOUNT_FILE, Orders
from tracker.control.signal_log import SignalLog
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.orbits.sun import Sun
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings
from tracker.sky.look import look_angles

_MOST_SATELLITES = 500
_SAME_END_NS = 2 * SECOND_NS
_ON_HORIZON_DEG = 0.5


class Learning:
    """Holds the mount's learned terms. Each satellite's correction is in `orders`, which the caller saves."""

    def __init__(self, orders: Orders, mount: LearnedMount | None, outbox: Outbox) -> None:
        self._orders, self._mount, self._outbox = orders, mount, outbox
        self._pupil: SignalLog | None = None  # the contact that began from what is known now

    def most_lead_ns(self, contact: Contact, settings: Settings) -> int:
        """Return a bound on how early `begin` will open a contact. It costs little, so may be asked often."""
        if not settings.pointing.autotrack:
            return 0
        bias = self._orders.learned.get(contact.key)
        bias_s = bias.grown(contact.orbit, contact.stop_tai_ns)[0] if bias else 0.0
        return ns_from_s(settings.pointing.bias_search_s + 1.1 * max(bias_s, 0))

    def begin(self, contact: Contact, settings: Settings) -> SignalLog | None:
        """Return the log for a contact's loop, or None if the contact is not steered by its signal."""
        pointing = settings.pointing
        wanted = pointing.autotrack or pointing.time_bias == "auto"
        if not wanted or not contact.follows_orbit or isinstance(contact.orbit, Sun):
            return None
        bias = self._orders.learned.get(contact.key)
        if bias and bias.epoch_tai_s != epoch_tai_s(contact.orbit):
            bias = None
        rises, sets = _whole_ends(contact, settings) if pointing.autotrack else (False, False)
        setup = PassSetup(
            contact.orbit,
            settings.site,
            settings.mount,
            contact.start_tai_ns,
            contact.stop_tai_ns,
            contact.start_tai_ns,
            settings.half_beam_deg,
            contact.frequency_hz or settings.dish.frequency_hz,
            pointing.bias_search_s,
            pointing.min_el_deg,
            pointing.autotrack,
            rises,
            sets,
            contact.outages,
            bias,
            self._mount if pointing.autotrack else None,
        )
        self._pupil = SignalLog(
            replace(setup, opens_tai_ns=setup.start_tai_ns - ns_from_s(priors.lead_s(setup)))
        )
        return self._pupil

    def keep(self, key: str, log: SignalLog) -> None:
        """Keep what a contact of this satellite has taught, unless what it began from has been forgotten."""
        if log is not self._pupil or not log.steering:
            return
        findings = log.steering.findings
        if findings.learned_bias:
            others = [(own, bias) for own, bias in self._orders.learned.items() if own != key]
            self._orders.learned = dict([*others, (key, findings.learned_bias)][-_MOST_SATELLITES:])
        if findings.learned_mount:
            self._mount = msgspec.structs.replace(findings.learned_mount, simulated=log.is_simulated)
            self._outbox.add(Save(LEARNED_MOUNT_FILE, msgspec.to_builtins(self._mount)))

    def forget(self) -> None:
        """Forget the mount's terms and every satellite's correction."""
        self._orders.learned, self._pupil = {}, None
        self._forget_mount("an operator's command")

    def on_settings(self, settings: Settings) -> None:
        """Terms are relative to the pointing model, and may already be part of a new one."""
        if self._mount and not self._mount.fits(settings.mount):
            self._forget_mount("the pointing model has changed")

    def on_real_signal(self) -> None:
        """What a simulator has taught must not steer a real dish."""
        if self._mount and self._mount.simulated:
            self._orders.learned, self._pupil = {}, None
            self._forget_mount("it was learned from a simulator")

    def _forget_mount(self, why: str) -> None:
        if self._mount:
            self._outbox.log("info", "learned mount forgotten", why=why)
        self._mount = None
        self._outbox.add(Save(LEARNED_MOUNT_FILE, None))


def free_until_tai_ns(contact: Contact, following: Contact | None, settings: Settings) -> int:
    """Return how long a late satellite may be followed, with time left to cross the sky for what is next."""
    windows = settings.schedule.maintenance
    starts: list[int] = [window.start for window in windows if window.stop > contact.stop_tai_ns]
    starts += [following.start_tai_ns] if following else []
    latest_tai_ns = contact.stop_tai_ns + ns_from_s(2 * MOST_BIAS_S)
    return min([latest_tai_ns, *(start - ns_from_s(settings.mount_crossing_s) for start in starts)])


def _whole_ends(contact: Contact, settings: Settings) -> tuple[bool, bool]:
    """Whether the contact starts with the satellite's rise, and whether it stops with its set."""
    whole, ends_tai_ns = contact.whole, np.array([contact.start_tai_ns, contact.stop_tai_ns])
    at_end = abs(ends_tai_ns - [whole.aos_tai_ns, whole.los_tai_ns]) <= _SAME_END_NS
    if whole.clipped:  # one end is only where the search for passes began or ended
        look = look_angles(contact.orbit, settings.site, ends_tai_ns)
        horizon = settings.mount.horizon
        floor_deg = np.maximum(
            settings.pointing.min_el_deg, horizon.el_deg_at(look.az_deg) if horizon else -90
        )
        at_end &= look.el_deg < floor_deg + _ON_HORIZON_DEG
    return bool(at_end[0]), bool(at_end[1])
