"""One orbit in every format, written from the formats' descriptions with Skyfield's frames and time scales.

`python -m tests.formats.writers` writes the fixtures again.
"""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from sgp4 import exporter
from sgp4.api import WGS72, Satrec
from skyfield import framelib, sgp4lib
from skyfield.api import EarthSatellite, wgs84
from skyfield.elementslib import osculating_elements_of

from tests import oracle
from tests.paths import CASES

FIXTURES = Path(__file__).parent / "fixtures"
EPOCH = datetime(2026, 3, 1, tzinfo=UTC)
AHEAD_OF_UTC_S = {"UTC": 0, "TAI": 37, "GPS": 18, "TT": 69.184}
STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
FRAMES = {
    "ITRF": framelib.itrs,
    "GCRF": framelib.ICRS,
    "EME2000": framelib.InertialFrame("J2000", framelib.ICRS_to_J2000),
    "TOD": framelib.true_equator_and_equinox_of_date,
    "MOD": framelib.mean_equator_and_equinox_of_date,
    "TEME": sgp4lib.TEME,
}


@dataclass
class SampledOrbit:
    """By default, the 70° pass of `polar.tle` over 48,11."""

    satellite: EarthSatellite
    start: datetime = EPOCH + timedelta(hours=9, minutes=56)
    step_s: float = 60
    count: int = 18

    @classmethod
    def polar(cls, **changes):
        return cls(oracle.satellite(CASES / "polar.tle"), **changes)

    @classmethod
    def of(cls, rev_day, eccentricity, angles_deg, **changes):
        inclination, node, perigee, anomaly = np.radians(angles_deg)
        model, days = Satrec(), (EPOCH - datetime(1949, 12, 31, tzinfo=UTC)).days
        motion = rev_day * 2 * np.pi / 1440
        model.sgp4init(
            WGS72, "i", 90001, days, 3e-5, 0, 0, eccentricity, perigee, inclination, anomaly, motion, node
        )
        model.intldesg, model.classification = "26900A", "U"
        return cls(EarthSatellite(*exporter.export_tle(model), ts=oracle.timescale()), **changes)

    @property
    def moments(self):
        return [self.start + timedelta(seconds=self.step_s * row) for row in range(self.count)]

    def seen(self):
        return self.satellite.at(oracle.timescale().from_datetimes(self.moments))

    def rows(self, frame="ITRF", scale="UTC"):
        """The time as the scale reads it, and six numbers in metres."""
        position, velocity = self.seen().frame_xyz_and_velocity(FRAMES[frame])
        states = np.hstack([position.m.T, velocity.m_per_s.T])
        ahead = timedelta(seconds=AHEAD_OF_UTC_S[scale])
        return [(moment + ahead, state) for moment, state in zip(self.moments, states, strict=True)]


def iso(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}"[:-3]


def numbers(values, separator=" ", decimals=7):
    return separator.join(f"{value:.{decimals}f}" for value in values)


def kvn(keywords):
    return "".join(f"{key} = {value}\n" for key, value in keywords.items())


def xml(keywords):
    return "".join(f"<{key}>{value}</{key}>" for key, value in keywords.items())


def _about(frame, scale):
    names = {"OBJECT_NAME": "POLAR", "OBJECT_ID": "2026-900A", "CENTER_NAME": "EARTH"}
    return names | {"REF_FRAME": frame, "TIME_SYSTEM": scale}


_HEADER = {"CREATION_DATE": "2026-03-01T00:00:00", "ORIGINATOR": "TEST"}


def _ndm(kind, metadata, data):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{kind} id="CCSDS_{kind.upper()}_VERS" version="2.0">\n'
        f"<header>{xml(_HEADER)}</header>\n<body><segment>\n<metadata>{xml(metadata)}</metadata>\n"
        f"<data>\n{data}\n</data></segment></body></{kind}>\n"
    )


def tle(sampled):
    return "\n".join(["0 POLAR", *exporter.export_tle(sampled.satellite.model), ""])


