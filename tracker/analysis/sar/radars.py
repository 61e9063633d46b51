"""Radar satellites whose steering and look side are known."""

import re
from dataclasses import dataclass
from typing import Literal

from tracker.errors import InputError
from tracker.orbits.orbit import Identity
from tracker.text.numbers import shown

Steering = Literal["yaw", "none"]
Side = Literal["left", "right"]


@dataclass(frozen=True)
class Radar:
    """How a radar satellite is steered, and to which side it looks.

    `look` is the usual side, or None if unknown. One that `rolls` turns to the other on request.
    """

    steering: Steering
    look: Side | None = None
    rolls: bool = False

    def sees(self, side: Side) -> bool | None:
        """Return whether the radar can look to a side, or None if that is not known."""
        if self.look is None:
            return None
        return side == self.look or self.rolls


# Catalogue numbers, and the names in orbit files that carry none, in capitals and without separators.
_KNOWN: tuple[tuple[tuple[int, ...], str, Radar], ...] = (
    ((23710,), r"(RADARSAT|RSAT)1?", Radar("none", "right")),
    ((32382,), r"(RADARSAT|RSAT)2", Radar("yaw", "right", rolls=True)),
    ((31598, 32376, 33412, 37216), r"(COSMO)?SKYMED[1-4]?", Radar("yaw", "right", rolls=True)),
    ((28931,), r"ALOS1?|DAICHI", Radar("yaw", "right")),
    ((27386,), r"ENVISAT1?", Radar("yaw", "right")),
    ((23560,), r"ERS2", Radar("yaw", "right")),
    ((31698, 36605), r"TERRASARX1?|TANDEMX", Radar("yaw", "right")),
    ((39634, 41456, 62261, 66315), r"SENTINEL1[A-D]?|S1[A-D]", Radar("yaw", "right")),
)


def known_radar(identity: Identity) -> Radar | None:
    """Look a radar up by catalogue number or name. Return None if it is not known."""
    name = re.sub(r"\(.*\)|[\W_]", "", identity.name.upper())
    for numbers, pattern, radar in _KNOWN:
        if identity.norad_id in numbers or re.fullmatch(pattern, name):
            return radar
    return None


def parse_steering(text: str) -> Steering:
    """Parse "yaw" or "none", in any letter case."""
    word = str(text).strip().casefold()
    if word not in ("yaw", "none"):
        raise InputError(f"The steering is {shown(text)}: use yaw or none.")
    return "yaw" if word == "yaw" else "none"


def radar_for(identity: Identity, steering: Steering | None = None) -> Radar:
    """Return a satellite's radar. `steering` overrides a known one's, and is needed for any other."""
    known = known_radar(identity)
    if steering is None:
        if known is None:
            raise InputError(
                f"{identity.name} is not a known radar satellite, so give its steering: "
                "yaw if it is steered to zero Doppler, as most are, or none."
            )
        return known
    steering = parse_steering(steering)
    return Radar(steering, known.look, known.rolls) if known else Radar(steering)
