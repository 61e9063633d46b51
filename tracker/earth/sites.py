"""Sites as people write them: coordinates, a built-in name or a file."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.earth.coordinates import parse_coordinates
from tracker.earth.geodesy import Site
from tracker.errors import InputError, TrackerWarning
from tracker.text.numbers import parse_numbers, shown
from tracker.text.spelling import did_you_mean

if TYPE_CHECKING:
    from tracker.text.table import Table

MAX_FILE_BYTES = 1_000_000
# Where the RADARSAT transponders stood, roughly, and the time zones there.
BUILT_IN = {
    "ottawa": (Site(45.294668, -75.757277, 95), "America/Toronto"),
    "prince-albert": (Site(53.2124, -105.9336, 490), "America/Regina"),
    "fredericton": (Site(45.87, -66.54, 0), "America/Moncton"),
    "resolute": (Site(74.72, -94.97, 70), "America/Resolute"),
}
POSITION_COLUMNS = {"lat_deg": ("latitude", "lat"), "lon_deg": ("longitude", "lon", "long", "lng")}
HEIGHT_COLUMN = {"height_m": ("height", "altitude", "alt", "elevation", "elev", "h", "ellipsoid height")}
_COLUMN_NAMES = re.compile(r"[a-z_]+([,;\t][a-z_]+)+", re.IGNORECASE)
_SPELLINGS = (
    "Write LAT,LON[,HEIGHT_M] such as 45.2947,-75.7573,95; or 45:17:41N,75:45:26W,95; "
    f"or UTM such as '18T 440622 5015964 95'; or name a file or one of {', '.join(BUILT_IN)}."
)


def parse_site(text: str, folder: Path = Path()) -> Site:
    """Return the site given by coordinates, a built-in name, `FILE` or `FILE#NAME`.

    A site file is looked for relative to `folder`.
    """
    if site := _spelt_site(text):
        return site
    file_name, _, name = text.strip().rpartition("#")
    for path, wanted in ((folder / text.strip(), ""), (folder / file_name, name.strip())):
        if _is_file(path):
            return _read_site(path, wanted)
    raise InputError(
        f"{shown(text)} is neither a site nor a "
        f"file.{did_you_mean(text.strip() or '?', BUILT_IN)} {_SPELLINGS}"
    )


def built_in_zone(site: Site) -> str | None:
    """Return the name of a built-in site's time zone, or None for any other site."""
    return next((zone for known, zone in BUILT_IN.values() if known == site), None)


def site_in_row(table: "Table", row: int) -> Site:
    """Return the site in one row of a table that was read with POSITION_COLUMNS and HEIGHT_COLUMN.

    An error does not name the line, so the caller must add it.
    """
    cells = {name: table.columns[place][row].strip() for name, place in table.found.items()}
    if not table.has("height_m"):
        _refuse_unknown_height(table.header)
    # A comma in the angles shows that it is the decimal mark in the height too.
    comma = table.separator == ";" or "," in cells["lat_deg"] + cells["lon_deg"]
    return _site_from_cells(cells["lat_deg"], cells["lon_deg"], cells.get("height_m", ""), comma)


def _site_from_cells(lat: str, lon: str, height: str, decimal_comma: bool) -> Site:
    try:
        site: Site | None = Site(float(lat), float(lon))
    except InputError:
        raise
    except ValueError:
        site = parse_coordinates(f"{lat};{lon}") if lat and lon else None
    if site is None or site.height_m:
        raise InputError(f"{shown(lat)} and {shown(lon)} are not a latitude and a longitude in degrees.")
    if "," in lat + lon:  # then a point groups thousands
        height = re.sub(r"(?<=\d)\.(?=\d{3}(?!\d))", "", height)
    mark = None
    if "." in lat + lon:
        mark = "."
    elif decimal_comma:
        mark = ","
    return Site(site.lat_deg, site.lon_deg, float(parse_numbers([height.rstrip("mM ") or "0"], mark)[0]))


def _refuse_unknown_height(labels: list[str]) -> None:
    for label in labels:
        if re.match(r"(height|alt|elev)(?!ern)", label.strip(), re.IGNORECASE):
            raise InputError(f"{shown(label)} is not understood. Give the height in metres, as height_m.")


