"""One contact, from preparation to its end: its events, Doppler, pointing error and signal readings."""

import math
from typing import Literal

import numpy as np

from tracker.autotrack.geometry import BiasEstimate, PassGeometry
from tracker.control.effects import Outbox
from tracker.control.position.monitor import PositionMonitor, check_age
from tracker.control.requests import TrajectoryResult
from tracker.control.saved import LearnedBias
from tracker.control.signal_log import SignalLog
from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS, time_grid
from tracker.earth.timetext import format_utc, parse_time
from tracker.mount.axes import Pair
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import OrbitUnavailable, Span
from tracker.orbits.sun import Sun
from tracker.protocol.messages import Doppler, Event, Plan, Signal, TimeBias
from tracker.scheduling.contact import Contact, orbit_info
from tracker.settings.settings import Settings
from tracker.sky.directions import az_el_from_enu, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.track import SkyTrack

_DOPPLER_EVERY_S = 0.95
_PLAN_POINTS = 120
_ON_TIME_NS = 3 * SECOND_NS // 2  # an event that is noticed within this bears the pass's own time


class ActiveContact:
    """The contact that is being prepared or tracked.

    It runs whether or not the dish is free for it, so that the dish can join it at any moment.
    """

    def __init__(
        self, contact: Contact, settings: Settings, learned: LearnedBias | None, outbox: Outbox
    ) -> None:
        self.contact, self._settings, self._outbox = contact, settings, outbox
        self.is_satellite = not isinstance(contact.orbit, Sun)
        self.orbit = orbit_info(contact.satellite, contact.orbit, contact.start_tai_ns)
        self.signals = self._signal_log(learned)
        self.acquired = False  # between an `aos` event and its `los`
        self.was_acquired = False
        self.track: SkyTrack | None = None  # where the target is believed to be, plus any offset
        self._doppler = Timer()

    @property
    def span(self) -> Span:
        """When the satellite is believed to be there to be tracked."""
        return self.contact.start_tai_ns, self.contact.stop_tai_ns

    @property
    def listen_span(self) -> Span:
        """When the receiver is needed."""
        return self.span

    @property
    def _frequency_hz(self) -> float:
        return self.contact.frequency_hz or self._settings.dish.frequency_hz

    @property
    def _epoch_tai_s(self) -> int | None:
        age_s = self.contact.orbit.age_s(0)
        return None if age_s is None else round(-age_s)

    def _signal_log(self, learned: LearnedBias | None) -> SignalLog | None:
        settings, contact = self._settings, self.contact
        if settings.pointing.time_bias != "auto" or not contact.follows_orbit or not self.is_satellite:
            return None
        prior = None
        if learned and learned.epoch_tai_s == self._epoch_tai_s:
            prior = BiasEstimate(learned.time_s, learned.sigma_s, learned.at_tai_ns)
        return SignalLog(
            PassGeometry(
                contact.orbit,
                settings.site,
                contact.start_tai_ns,
                contact.stop_tai_ns,
                settings.half_beam_deg,
                self._frequency_hz,
                settings.atmosphere,
                settings.pointing.bias_search_s,
                settings.mount,
                prior,
            )
        )

    def shorten(self, contact: Contact) -> None:
        """Take an earlier end, which a new schedule has given this contact."""
        self.contact = contact

    def on_trajectory(self, result: TrajectoryResult, settings: Settings, tai_ns: int) -> None:
        """Keep the track that the dish now follows, and publish the `plan` topic for a new goal."""
        if self.signals and result.autotrack:
            self.signals.on_review(result.autotrack, tai_ns)
        if result.track:
            self.track, self._settings = result.track, settings
        if result.plan and result.track and not result.is_correction:
            start_tai_ns, stop_tai_ns = self.contact.start_tai_ns, self.contact.stop_tai_ns
            grid = time_grid(
                start_tai_ns, stop_tai_ns, max((stop_tai_ns - start_tai_ns) / 1e9 / _PLAN_POINTS, 1)
            )
            points = np.column_stack(
                [(grid - start_tai_ns) / 1e9, *az_el_from_enu(result.track.enu_at(grid))]
            )
            plan = Plan(
                self.contact.satellite,
                format_utc(start_tai_ns),
                format_utc(stop_tai_ns),
                round(result.plan.lost_s, 2),
                round(result.plan.peak_error_deg, 4),
                list(result.plan.notes),
                points.round(3).tolist(),
                self.orbit if self.is_satellite else None,
                result.budget,
            )
            self._outbox.publish_retained("plan", plan)

    def advance(self, wanted: bool, served: bool, bias_s: float, tai_ns: int) -> None:
        """Publish AOS, LOS and Doppler.

        `wanted` means that this contact is the goal, and `served` that setpoints for it are being sent. A
        broker outage does not cause LOS, so an external recorder keeps recording.
        """
        if self.acquired and not wanted:
            self._publish_los(tai_ns)
        elif wanted and served and not self.acquired and tai_ns >= self.contact.start_tai_ns:
            self.acquired = self.was_acquired = True
            self.publish_event("aos", _on_time(self.contact.start_tai_ns, tai_ns))
        if self.acquired and self.is_satellite and self._doppler.due(_DOPPLER_EVERY_S, tai_ns):
            self._send_doppler(bias_s, tai_ns - tai_ns % 1_000_000)

    def publish_event(self, kind: Literal["aos", "los", "upcoming"], tai_ns: int) -> None:
        listed = self.contact.as_message()
        frequency_hz = self._frequency_hz if self.is_satellite else None
        event = Event(
            format_utc(tai_ns),
            kind,
            listed.satellite,
            listed.norad_id,
            listed.start,
            listed.stop,
            frequency_hz,
        )
        self._outbox.publish_event("event", event)
        self._outbox.log("info", kind, target=listed.satellite, start=listed.start, stop=listed.stop)

    def _publish_los(self, tai_ns: int) -> None:
        self.acquired = False
        self.publish_event("los", _on_time(self.contact.stop_tai_ns, tai_ns))

    def _send_doppler(self, bias_s: float, tai_ns: int) -> None:
        time_bias = self.time_bias(bias_s)
        orbit = BiasedOrbit(self.contact.orbit, time_bias.time_s) if time_bias else self.contact.orbit
        try:
            look = look_angles(orbit, self._settings.site, np.array([tai_ns]), light_time=True)
        except OrbitUnavailable:
            return
        doppler_hz = round(float(look.doppler_hz(self._frequency_hz)[0]), 1)
        self._outbox.publish_telemetry(
            "doppler", Doppler(format_utc(tai_ns), self.contact.satellite, self._frequency_hz, doppler_hz)
        )

    def error_deg(self, axes_deg: Pair, at_tai_ns: int) -> float | None:
        """How far the beam is from where the target is believed to be, during the pass."""
        if self.track is None or not self.span[0] <= at_tai_ns <= self.span[1]:
            return None
        beam = self._settings.mount.gimbal.beam_enu(*axes_deg)
        return float(separation_deg(beam, self.track.enu_at(np.array([at_tai_ns]))[0]))

    def on_signal(self, signal: Signal, position: PositionMonitor, tai_ns: int) -> None:
        """Log a receiver's reading, with where the beam was at its time."""
        at_tai_ns = parse_time(signal.time)
        if self.signals and self.signals.wants(at_tai_ns) and position.believes(signal.simulated):
            check_age(at_tai_ns, tai_ns)
            self.signals.add(signal, at_tai_ns, position.sky_deg_at(at_tai_ns))

    def time_bias(self, operator_s: float) -> TimeBias | None:
        """The time bias in force: the operator's if there is one, else the loop's."""
        if operator_s and self.contact.follows_orbit:
            return manual_bias(operator_s)
        if not (autotrack := self.signals and self.signals.autotrack):
            return None
        if not autotrack.estimate:
            return TimeBias(0.0, None, autotrack.state)
        return TimeBias(
            round(autotrack.estimate.time_s, 4), round(autotrack.estimate.sigma_s, 4), autotrack.state
        )

    def learned(self) -> LearnedBias | None:
        """The time bias to start this satellite's next pass from, if one was found."""
        estimate = self.signals and self.signals.autotrack and self.signals.autotrack.estimate
        if not estimate or not math.isfinite(estimate.time_s + estimate.sigma_s):
            return None
        return LearnedBias(
            self._epoch_tai_s, float(estimate.time_s), float(estimate.sigma_s), int(estimate.at_tai_ns)
        )

    def finish(self, tai_ns: int) -> None:
        """End the contact."""
        if self.acquired:
            self._publish_los(tai_ns)
        if self.track:
            self._outbox.publish_retained("plan", None)


def manual_bias(operator_s: float) -> TimeBias | None:
    """An operator's time bias, as messages show it."""
    return TimeBias(operator_s, None, "manual") if operator_s else None


def _on_time(due_tai_ns: int, tai_ns: int) -> int:
    """The time that an event was due, if it is noticed soon enough; else the time now."""
    return due_tai_ns if 0 <= tai_ns - due_tai_ns <= _ON_TIME_NS else tai_ns
