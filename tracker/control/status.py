"""What the station says about itself, on the `status`, `clock` and `info` topics."""

from dataclasses import astuple
from typing import NamedTuple

from msgspec import structs

from tracker.control.active_contact import ActiveContact, manual_bias
from tracker.control.effects import Delivery, Outbox, Publish
from tracker.control.position.monitor import sky_deg
from tracker.control.snapshot import Snapshot
from tracker.earth.timetext import format_utc
from tracker.mount.axes import Pair
from tracker.protocol.messages import (
    Alarm,
    Autotrack,
    ClockMessage,
    Direction,
    Info,
    OrbitInfo,
    Status,
    TimeBias,
)
from tracker.settings.settings import Settings


class TrackingStatus(NamedTuple):
    """The part of the status that describes the contact being tracked."""

    error_deg: float | None = None
    orbit: OrbitInfo | None = None
    time_bias: TimeBias | None = None
    autotrack: Autotrack | None = None


def tracking_status(now: Snapshot, active: ActiveContact | None, bias_s: float) -> TrackingStatus:
    """Describe the active contact, if the dish follows it. `bias_s` is the operator's time bias."""
    if not (active and now.target):
        return TrackingStatus(time_bias=manual_bias(bias_s))
    position = now.reading or now  # without feedback, the setpoints stand for the dish
    return TrackingStatus(
        active.error_deg(position.axes_deg, position.tai_ns),
        active.orbit if active.is_satellite else None,
        active.time_bias(bias_s),
        active.autotrack(bias_s, now.tai_ns),
    )


class StatusPublisher:
    """Turns snapshots of the station into its retained messages."""

    def __init__(self, outbox: Outbox, instance: str, speed: float) -> None:
        self._outbox, self._instance, self._speed = outbox, instance, speed
        self._headline: object = None
        self._tick_lateness_s: float | None = None
        self._ticks_skipped = 0

    def on_tick_timing(self, lateness_s: float | None, skipped: int) -> None:
        self._tick_lateness_s, self._ticks_skipped = lateness_s, skipped

    def publish_info(self, settings: Settings) -> None:
        """Publish the `info` topic, which changes only with the settings."""
        site, mount = settings.site, settings.mount
        first, second = mount.axes
        info = Info(
            site.lat_deg,
            site.lon_deg,
            site.height_m,
            mount.kind,
            settings.half_beam_deg,
            settings.pointing.min_el_deg,
            list(zip(mount.horizon.az_deg, mount.horizon.el_deg, strict=True)) if mount.horizon else [],
            [astuple(zone) for zone in mount.keep_outs],
            travel_deg=((first.min_deg, first.max_deg), (second.min_deg, second.max_deg)),
        )
        self._outbox.publish_retained("info", info)

    def headline_changed(self, now: Snapshot, alarms: list[Alarm]) -> bool:
        """Whether the state, mode, target, latches or alarms have changed. Such news should not wait."""
        old = self._headline
        self._headline = (now.state, now.mode, now.target, now.latches, *(alarm.code for alarm in alarms))
        return old != self._headline

    def publish_status(self, now: Snapshot, alarms: list[Alarm], tracking: TrackingStatus) -> None:
        """Publish the `status` topic, and then the `clock` topic."""
        self._outbox.publish_retained("status", self._status(now, alarms, tracking))
        clock = ClockMessage(
            format_utc(now.tai_ns),
            now.clock.state,
            round(now.clock.offset_s, 6),
            None if now.clock.bound_s is None else round(now.clock.bound_s, 6),
            round(now.settings.clock_tolerance_s, 4),
            now.clock.detail,
        )
        self._outbox.publish_retained("clock", clock)

    def hand_over_latches(self, now: Snapshot, alarms: list[Alarm]) -> None:
        """Tell the daemon that commands of our latches, though we do not command.

        It goes on `status`, which every installed access list allows. With no `instance` it claims nothing.
        """
        status = self._status(now, alarms, TrackingStatus())
        self._outbox.add(Publish("status", structs.replace(status, instance=""), Delivery.EVENT))

    def _status(self, now: Snapshot, alarms: list[Alarm], tracking: TrackingStatus) -> Status:
        mount, reading = now.settings.mount, now.reading
        return Status(
            time=format_utc(now.tai_ns),
            mode=now.mode.value,
            target=now.target,
            alarms=alarms,
            state=now.state.value,
            instance=self._instance,
            axes_deg=(round(now.axes_deg[0], 4), round(now.axes_deg[1], 4)) if now.knows_position else None,
            commanded=_direction(sky_deg(mount, now.axes_deg)) if now.knows_position else None,
            actual=_direction(sky_deg(mount, reading.axes_deg)) if reading else None,
            sun=_direction(now.sun_deg),
            error_deg=None if tracking.error_deg is None else round(tracking.error_deg, 5),
            error_measured=tracking.error_deg is not None and reading is not None,
            following_error_deg=round(reading.following_error_deg, 5) if reading else None,
            orbit=tracking.orbit,
            offset=_direction(now.offset_deg) if any(now.offset_deg) else None,
            time_bias=tracking.time_bias,
            autotrack=tracking.autotrack,
            wind_m_s=now.wind_m_s,
            tick_lateness_s=self._tick_lateness_s,
            ticks_skipped=self._ticks_skipped,
            lost_s=round(now.lost_s, 2),
            speed=self._speed,
            latches=now.latches,
            order=now.order,
            signal=now.signal,
        )


def _direction(angles_deg: Pair) -> Direction:
    return Direction(round(angles_deg[0], 4), round(angles_deg[1], 4))
