"""One contact, from preparation to its end: its events, Doppler, pointing error and signal readings."""

from dataclasses import asdict
from typing import Literal

import numpy as np

from tracker.control.effects import Outbox
from tracker.control.plan_topic import PlanTopic
from tracker.control.requests import TrajectoryResult
from tracker.control.signal_log import SignalLog
from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS, time_grid
from tracker.earth.timetext import format_utc
from tracker.mount.axes import Pair
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import Orbit, OrbitUnavailable, Span
from tracker.orbits.sun import Sun
from tracker.protocol.messages import Autotrack, Doppler, Event, Plan, TimeBias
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
        self, contact: Contact, settings: Settings, signals: SignalLog | None, outbox: Outbox
    ) -> None:
        self.contact, self._settings, self._outbox = contact, settings, outbox
        self.is_satellite = not isinstance(contact.orbit, Sun)
        self.orbit = orbit_info(contact.satellite, contact.orbit, contact.start_tai_ns)
        self.signals = signals  # if the contact is steered by its signal
        self._autotrack_fault: str | None = None
        self.acquired = False  # between an `aos` event and its `los`
        self.was_acquired = False
        self.track: SkyTrack | None = None  # where the target is believed to be, plus any offset
        self.plan_topic = PlanTopic(outbox)
        self._doppler = Timer()

    @property
    def span(self) -> Span:
        """When the satellite is believed to be there to be tracked."""
        if self.signals and self.signals.steering:
            return self.signals.steering.span
        return self.contact.start_tai_ns, self.contact.stop_tai_ns

    @property
    def listen_span(self) -> Span:
        """When the receiver is needed. A satellite that may be early must be listened for."""
        start_tai_ns, stop_tai_ns = self.span
        return self.signals.setup.opens_tai_ns if self.signals else start_tai_ns, stop_tai_ns

    @property
    def why_unsteered(self) -> str | None:
        """Why the contact cannot be steered by its signal, though it should be."""
        steering = self.signals.steering if self.signals else None
        return steering.findings.why_unable if steering else self._autotrack_fault

    @property
    def _frequency_hz(self) -> float:
        return self.contact.frequency_hz or self._settings.dish.frequency_hz

    def revise(self, contact: Contact) -> None:
        """Take an earlier end or a newer orbit, which a new schedule has given this contact."""
        self.contact = contact
        self.orbit = orbit_info(contact.satellite, contact.orbit, contact.start_tai_ns)
        if self.signals:
            self.signals.stop_tai_ns = contact.stop_tai_ns

    def on_trajectory(self, result: TrajectoryResult, settings: Settings, tai_ns: int) -> None:
        """Keep the track that the dish now follows, and publish the `plan` topic for a new goal."""
        if self.signals and result.autotrack:
            self.signals.on_review(result.autotrack, tai_ns)
        if result.autotrack_fault:
            self.signals, self._autotrack_fault = None, result.autotrack_fault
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
            self.plan_topic.publish(plan, settings.half_beam_deg)

    def advance(self, wanted: bool, served: bool, bias_s: float, tai_ns: int) -> None:
        """Publish AOS, LOS and Doppler.

        `wanted` means that this contact is the goal, and `served` that setpoints for it are being sent. A
        broker outage does not cause LOS, so an external recorder keeps recording.
        """
        start_tai_ns, stop_tai_ns = self.span
        wanted &= tai_ns < stop_tai_ns  # an early satellite sets before its contact ends
        if self.acquired and not wanted:
            self._publish_los(tai_ns)
        elif wanted and served and not self.acquired and tai_ns >= start_tai_ns:
            self.acquired = self.was_acquired = True
            self.publish_event("aos", _on_time(start_tai_ns, tai_ns))
        if self.acquired and self.is_satellite and self._doppler.due(_DOPPLER_EVERY_S, tai_ns):
            self._send_doppler(bias_s, tai_ns - tai_ns % 1_000_000)

    def publish_event(self, kind: Literal["aos", "los", "upcoming"], tai_ns: int) -> None:
        contact, (start, stop) = self.contact, map(format_utc, self.span)
        frequency_hz = self._frequency_hz if self.is_satellite else None
        event = Event(
            format_utc(tai_ns), kind, contact.satellite, contact.norad_id, start, stop, frequency_hz
        )
        self._outbox.publish_event("event", event)
        self._outbox.log("info", kind, target=contact.satellite, start=start, stop=stop)

    def _publish_los(self, tai_ns: int) -> None:
        self.acquired = False
        self.publish_event("los", _on_time(self.span[1], tai_ns))

    def biased_orbit(self, operator_s: float = 0.0) -> Orbit:
        """The contact's orbit, with the time bias in force."""
        time_bias = self.time_bias(operator_s)
        return BiasedOrbit(self.contact.orbit, time_bias.time_s) if time_bias else self.contact.orbit

    def _send_doppler(self, bias_s: float, tai_ns: int) -> None:
        orbit = self.biased_orbit(bias_s)
        try:
            look = look_angles(orbit, self._settings.site, np.array([tai_ns]), light_time=True)
        except OrbitUnavailable:
            return
        doppler_hz = round(float(look.doppler_hz(self._frequency_hz)[0]), 1)
        self._outbox.publish_telemetry(
            "doppler",
            Doppler(
                format_utc(tai_ns),
                self.contact.satellite,
                self._frequency_hz,
                doppler_hz,
                range_m=round(float(look.range_m[0])),
            ),
        )

    def error_deg(self, axes_deg: Pair, at_tai_ns: int) -> float | None:
        """How far the beam is from where the target is believed to be, during the pass."""
        if self.track is None or not self.span[0] <= at_tai_ns <= self.span[1]:
            return None
        beam = self._settings.mount.gimbal.beam_enu(*axes_deg)
        return float(separation_deg(beam, self.track.enu_at(np.array([at_tai_ns]))[0]))

    def time_bias(self, operator_s: float) -> TimeBias | None:
        """The time bias in force: the operator's if there is one, else the loop's."""
        if operator_s and self.contact.follows_orbit:
            return manual_bias(operator_s)
        if not (self.signals and self.signals.steering):
            return None
        found = self.signals.steering.findings
        if found.bias_sigma_s is None:
            return TimeBias(0.0, None, found.state)
        return TimeBias(round(found.bias_s, 4), round(found.bias_sigma_s, 4), found.state)

    def autotrack(self, operator_s: float, tai_ns: int | None = None) -> Autotrack | None:
        """The estimate on both axes, if that is what steers the dish: at a time, or else the pass's best."""
        if operator_s or not (self.signals and self.signals.steering and self.signals.setup.both_axes):
            return None
        found = self.signals.steering.findings
        state, estimate = "unable" if found.why_unable else found.state, found.best
        if tai_ns is not None:
            estimate = found.trend.applied(found.now, self.signals.setup.elapsed_s(tai_ns))
        return Autotrack(state, **asdict(estimate), detail=found.why_unable)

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
