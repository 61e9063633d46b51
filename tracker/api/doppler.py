"""Fitting orbits to measured Doppler, for notebooks and for `tracker fit`. Import these from `tracker`."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracker.analysis.doppler.corrections import NAMES
from tracker.analysis.doppler.doubts import lies_on_one_orbit
from tracker.analysis.doppler.estimator import Solution
from tracker.analysis.doppler.files import read_doppler, read_sites
from tracker.analysis.doppler.measurements import DopplerSeries, Measurements, gather
from tracker.analysis.doppler.ranking import Ranked, Ranking
from tracker.analysis.doppler.verdict import judge
from tracker.api.arguments import File, Time, TimeOrTimes, to_tai_ns, to_tai_ns_array
from tracker.arrays import Bools, Floats
from tracker.earth.geodesy import Site
from tracker.earth.timescales import tai_from_unix_ns, unix_from_tai_ns
from tracker.errors import InputError
from tracker.formats.element_writer import TLE_EPOCH_STEP_NS, element_text, save_elements
from tracker.formats.load import load_catalogue, parse_orbits
from tracker.formats.origin import Origin
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.mean_elements import mean_elements_at
from tracker.orbits.orbit import Orbit
from tracker.orbits.timeline import Timeline
from tracker.text.decode import read_text

Sat = str | int


@dataclass(frozen=True)
class OrbitMatch:
    """How well one satellite's orbit matches the Doppler. A figure that could not be had is NaN.

    `rms_hz` and `carrier_hz` are for the orbit as given, with one carrier and every point. The rest are of
    the fit. `note` says why this cannot be the satellite, and is empty if it can.
    """

    satellite: str
    norad_id: int | None
    rms_hz: float
    fitted_rms_hz: float
    time_bias_s: float
    time_bias_sigma_s: float
    carrier_hz: float
    note: str


@dataclass(frozen=True, eq=False)
class FittedPass:
    """One pass under the best orbit's fit. `carrier_hz` holds in its middle, and `kept` marks no outlier."""

    source: str
    site: Site
    times: NDArray[np.datetime64]
    frequency_hz: Floats
    residual_hz: Floats
    kept: Bools
    carrier_hz: float
    drift_hz_s: float


@dataclass(frozen=True, eq=False)
class DopplerFit:
    """The ranking of some orbits against measured Doppler, and the fit of the best.

    If no orbit fits, `best` and `orbit` are None, and `verdict` says what to check.
    """

    matches: list[OrbitMatch] = field(repr=False)  # the least `rms_hz` first
    best: OrbitMatch | None
    clear: bool  # whether the best is clearly better than the next
    verdict: str
    doubts: list[str]
    orbit: Orbit | None = field(repr=False)  # the best, as fitted, with its epoch in the last pass
    corrections: dict[str, tuple[float, float]]  # for each element that was fitted: its change and sigma
    passes: list[FittedPass] = field(repr=False)
    elements_rms_hz: float = math.nan  # what `orbit` leaves by itself, with each pass's carrier
    on_one_orbit: bool = True  # if the passes are not, `orbit` can be degrees wrong

    def save(self, file: File, *, force: bool = False) -> None:
        """Write the fitted elements: a TLE if the name ends in `.tle`, and otherwise an OMM.

        They replace a file that holds one element set, such as an earlier fit. Any other file needs `force`.
        So do passes that are not on one orbit, since a daemon takes up a saved file by itself.
        """
        if not isinstance(self.orbit, ElementOrbit):
            raise InputError(f"Nothing is saved. {self.verdict}")
        if not (self.on_one_orbit or force):
            raise InputError(
                "Nothing is saved, since the passes do not lie on one orbit. Keep only the latest passes "
                "with --start, or save these elements anyway with --force."
            )
        path, orbit = Path(file), self.orbit
        text = element_text(orbit.identity, orbit.elements, path.suffix, to_tai_ns("now"))
        save_elements(path, text, replace=force or _is_replaceable(path))


def load_doppler(
    files: File | Iterable[File], site: Site | None = None, *, sites: File | None = None, lo_hz: float = 0.0
) -> list[DopplerSeries]:
    """Read measured Doppler from tables of `time` and `frequency_hz`, or from files in STRF's layout.

    The file `sites` places the rows that name a site, and `site` serves for the rest. `lo_hz` is added to
    every frequency.
    """
    if not abs(lo_hz) < 1e12:
        raise InputError(f"lo_hz is {lo_hz}. Give a frequency in Hz.")
    paths = [files] if isinstance(files, str | os.PathLike) else files
    return read_doppler(map(Path, paths), read_sites(Path(sites)) if sites else {}, site, lo_hz)


def load_station_doppler(
    config: File, sat: Sat | None = None, *, start: Time | None = None, stop: Time | None = None
) -> list[DopplerSeries]:
    """Read the Doppler of the passes that a station tracked as `sat`, or else as its latest satellite.

    Without `start`, they are those of the two days up to the newest.
    """
    from tracker.settings.load import load_settings
    from tracker.store.doppler import stored_doppler

    window = [None if it is None else to_tai_ns(it) for it in (start, stop)]
    return stored_doppler(load_settings(Path(config)).state_dir, sat, window[0], window[1])


