"""Coordinates as text: decimal degrees, degrees-minutes-seconds and UTM."""

import contextlib
import re
import unicodedata

from tracker.earth.geodesy import Site
from tracker.errors import InputError

_MAX_CHARACTERS = 200
_PLAIN = str.maketrans(
    dict.fromkeys("−–‑", "-")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("′’‘´`", "'")
    | dict.fromkeys("″”“", '"')
    | {"\t": ";"}
)
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_GAP = r"(?: ?[,;/] ?| )"
_HEIGHT = rf"(?:{_GAP}(?P<height>[+-]?{_NUMBER}) ?M?)?"
# Both angles are written in the same way, which is what tells `48 11 600` from minutes and seconds.
_ANGLES = (
    rf"{_NUMBER}(?: ?°(?: ?{_NUMBER} ?'(?: ?{_NUMBER} ?\")?)?)?",
    rf"\d+ ?° ?\d+ ?' ?{_NUMBER}",
    rf"\d+(?::\d+)?:{_NUMBER}",
    rf"\d+°? {_NUMBER}",
    rf"\d+ \d+ {_NUMBER}",
    rf"\d+-\d+-{_NUMBER}",
)
_PAIRS = (
    r"(?P<first>[+-]?{0}){gap}(?P<second>[+-]?{0})",
    r"(?P<first>[+-]?{0}) ?(?P<first_side>[NSEW]){gap}?(?P<second>[+-]?{0}) ?(?P<second_side>[NSEW])",
    r"(?P<first_side>[NSEW]) ?(?P<first>[+-]?{0}){gap}?(?P<second_side>[NSEW]) ?(?P<second>[+-]?{0})",
)
_UTM = (
    rf"(?:UTM[ :,;]*)?(?:ZONE )?(?P<zone>\d\d?){_GAP}?(?P<band>NORTH|SOUTH|[A-Z])?{_GAP}"
    rf"(?P<easting>\d{{6}}(?:\.\d*)?)(?: ?M? ?E)?{_GAP}(?P<northing>{_NUMBER})(?: ?M? ?N)?{_HEIGHT}"
)
_BANDS = "CDEFGHJKLMNPQRSTUVWX"  # 8° each from 80° S; the last is 12°


def parse_coordinates(text: str) -> Site | None:
    """Return the site that `text` spells, or None if it is not coordinates at all.

    A comma between digits may be a separator or a decimal mark. Both readings are tried, and the text is
    refused if they give different sites.
    """
    if len(text) > _MAX_CHARACTERS:
        return None
    parts = text.split(",")
    if len(parts) in (2, 3) and "_" not in text:
        try:
            numbers = [float(part) for part in parts]
        except ValueError:
            pass
        else:
            return Site(*numbers)
    plain = _normalised(text)
    with_points = re.sub(r"(?<=\d),(?=\d)", ".", plain)
    if ";" in plain or with_points == plain:
        return _read(with_points)
    # A comma between digits either separates them or is a decimal mark.
    try:
        site = _read(plain)
    except InputError:
        with contextlib.suppress(InputError):
            if site := _read(with_points):
                return site
        raise
    if site is None:
        return _read(with_points)
    other = None
    with contextlib.suppress(InputError):
        other = _read(with_points)
    if other and other != site:
        raise InputError(
            f"{text!r} may be {site.lat_deg:g}, {site.lon_deg:g} or {other.lat_deg:g}, {other.lon_deg:g}. "
            "Write it with decimal points, as LAT,LON[,HEIGHT_M]."
        )
    return site


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.strip().translate(_PLAIN))
    text = " ".join(text.replace("''", '"').split()).strip("()[],; ")
    # In 33d52m10s the s is seconds. A capital S is south, unless a side follows it.
    text = re.sub(r"(?<=\d)[dD] ?([\d.,]+)[mM] ?([\d.,]+)(?:s|S(?= ?[NSEW]))", "°\\1'\\2\"", text)
    text = re.sub(r"(?<=\d)[dD] ?([\d.,]+)[mM]", r"°\1'", text)
    return re.sub(r"(?<=\d)(?: ?DEG|D)(?![ ,;]+\d{6})", "°", text.upper())


def _read(text: str) -> Site | None:
    if match := re.fullmatch(_UTM, text):
        return _from_utm(match)
    for angle in _ANGLES:
        for pair in _PAIRS:
            if match := re.fullmatch(pair.format(angle, gap=_GAP) + _HEIGHT, text):
                return _from_angles(match.groupdict())
    return None


def _from_angles(found: dict[str, str]) -> Site:
    sides = found.get("first_side", ""), found.get("second_side", "")
    lat_deg, lon_deg = _angle_deg(found["first"], sides[0]), _angle_deg(found["second"], sides[1])
    if sides[0]:
        if (sides[0] in "NS") == (sides[1] in "NS"):
            raise InputError(
                f"A site needs one of N and S and one of E and W, not {sides[0]} and {sides[1]}."
            )
        if sides[0] in "EW":
            lat_deg, lon_deg = lon_deg, lat_deg
    return Site(lat_deg, lon_deg, float(found["height"] or 0))


def _angle_deg(text: str, side: str) -> float:
    if side and text[0] == "-":
        raise InputError(f"{text} {side} has both a minus and a side. Keep one of them.")
    parts = [float(part) for part in re.findall(_NUMBER, text)]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(
            f"{text} is not an angle: minutes and seconds are under 60, and only the last part has decimals."
        )
    angle_deg = sum(part / 60**place for place, part in enumerate(parts))
    return -angle_deg if text[0] == "-" or side in ("S", "W") else angle_deg


def _from_utm(found: re.Match[str]) -> Site:
    import utm

    zone, band = int(found["zone"]), found["band"]
    easting_m, northing_m = float(found["easting"]), float(found["northing"])
    cure = f"Write the zone as '{zone} north' or '{zone} south'."
    if not band:
        raise InputError(f"UTM zone {zone} needs its hemisphere. {cure}")
    if len(band) == 1 and band not in _BANDS:
        raise InputError(f"{band} is not a UTM latitude band. {cure}")
    if not (1 <= zone <= 60 and 100_000 <= easting_m < 1_000_000 and northing_m <= 10_000_000):
        raise InputError(
            "UTM is a zone from 1 to 60, an easting from 100000 and a northing up to 10000000 m."
        )

    def place(northern: bool) -> tuple[float, float]:
        lat_deg, lon_deg = utm.to_latlon(easting_m, northing_m, zone, northern=northern)
        return float(lat_deg), float(lon_deg)

    def in_band(lat_deg: float) -> bool:
        south_deg = -80 + 8 * _BANDS.index(band)
        return south_deg - 0.1 <= lat_deg <= south_deg + (12.1 if band == "X" else 8.1)

    if band == "S" and in_band(place(True)[0]):
        raise InputError(f"UTM {zone}S may be the southern hemisphere, or band S at 32° to 40° north. {cure}")
    lat_deg, lon_deg = place(band not in ("S", "SOUTH") and band >= "N")
    if not -80.5 <= lat_deg <= 84.5:
        raise InputError(f"Northing {northing_m:.0f} lies beyond UTM's 80° S to 84° N. Check the hemisphere.")
    if band not in ("N", "S", "NORTH", "SOUTH") and not in_band(lat_deg):
        raise InputError(
            f"Northing {northing_m:.0f} is at latitude {lat_deg:.1f}°, outside band {band}. {cure}"
        )
    return Site(lat_deg, lon_deg, float(found["height"] or 0))