def omm_keywords(sampled):
    keywords = exporter.export_omm(sampled.satellite.model, "POLAR")
    return {key: round(value, 10) if isinstance(value, float) else value for key, value in keywords.items()}


def omm_json(sampled):
    return json.dumps([omm_keywords(sampled)], indent=1) + "\n"


def omm_csv(sampled):
    keywords = omm_keywords(sampled)
    return ",".join(keywords) + "\n" + ",".join(map(str, keywords.values())) + "\n"


def omm_kvn(sampled):
    return kvn({"CCSDS_OMM_VERS": "2.0"} | _HEADER | omm_keywords(sampled))


def omm_xml(sampled):
    keywords = list(omm_keywords(sampled).items())
    data = (
        f"<meanElements>{xml(dict(keywords[6:13]))}</meanElements>\n<tleParameters>{xml(dict(keywords[13:]))}"
    )
    return _ndm("omm", dict(keywords[:6]), data + "</tleParameters>")


def oem_segment(rows, frame="ITRF", scale="UTC", **more):
    span = {"START_TIME": iso(rows[0][0]), **more, "STOP_TIME": iso(rows[-1][0])}
    data = "".join(f"{iso(moment)} {numbers(state / 1000)}\n" for moment, state in rows)
    return f"\nMETA_START\n{kvn(_about(frame, scale) | span)}META_STOP\n\n{data}"


def oem_of(*segments):
    return kvn({"CCSDS_OEM_VERS": "2.0"} | _HEADER) + "".join(segments)


def oem_kvn(sampled, frame="EME2000", scale="UTC"):
    return oem_of(oem_segment(sampled.rows(frame, scale), frame, scale))


def oem_xml(sampled, frame="TOD", scale="TAI"):
    rows = sampled.rows(frame, scale)
    vectors = (
        {"EPOCH": iso(moment)} | dict(zip(STATE, (state / 1000).round(7), strict=True))
        for moment, state in rows
    )
    span = {"START_TIME": iso(rows[0][0]), "STOP_TIME": iso(rows[-1][0])}
    return _ndm(
        "oem", _about(frame, scale) | span, "\n".join(xml({"stateVector": xml(it)}) for it in vectors)
    )