def make_doppler(times: TimeOrTimes, frequency_hz: ArrayLike, site: Site) -> DopplerSeries:
    """Make measured Doppler from arrays of times and received frequencies. A NaN is a missing reading."""
    tai_ns = to_tai_ns_array(times)
    try:
        values_hz = np.atleast_1d(np.asarray(frequency_hz, float))
    except (TypeError, ValueError):
        raise InputError("The frequencies are not all numbers. Give them in Hz.") from None
    if values_hz.shape != tai_ns.shape:
        raise InputError(f"There are {len(tai_ns)} times, and frequencies of the shape {values_hz.shape}.")
    return DopplerSeries(tai_ns, values_hz, site, "the arrays").rows(np.isfinite(values_hz))


def fit_doppler(
    orbits: File | Orbit | Iterable[File | Orbit],
    doppler: DopplerSeries | Iterable[DopplerSeries],
    sat: Sat | Iterable[Sat] | None = None,
) -> DopplerFit:
    """Rank the satellites in orbit files, or some orbits, against measured Doppler, and fit them.

    `sat` narrows the files' satellites down to one or several.
    """
    given = [orbits] if isinstance(orbits, str | os.PathLike | Orbit) else list(orbits)
    series = [doppler] if isinstance(doppler, DopplerSeries) else list(doppler)
    if not all(isinstance(it, DopplerSeries) for it in series):
        raise InputError("Give Doppler that comes from load_doppler, load_station_doppler or make_doppler.")
    measured = gather(series)
    files = [it for it in given if not isinstance(it, Orbit)]
    sats = [sat] if isinstance(sat, str | int) else list(sat or ())
    chosen = [it for it in given if isinstance(it, Orbit)]
    if files or not chosen:
        chosen += orbits_to_rank(load_catalogue(files), sats, measured)
    return describe(rank(chosen, measured))


def orbits_to_rank(catalogue: Catalogue, sats: Iterable[Sat], measured: Measurements) -> list[Orbit]:
    """Return the best orbit for the time of the measurements, of each named satellite or else of all."""
    satellites = list(dict.fromkeys(map(catalogue.find, sats))) or list(catalogue) or [catalogue.find()]
    span = int(measured.tai_ns.min()), int(measured.tai_ns.max())
    return [it.orbit_for(*span) for it in satellites]


def rank(orbits: Iterable[Orbit], measured: Measurements) -> Ranking:
    """Rank and fit orbits. One that joins several sources is taken at the middle of the measurements."""
    middle_tai_ns = int(measured.tai_ns.min()) // 2 + int(measured.tai_ns.max()) // 2
    return Ranking(
        [it.source_at(middle_tai_ns) if isinstance(it, Timeline) else it for it in orbits], measured
    )


def describe(ranking: Ranking) -> DopplerFit:
    """Judge a ranking, and return it in the public form."""
    verdict, matches = judge(ranking), list(map(_match, ranking.rows))
    fit = DopplerFit(matches, None, verdict.clear, verdict.identity, verdict.doubts, None, {}, [])
    if verdict.best is None or (solution := verdict.best.solution) is None:
        return fit
    changes = zip(solution.corrections.tolist(), solution.sigmas.tolist(), strict=False)
    corrections = dict(zip(NAMES, changes, strict=False))
    corrections["time_bias_s"] = solution.time_bias_s, solution.time_bias_sigma_s
    return replace(
        fit,
        best=matches[ranking.rows.index(verdict.best)],
        orbit=_fitted_orbit(verdict.best.orbit, solution),
        corrections=corrections,
        passes=_passes(solution),
        elements_rms_hz=solution.elements_rms_hz,
        on_one_orbit=lies_on_one_orbit(solution),
    )


def _is_replaceable(path: Path) -> bool:
    try:
        if not path.is_file() or not (text := read_text(path, 100_000)).strip():
            return True
        origin = Origin(str(path))
        orbits = parse_orbits(text, origin)
    except (InputError, OSError):
        return False
    return len(orbits) == 1 and isinstance(orbits[0], ElementOrbit) and not origin.skipped


def _match(row: Ranked) -> OrbitMatch:
    fitted = (math.nan,) * 3
    if solution := row.solution:
        fitted = solution.rms_hz, solution.time_bias_s, solution.time_bias_sigma_s
    return OrbitMatch(row.orbit.name, row.orbit.norad_id, row.rms_hz, *fitted, row.carrier_hz, row.note)


def _fitted_orbit(given: Orbit, solution: Solution) -> ElementOrbit:
    """Return the fitted elements at the middle of the last pass, on an epoch that a TLE can write exactly."""
    identity = replace(given.identity, source="the Doppler fit")
    unix_ns = unix_from_tai_ns(solution.given.epoch_tai_ns) // TLE_EPOCH_STEP_NS * TLE_EPOCH_STEP_NS
    fitted = ElementOrbit(identity, solution.elements)
    return ElementOrbit(identity, mean_elements_at(fitted, tai_from_unix_ns(unix_ns)))


def _passes(solution: Solution) -> list[FittedPass]:
    measured = solution.measured
    return [
        FittedPass(
            source=one.source,
            site=one.site,
            times=unix_from_tai_ns(one.tai_ns).astype("datetime64[ns]"),
            frequency_hz=one.frequency_hz,
            residual_hz=solution.residual_hz[rows],
            kept=solution.kept[rows],
            carrier_hz=float(solution.carrier_hz[index]),
            drift_hz_s=float(solution.drift_hz_s[index]),
        )
        for index, (one, rows) in enumerate(zip(measured.passes, measured.slices, strict=True))
    ]
