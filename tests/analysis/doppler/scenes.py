"""Doppler for the tests and the benchmark: some simulated, and some really measured."""

import functools
import io
import re
import tarfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from skyfield.api import EarthSatellite

import tracker
from tests import oracle
from tests.paths import CASES, ROOT
from tracker.analysis.doppler.measurements import DopplerSeries
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc_column, parse_time
from tracker.formats.element_writer import tle_text
from tracker.formats.load import load_orbits, read_orbits
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Identity
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes

MEASURED = ROOT.parent / "shared" / "measured"
needs_measured = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the real measurements are not beside this checkout"
)
LIGHT_M_S = 299_792_458.0
CARRIER_HZ = 8.1e9
SITE, SITE_TEXT = Site(48, 11, 600), "48,11,600"
(POLAR,) = load_orbits(CASES / "polar.tle")


def changed(orbit=POLAR, name=None, norad_id=None, ahead_s=0.0, **changes):
    """The orbit, running `ahead_s` early on the same path, with amounts added to its elements."""
    elements = replace(orbit.elements, epoch_tai_ns=orbit.elements.epoch_tai_ns - ns_from_s(ahead_s))
    elements = replace(elements, **{key: getattr(elements, key) + value for key, value in changes.items()})
    return ElementOrbit(Identity(name or orbit.name, norad_id or orbit.norad_id), elements)


def passes_of(orbit, site, start_tai_ns, days=2):
    found = find_passes(orbit, site, start_tai_ns, start_tai_ns + days * DAY_NS, 5.0)
    return [it for it in found if it.max_el_deg > 10 and not it.clipped]


