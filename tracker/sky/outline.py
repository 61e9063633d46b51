"""Put the points of a horizon mask in clockwise order from north.

Method: the points are walked clockwise and anticlockwise, and a walk counts if it goes round at most once.
With three azimuths or more, only one walk can count. If neither does, the list is out of order. It is then
sorted, unless two heights share an azimuth, because sorting cannot tell which side of an edge is high.
"""

from collections.abc import Sequence
from itertools import pairwise

from tracker.errors import InputError

_PER_DEG = 10**9  # azimuths are whole numbers here, so that -179.9 and 180.1 are the same direction
_TURN = 360 * _PER_DEG

_Point = tuple[int, float]


def clockwise_corners(az_deg: Sequence[float], el_deg: Sequence[float]) -> list[tuple[float, float]]:
    """Return the corners with azimuths from 0 to under 360, or raise InputError if the order is ambiguous."""
    points = [(round(az * _PER_DEG), float(el)) for az, el in zip(az_deg, el_deg, strict=True)]
    clockwise, anticlockwise = _walk(points), _walk(points[::-1])
    if clockwise and anticlockwise:
        corners = _likelier(points, clockwise, anticlockwise)
    else:
        corners = clockwise or anticlockwise or _sorted(points)
    return [(az / _PER_DEG, el) for az, el in corners]


def _walk(points: list[_Point]) -> list[_Point] | None:
    """Return the corners that a clockwise walk meets, or None if it goes round more than once."""
    walked = [(points[0][0] % _TURN, points[0][1])]
    for (before, _), (az, el) in pairwise(points):
        step = _TURN if az - before == _TURN else (az - before) % _TURN
        walked.append((walked[-1][0] + step, el))
    if walked[-1][0] - walked[0][0] > _TURN:
        return None
    past_north = [(az - _TURN, el) for az, el in walked if az >= _TURN]
    corners = past_north + [(az, el) for az, el in walked if az < _TURN]
    return corners[:1] + [corner for before, corner in pairwise(corners) if corner != before]


def _sorted(points: list[_Point]) -> list[_Point]:
    points = sorted(set(points))
    if points[-1][0] - points[0][0] > _TURN:
        points = sorted({(az % _TURN, el) for az, el in points})
    for (az, low), (next_az, high) in pairwise(points):
        if az == next_az:
            raise InputError(
                f"The horizon mask is ambiguous: azimuth {az / _PER_DEG:g}° has the heights {low:g}° and "
                f"{high:g}°, but the points are out of order, so either side may be the high one. "
                "List them in order, once round, clockwise or anticlockwise."
            )
    corners = _walk(points)
    assert corners
    return corners


def _likelier(points: list[_Point], clockwise: list[_Point], anticlockwise: list[_Point]) -> list[_Point]:
    """Choose the direction of a list with only one or two azimuths, which can be walked either way."""
    if _slopes(clockwise) == _slopes(anticlockwise):
        return clockwise
    first = points[0][0]
    step = next((az - first for az, _ in points if az != first), 0)
    if abs(points[-1][0] - first) == _TURN:
        return clockwise if points[-1][0] > first else anticlockwise
    if 0 < step <= _TURN * 3 // 4:
        return clockwise
    if -_TURN // 2 <= step < 0:
        return anticlockwise
    # The numbers leap, so the list may have crossed north. A narrow wall is likelier than a narrow window.
    if step and _area(clockwise) < _area(anticlockwise):
        return clockwise
    azimuths = " and ".join(dict.fromkeys(f"{az / _PER_DEG:g}°" for az, _ in points))
    raise InputError(
        f"The horizon mask is ambiguous: with points only at azimuth {azimuths}, it may run clockwise or "
        "anticlockwise. Add a point at another azimuth, in its place in the list."
    )


def _slopes(corners: list[_Point]) -> list[tuple[_Point, _Point]]:
    """Return the lines between the corners, without the upright ones."""
    closed = [*corners, (corners[0][0] + _TURN, corners[0][1])]
    return [(left, right) for left, right in pairwise(closed) if left[0] != right[0]]


def _area(corners: list[_Point]) -> float:
    return sum((right[0] - left[0]) * (left[1] + right[1]) / 2 for left, right in _slopes(corners))
