"""Antenna tracking for X-band receiving stations.

The names in `__all__` are the public Python API. Every module below this one is internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tracker.analysis.doppler.measurements import DopplerSeries
    from tracker.api.doppler import (
        DopplerFit,
        FittedPass,
        OrbitMatch,
        fit_doppler,
        load_doppler,
        load_station_doppler,
        make_doppler,
    )
    from tracker.api.planning import (
        AreaEntry,
        BeamBudget,
        CircularOrbit,
        Crossing,
        Design,
        Imaging,
        NodeRange,
        Nodes,
        RadarEvent,
        StationBudget,
        area_entries,
        area_node_ranges,
        beam_budget,
        circular_orbit,
        crossings,
        design_orbit,
        design_tle,
        find_nodes,
        imagings,
        load_nodes,
        nearest_circular_orbit,
        radar_event,
        radar_events,
        station_budget,
    )
    from tracker.api.pointing import load_orbit, look_angles, make_site
    from tracker.api.schedules import (
        SatellitePass,
        ScheduledContact,
        StationSchedule,
        UnscheduledPass,
        passes,
        schedule,
    )
    from tracker.earth.geodesy import Site
    from tracker.errors import InputError, TrackerError, TrackerWarning
    from tracker.orbits.orbit import Orbit
    from tracker.sky.look import Look

__all__ = [
    "AreaEntry",
    "BeamBudget",
    "CircularOrbit",
    "Crossing",
    "Design",
    "DopplerFit",
    "DopplerSeries",
    "FittedPass",
    "Imaging",
    "InputError",
    "Look",
    "NodeRange",
    "Nodes",
    "Orbit",
    "OrbitMatch",
    "RadarEvent",
    "SatellitePass",
    "ScheduledContact",
    "Site",
    "StationBudget",
    "StationSchedule",
    "TrackerError",
    "TrackerWarning",
    "UnscheduledPass",
    "area_entries",
    "area_node_ranges",
    "beam_budget",
    "circular_orbit",
    "crossings",
    "design_orbit",
    "design_tle",
    "find_nodes",
    "fit_doppler",
    "imagings",
    "load_doppler",
    "load_nodes",
    "load_orbit",
    "load_station_doppler",
    "look_angles",
    "make_doppler",
    "make_site",
    "nearest_circular_orbit",
    "passes",
    "radar_event",
    "radar_events",
    "schedule",
    "station_budget",
]

# Searched in order on first use, so that a command imports only what it needs.
_HOMES = ("errors", "api.pointing", "api.planning", "api.doppler", "api.schedules")


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"tracker.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'tracker' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