def _middle_state(sampled, frame):
    moment, state = sampled.rows(frame)[sampled.count // 2]
    return {"EPOCH": iso(moment)} | dict(zip(STATE, (state / 1000).round(7), strict=True))


def opm_kvn(sampled):
    state = _middle_state(sampled, "GCRF")
    state |= {key: f"{state[key]} [{'km/s' if 'DOT' in key else 'km'}]" for key in STATE}
    return kvn({"CCSDS_OPM_VERS": "2.0"} | _HEADER | _about("GCRF", "UTC") | state)


def opm_xml(sampled):
    return _ndm("opm", _about("ITRF", "UTC"), xml({"stateVector": xml(_middle_state(sampled, "ITRF"))}))


def eof(sampled):
    units = dict.fromkeys(("X", "Y", "Z"), "m") | dict.fromkeys(("VX", "VY", "VZ"), "m/s")
    vectors = "".join(
        f"<OSV><TAI>TAI={iso(moment + timedelta(seconds=37))}</TAI><UTC>UTC={iso(moment)}</UTC>"
        + "".join(
            f'<{key} unit="{units[key]}">{value:+.4f}</{key}>'
            for key, value in zip(units, state, strict=True)
        )
        + "<Quality>NOMINAL</Quality></OSV>\n"
        for moment, state in sampled.rows()
    )
    return (
        '<?xml version="1.0" ?>\n<Earth_Explorer_File xmlns="http://eop-cfi.esa.int/CFI">\n'
        "<Earth_Explorer_Header><Fixed_Header><Mission>POLAR</Mission></Fixed_Header>\n"
        "<Variable_Header><Ref_Frame>EARTH_FIXED</Ref_Frame></Variable_Header></Earth_Explorer_Header>\n"
        f'<Data_Block type="xml"><List_of_OSVs count="{sampled.count}">\n{vectors}'
        "</List_of_OSVs></Data_Block></Earth_Explorer_File>\n"
    )


def sp3(sampled, scale="GPS", velocity_unit_m_s=0.1):
    def stamp(at):
        second = at.second + at.microsecond / 1e6
        return f"{at.year} {at.month:2} {at.day:2} {at.hour:2} {at.minute:2} {second:11.8f}"

    def record(kind, values):
        return f"{kind}L99" + "".join(f"{value:14.6f}" for value in values) + " 999999.999999"

    rows = sampled.rows("ITRF", scale)
    lines = [
        f"#cV{stamp(rows[0][0])} {sampled.count:7} ORBIT IGS20 FIT TEST",
        "+    1   L99",
        f"%c L  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* made up",
    ]
    for moment, state in rows:
        lines += (
            f"*  {stamp(moment)}",
            record("P", state[:3] / 1000),
            record("V", state[3:] / velocity_unit_m_s),
        )
    return "\n".join([*lines, "EOF\n"])


def cpf(sampled, version=2, frame="ITRF"):
    span = " ".join(f"{moment:%Y %m %d %H %M %S}" for moment in (sampled.start, sampled.moments[-1]))
    code = ("ITRF", "TOD", "EME2000").index(frame)
    lines = [
        f"H1 CPF {version} TST 2026 3 1 0 {'60 1' if version == 2 else '5601'} polar",
        f"H2 2690001 9999 90001 {span} {sampled.step_s:.0f} 1 1 {code} 0 0{' 1' * (version == 2)}",
        "H9",
    ]
    for moment, state in sampled.rows(frame):
        day, rest = divmod(moment - datetime(1858, 11, 17, tzinfo=UTC), timedelta(days=1))
        lines.append(f"10 0 {day} {rest.total_seconds():12.6f} 0 {numbers(state[:3], decimals=3)}")
    return "\n".join([*lines, "99\n"])


def cpf_1(sampled):
    return cpf(sampled, 1, "TOD")


def stk(sampled):
    data = "".join(
        f"{(moment - sampled.start).total_seconds():.3f} {numbers(state, decimals=4)}\n"
        for moment, state in sampled.rows("EME2000")
    )
    return (
        f"stk.v.12.0\nBEGIN Ephemeris\nNumberOfEphemerisPoints {sampled.count}\n"
        f"ScenarioEpoch {sampled.start:%d %b %Y %H:%M:%S.%f}\nCentralBody Earth\nCoordinateSystem J2000\n"
        f"EphemerisTimePosVel\n{data}END Ephemeris\n"
    )


def orb(sampled):
    angle_rad = oracle.timescale().from_datetime(sampled.start).gast * np.pi / 12
    vectors = "".join(
        f";\n{moment:%Y-%j-%H:%M:%S.%f} ;UTC\n {numbers(state[:3], '  ', 2)} ;m\n"
        f" {numbers(state[3:] * 1000, '  ', 2)} ;mm/s\n"
        for moment, state in sampled.rows("TOD")
    )
    return f"#####SPACECRAFT_IDENTIFIER:  POLAR\n;\nGREENWICH_ANGLE = {angle_rad:.12f} ;Radians\n{vectors}"


def vector_table(sampled, frame="ITRF"):
    rows = "".join(f"{iso(moment)}Z,{numbers(state, ',', 4)}\n" for moment, state in sampled.rows(frame))
    return f"time,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s\n{rows}"


def position_table(sampled):
    rows = "".join(
        f"{iso(moment)} {numbers(state[:3] / 1000)}\n" for moment, state in sampled.rows("GCRF", "GPS")
    )
    return f"# frame = GCRF\n# time_scale = GPS\n{rows}"


def points_table(sampled):
    seen = sampled.seen()
    place = wgs84.geographic_position_of(seen)
    elements = osculating_elements_of(seen, FRAMES["TOD"].rotation_at(seen.t[0]))
    columns = place.latitude.degrees, place.longitude.degrees, place.elevation.km
    columns += elements.true_anomaly.degrees, elements.eccentricity
    rows = "".join(
        f"{iso(moment)}Z,{numbers(row, ',')}\n"
        for moment, *row in zip(sampled.moments, *columns, strict=True)
    )
    return (
        f"# name = POLAR\n# period_min = {2 * np.pi / sampled.satellite.model.no_kozai:.4f}\n"
        f"# inclination_deg = {elements.inclination.degrees.mean():.4f}\n"
        f"time,lat_deg,lon_deg,height_km,true_anomaly_deg,eccentricity\n{rows}"
    )


def legacy_json(sampled):
    """Space-Track's class tle_latest. The epoch is moved back, so that it has a fraction to lose."""
    keywords = {key: str(value) for key, value in omm_keywords(sampled).items() if key != "OBJECT_ID"}
    keywords |= {"EPOCH": "2026-02-28 23:59:59", "EPOCH_MICROSECONDS": "864000", "INTLDES": "26900A"}
    model = sampled.satellite.model
    for key, angle, rate in (
        ("MEAN_ANOMALY", model.mo, model.mdot),
        ("ARG_OF_PERICENTER", model.argpo, model.argpdot),
        ("RA_OF_ASC_NODE", model.nodeo, model.nodedot),
    ):
        keywords[key] = f"{np.degrees(angle - rate * 0.136 / 60):.8f}"
    return json.dumps([keywords], indent=1) + "\n"


def _ocm_metadata(sampled, scale):
    names = {"OBJECT_NAME": "POLAR", "INTERNATIONAL_DESIGNATOR": "2026-900A", "OBJECT_DESIGNATOR": "90001"}
    return names | {"TIME_SYSTEM": scale, "EPOCH_TZERO": iso(sampled.rows("ITRF", scale)[1][0])}


def ocm_kvn(sampled, frame="GCRF", scale="TAI"):
    """Times in seconds, the first of them negative, and a block to pass over."""
    data = "".join(
        f"{sampled.step_s * (row - 1):.1f} {numbers(state / 1000)}\n"
        for row, (_, state) in enumerate(sampled.rows(frame))
    )
    about = {"TRAJ_REF_FRAME": frame, "TRAJ_TYPE": "CARTPV", "TRAJ_UNITS": "[km, km, km, km/s, km/s, km/s]"}
    return (
        f"{kvn({'CCSDS_OCM_VERS': '3.0'} | _HEADER)}"
        f"META_START\n{kvn(_ocm_metadata(sampled, scale))}META_STOP\n"
        f"TRAJ_START\nCOMMENT made up\n{kvn(about)}{data}TRAJ_STOP\n"
        "COV_START\nCOV_TYPE = CARTP\n0.0 1 0 1 0 0 1\nCOV_STOP\n"
    )


def ocm_xml(sampled):
    """Absolute times, positions alone, and the default frame."""
    lines = "\n".join(
        xml({"trajLine": f"{iso(at)} {numbers(it[:3] / 1000)}"}) for at, it in sampled.rows("GCRF")
    )
    data = f"<traj><TRAJ_TYPE>CARTP</TRAJ_TYPE>\n{lines}</traj>\n<phys><WET_MASS>100</WET_MASS></phys>"
    return _ndm("ocm", _ocm_metadata(sampled, "UTC"), data)


def stk_report(sampled):
    names = [f"{axis} (km)" for axis in "xyz"] + [f"v{axis} (km/sec)" for axis in "xyz"]
    lines = [
        f"{'1 Mar 2026 00:00:00':>120}\nSatellite-POLAR:  J2000 Position & Velocity\n\n",
        f"{'Time (UTCG)':^24}" + "".join(f"    {name:^14}" for name in names),
        "-" * 24 + f"    {'-' * 14}" * 6,
    ]
    for moment, state in sampled.rows("EME2000"):
        stamp = f"{moment.day} {moment:%b %Y %H:%M:%S.%f}"[:-3]
        lines.append(f"{stamp:>24}" + "".join(f"{value:18.6f}" for value in state / 1000))
    return "\n".join([*lines, ""])


def horizons_of(
    name, moments, states_m, *, csv=False, units="KM-S", ecliptic=False, scale="TDB", labels=True
):
    """A vector table of GCRF states at Skyfield's times. With three numbers a row, it has no velocities."""
    length_m, time_s = {"KM-S": (1e3, 1), "KM-D": (1e3, 86400), "AU-D": (149597870700, 86400)}[units]
    names = ["X", "Y", "Z", "VX", "VY", "VZ"][: len(states_m[0])]
    plane = framelib.ecliptic_J2000_frame if ecliptic else framelib.ICRS
    lines = []
    for moment, state in zip(moments, states_m, strict=True):
        parts = state.reshape(-1, 3) @ plane.rotation_at(moment).T
        cells = [f"{value: .15E}" for value in (parts / length_m * [[1], [time_s]][: len(parts)]).ravel()]
        days = (moment.utc_datetime() - EPOCH) / timedelta(days=1) + 0.5
        if scale == "TDB":
            days = moment.whole - 2461100 + moment.tdb_fraction
        clock = EPOCH + timedelta(seconds=round((days - 0.5) * 86400, 4))
        date = f"{2461100 + int(days // 1)}{f'{days % 1:.9f}'[1:]}", f"A.D. {clock:%Y-%b-%d %H:%M:%S.%f}"[:-2]
        if csv:
            lines.append(", ".join([*date, *cells]) + ",")
            continue
        cells = [f"{key:2}={cell}" if labels else cell for key, cell in zip(names, cells, strict=True)]
        lines += [f"{date[0]} = {date[1]} {scale} ", *(" " + " ".join(cells[at : at + 3]) for at in (0, 3))]
    heading = f"JD{scale}\n   {'     '.join(names[:3])}\n   {'    '.join(names[3:])}"
    if csv:
        heading = ", ".join([f"  JD{scale:3}", f"Calendar Date ({scale:3})", *names]) + ","
    rule = "*" * 79
    return (
        f"{rule}\nEphemeris / WWW_USER Sun Mar  1 00:00:00 2026 Pasadena, USA      / Horizons\n{rule}\n"
        f"Target body name: {name:32}{{source: made up}}\n"
        "Center body name: Earth (399)                     {source: DE421}\n"
        f"Center-site name: BODY CENTER\n{rule}\nOutput units    : {units}\n"
        f"Output type     : GEOMETRIC cartesian states\n"
        f"Reference frame : {'Ecliptic of J2000.0' if ecliptic else 'ICRF'}\n{rule}\n{heading}\n{rule}\n"
        + "\n".join(["$$SOE", *filter(str.strip, lines), "$$EOE", ""])
    )


def horizons_text(sampled, **style):
    moments = oracle.timescale().from_datetimes(sampled.moments)
    return horizons_of("POLAR (spacecraft) (-999)", moments, [it for _, it in sampled.rows("GCRF")], **style)


def horizons_csv(sampled):
    return horizons_text(sampled, csv=True, units="AU-D", ecliptic=True, scale="UT")


WRITERS = {
    "legacy.json": legacy_json,
    "ocm.kvn": ocm_kvn,
    "ocm.xml": ocm_xml,
    "stk-report.txt": stk_report,
    "horizons.txt": horizons_text,
    "horizons.csv": horizons_csv,
    "three-line.tle": tle,
    "omm.json": omm_json,
    "omm.csv": omm_csv,
    "omm.kvn": omm_kvn,
    "omm.xml": omm_xml,
    "oem.kvn": oem_kvn,
    "oem.xml": oem_xml,
    "opm.kvn": opm_kvn,
    "opm.xml": opm_xml,
    "polar.EOF": eof,
    "polar.sp3": sp3,
    "version-1.cpf": cpf_1,
    "version-2.cpf": cpf,
    "polar.e": stk,
    "polar.ORB": orb,
    "vectors.csv": vector_table,
    "positions.txt": position_table,
    "points.csv": points_table,
}

if __name__ == "__main__":
    FIXTURES.mkdir(exist_ok=True)
    for name, write in WRITERS.items():
        (FIXTURES / name).write_text(write(SampledOrbit.polar()))