def _spelt_site(text: str) -> Site | None:
    name = re.sub(r"[\s_-]+", "-", text.strip()[:100].casefold())
    for known, (site, _) in BUILT_IN.items():
        if name in (known, known.replace("-", "")):
            warnings.warn(
                f"The built-in site {known} is approximate "
                f"({site.lat_deg:g},{site.lon_deg:g},{site.height_m:g}), "
                "and each kilometre is worth up to 0.07° and 0.15 s. Give surveyed coordinates "
                "for real pointing.",
                TrackerWarning,
                stacklevel=1,
            )
            return site
    return parse_coordinates(text)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False


def _read_site(path: Path, name: str) -> Site:
    """Read a site file: a table of sites, lines such as `latitude = 45.29`, or one line as for `--site`."""
    from tracker.text.decode import read_text
    from tracker.text.layout import find_layout
    from tracker.text.table import parse_table

    lines = read_text(path, MAX_FILE_BYTES).splitlines(keepends=True)
    optional = {**HEIGHT_COLUMN, "name": ("site", "station", "target", "id")}
    layout = find_layout(lines, POSITION_COLUMNS, optional)
    if layout and layout.first_row and not lines[layout.first_row - 1].lstrip().startswith("#"):
        return _pick(parse_table(lines, str(path), POSITION_COLUMNS, optional), name)
    if name:
        raise InputError(f"{path} is not a table of named sites. Leave out #{name}.")
    return _site_from_lines(path, lines)


def _pick(table: "Table", name: str) -> Site:
    names = table.texts("name") if table.has("name") else []
    rows = [row for row, known in enumerate(names) if known.casefold() == name.casefold()]
    if not name:
        rows = list(range(len(table)))
    if len(rows) != 1:
        called = f" called {shown(name)}.{did_you_mean(name, names)}" if name else "."
        raise InputError(
            f"{table.source} has {len(rows) or 'no'} sites{called} "
            f"Give it one, or choose from its name column with {table.source}#NAME."
        )
    try:
        return site_in_row(table, rows[0])
    except InputError as error:
        raise InputError(f"{table.where(rows[0])}: {error}") from None


def _coordinate_named(label: str) -> str | None:
    """Return which of `lat_deg`, `lon_deg` and `height_m` a label spells, if any."""
    from tracker.text.layout import find_layout

    if not label:
        return None
    layout = find_layout([label], {}, POSITION_COLUMNS | HEIGHT_COLUMN)
    if layout is None or not layout.first_row:
        return None
    return next(iter(layout.found), None)


def _site_from_lines(path: Path, lines: list[str]) -> Site:
    sites: list[Site] = []
    labelled: dict[str, str] = {}
    wanted = [(number, text) for number, line in enumerate(lines, 1) if (text := line.split("#")[0].strip())]
    if len(wanted) > 100:
        raise InputError(f"{path} is too long for one site, and has no lat_deg and lon_deg columns.")
    for number, text in wanted:
        label, value = "", text
        if match := re.match(r"([^\d=:]{1,40})[=:](.*)", text):
            label, value = match[1], match[2]
        value = re.sub(r"""^["'](.*)["']$""", r"\1", value.strip())
        try:
            if key := _coordinate_named(label):
                if key in labelled:
                    raise InputError(f"{label.strip()} is given twice. Keep one site in the file.")
                labelled[key] = value
            elif site := parse_coordinates(value):
                sites.append(site)
            elif _COLUMN_NAMES.fullmatch(text):  # x,y would be longitude first
                raise InputError(
                    f"the columns {shown(text)} are not understood. Name them lat_deg and lon_deg."
                )
            else:
                _refuse_unknown_height([label])
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    try:
        if labelled and not sites:
            lat, lon, height = (labelled.get(key, "") for key in ("lat_deg", "lon_deg", "height_m"))
            return _site_from_cells(lat, lon, height, decimal_comma="," in lat)
        if len(sites) > 1 or labelled:
            raise InputError("it gives more than one position. Keep one site in the file.")
        if sites:
            return sites[0]
        if len(wanted) == 1 and (site := _spelt_site(wanted[0][1])):
            return site
        raise InputError(
            "it holds no site. Write one line of LAT,LON[,HEIGHT_M], or columns lat_deg and lon_deg."
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