@functools.cache
def skyfield_passes(count=3, site=SITE, step_s=4.0, orbit=POLAR):
    """Times and range rates of the first passes, by Skyfield: the slope of the path that light took."""
    satellite = EarthSatellite(
        *tle_text(orbit.identity, orbit.elements).splitlines()[1:], ts=oracle.timescale()
    )

    def travelled_m(tai_ns):
        here_m, delay_ns = oracle.place(site).at(oracle.times(tai_ns)).position.m, 0
        for _ in range(2):
            metres = np.linalg.norm(satellite.at(oracle.times(tai_ns - delay_ns)).position.m - here_m, axis=0)
            delay_ns = np.rint(metres / LIGHT_M_S * 1e9).astype(np.int64)
        return metres

    found = []
    for seen in passes_of(orbit, site, orbit.elements.epoch_tai_ns + DAY_NS // 3)[:count]:
        tai_ns = np.arange(seen.aos_tai_ns // SECOND_NS * SECOND_NS, seen.los_tai_ns, ns_from_s(step_s))
        found.append((tai_ns, (travelled_m(tai_ns + 10**8) - travelled_m(tai_ns - 10**8)) / 0.2))
    return found


def heard(passes, site=SITE, *, seed=1, noise_hz=20.0, offset_hz=0.0, drift_hz_s=0.0):
    """A series for each pass. Each has an offset and a drift of its own, of about these sizes."""
    chance, series = np.random.default_rng(seed), []
    for tai_ns, rate_m_s in passes:
        elapsed_s = (tai_ns - tai_ns.mean()) / 1e9
        carrier_hz = (
            CARRIER_HZ + offset_hz * chance.normal() + drift_hz_s * chance.uniform(0.5, 1.5) * elapsed_s
        )
        frequency_hz = carrier_hz * (1 - rate_m_s / LIGHT_M_S) + noise_hz * chance.normal(size=len(tai_ns))
        series.append(DopplerSeries(tai_ns, frequency_hz, site, "simulated"))
    return series


def own_passes(orbit, site, seen, step_s=1.0):
    """Times and range rates by our own geometry, for an orbit that Skyfield cannot propagate."""
    times = [np.arange(it.aos_tai_ns, it.los_tai_ns, ns_from_s(step_s)) for it in seen]
    return [(it, look_angles(orbit, site, it, light_time=True).range_rate_m_s) for it in times]


def table_text(series, header="time,frequency_hz", scale=1.0, shift_hz=0.0):
    rows = (
        f"{time},{(hz - shift_hz) * scale:.12g}\n"
        for one in series
        for time, hz in zip(format_utc_column(one.tai_ns), one.frequency_hz, strict=True)
    )
    return "".join([f"{header}\n", *rows])


def orbit_text(*orbits):
    return "".join(tle_text(it.identity, it.elements) for it in orbits)


def worst_error_deg(truth, orbit, site, seen):
    """The greatest angle between two orbits, from the site, during some passes."""
    tai_ns = np.concatenate([np.arange(it.aos_tai_ns, it.los_tai_ns, 5 * SECOND_NS) for it in seen])
    one, other = (it.state_itrf(tai_ns).position_m - site.position_itrf_m for it in (truth, orbit))
    return np.degrees(
        np.arctan2(np.linalg.norm(np.cross(one, other), axis=1), (one * other).sum(axis=1))
    ).max()


def sentinel_scenes(data, site, age_days=14, passes=3, every=1):
    """Yield the truth, old elements, passes simulated from the precise orbit, and the next two passes."""
    truth, sets = _sentinel(data)
    seen = passes_of(truth, site, parse_time("2018-12-25T00:00Z"), days=9)
    for first in range(0, len(seen) - passes - 1, every):
        used, later = seen[first : first + passes], seen[first + passes : first + passes + 2]
        old = min(
            (it for it in sets if it.age_s(used[0].aos_tai_ns) >= age_days * DAY_S),
            key=lambda it: it.age_s(used[0].aos_tai_ns),
        )
        series = heard(own_passes(truth, site, used), site, seed=first, offset_hz=8000, drift_hz_s=24)
        yield truth, old, series, later


@functools.cache
def _sentinel(data):
    (truth,) = load_orbits(data / "sp3" / "ssas3a20.b18358.e19003.DG_.sp3")
    return truth, load_orbits(data / "tle" / "sentinel-3a_2018-11_2019-01.tle")


def delfi_passes():
    """Yield the elements and the measured Doppler of each pass of Delfi-C3, from TU Delft's DopTrack."""
    notes, tables = (_files_in(MEASURED / "doppler/delfi-c3" / f"{it}.tar.xz") for it in ("metadata", "data"))
    for name in sorted(notes):
        fields = dict(re.findall(r"^ +(\w+): (.*)", notes[name], re.MULTILINE))
        (orbit,) = read_orbits(f"{fields['line1']}\n{fields['line2']}\n".encode(), name)
        site = Site(*(float(fields[key]) for key in ("latitude", "longitude", "altitude")))
        elapsed_s, frequency_hz, _ = np.loadtxt(io.StringIO(tables[name]), delimiter=",").T
        times = np.datetime64(fields["epoch"]) + (elapsed_s * 1e6).astype("m8[us]")
        yield orbit, tracker.make_doppler(times, frequency_hz, site)


def delfi_predictions(every=1):
    """Yield the fit of three real passes, and the worst error in the next pass before it and after it.

    The fit starts from the first pass's elements, and those of the next pass are taken as true.
    """
    passes = sorted(delfi_passes(), key=lambda it: it[1].tai_ns[0])
    for first in range(0, len(passes) - 3, every):
        *used, (fresh, later) = passes[first : first + 4]
        fit = tracker.fit_doppler(used[0][0], [doppler for _, doppler in used])
        if fit.best:
            seen = SimpleNamespace(aos_tai_ns=later.tai_ns[0], los_tai_ns=later.tai_ns[-1])
            yield fit, *(worst_error_deg(fresh, it, later.site, [seen]) for it in (used[0][0], fit.orbit))


def _files_in(archive):
    with tarfile.open(archive) as files:
        return {
            it.name.rpartition("/")[2].partition(".")[0]: files.extractfile(it).read().decode()
            for it in files
            if it.isfile()
        }
