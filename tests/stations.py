"""Settings files for tests."""

import json

from tests.paths import CASES
from tracker.settings.load import load_settings

AXIS = {"rate_deg_s": 6, "accel_deg_s2": 3}
BASE = {
    "station": {"name": "test", "site": "48,11,600", "state_dir": "state"},
    "dish": {"half_beamwidth_deg": 0.21},
    "mount": {
        "stow_deg": [0, 90],
        "az": {"min_deg": -270, "max_deg": 270, **AXIS},
        "el": {"min_deg": 0, "max_deg": 90, **AXIS},
    },
    "orbits": {"sources": [str(CASES / "polar.tle")]},
    "satellite": [{"id": "POLAR"}],
}


def _toml(value):
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items() if item is not None) + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value if isinstance(value, int | float) else str(value))


def write_station(folder, **tables):
    """POLAR from 48,11,600 on a ±270° mount. Keys are merged in; None removes one; a list replaces."""
    merged = dict(BASE)
    for name, table in tables.items():
        merged[name] = {**BASE.get(name, {}), **table} if isinstance(table, dict) else table
    path = folder / "station.toml"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "".join(f"{name} = {_toml(table)}\n" for name, table in merged.items() if table is not None)
    )
    return path


def make_settings(folder, **tables):
    return load_settings(write_station(folder, **tables))
