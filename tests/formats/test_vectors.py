"""What each format's specification adds to plain vectors."""

import re
from datetime import timedelta

import numpy as np
import pytest
from skyfield import framelib

from tests import oracle
from tests.formats import writers
from tests.formats.reading import at, fixture, miss_m, read, read_with_warnings, refusal
from tests.formats.writers import SampledOrbit, iso, numbers, oem_of, oem_segment
from tracker.earth.frames import turn_east
from tracker.earth.timetext import parse_time
from tracker.orbits.orbit import OrbitUnavailable

POLAR = SampledOrbit.polar()
EVER = (0, 2**62)
COVARIANCE = "COVARIANCE_START\nEPOCH = 2026-03-01T10:30:00\n3.3e-04\n4.6e-04 6.7e-04\nCOVARIANCE_STOP\n"


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("oem.kvn", "= EARTH", "= MARS", "line 8: its central body is 'MARS'"),
        ("oem.kvn", "= EME2000", "= RTN", "line 9: its frame 'RTN'"),
        ("oem.kvn", "= UTC", "= MET", "line 10: its time scale 'MET'"),
        ("oem.kvn", "STOP_TIME = 2026-03-01T10:13", "STOP_TIME = 2026-03-01T10:14", "truncated"),
        ("oem.kvn", "2026-03-01T10:00:00", "2026-03-01T09:00:00", "line 19: its time is before"),
        ("oem.kvn", "T10:00:00.000 ", "T10:00:00.000 x", "line 19: 'x"),
        ("oem.xml", "<X>", '<X units="ft">', "'ft"),
        ("oem.xml", "</oem>", "", "truncated"),
        ("opm.kvn", "Z_DOT", "W_DOT", "no Z_DOT"),
        ("opm.kvn", "[km/s]", "[m/s]", "into the ground"),
        ("polar.EOF", "EARTH_FIXED", "BAR_MEAN_2000", "'BAR_MEAN_2000'"),
        ("polar.sp3", "\n*  2026  3  1 10 13", "\n*  2026  3  1 10 61", "is not a time"),
        ("ocm.kvn", "TRAJ_STOP", "", "TRAJ_STOP is missing"),
        ("ocm.kvn", "EPOCH_TZERO", "NEXT_LEAP_EPOCH", "EPOCH_TZERO, which is missing"),
        ("ocm.kvn", "= CARTPV", "= KEPLERIAN", "'KEPLERIAN'"),
        ("ocm.kvn", "= CARTPV", "= CARTP", "CARTP has 3"),
        ("ocm.kvn", "= GCRF", "= RTN", "'RTN'"),
        ("ocm.kvn", "COMMENT made up", "CENTER_NAME = MOON", "'MOON'"),
        ("ocm.kvn", "[km, km, km,", "[km, km, ft,", "its units"),
        ("ocm.xml", "traj>", "man>", "no TRAJ block"),
        ("horizons.txt", "Earth (399)", "Sun (10)", "centred on 'Sun (10)'"),
        ("horizons.txt", "Earth (399)", "Earth-Moon Barycenter (3)", "500@399"),
        ("horizons.txt", "BODY CENTER", "Goldstone", "centred on 'Goldstone'"),
        ("horizons.txt", "GEOMETRIC", "LT CORRECTED", "count twice"),
        ("horizons.txt", ": ICRF", ": FK4/B1950", "'FK4/B1950'"),
        (
            "horizons.txt",
            ": ICRF",
            ": ICRF/J2000.0\nCoordinate systm: Earth Mean Equator and Node of Date",
            "Node",
        ),
        ("horizons.txt", "KM-S", "MI-H", "'MI-H'"),
        ("horizons.txt", "\n VX=", "\n LT=", "three numbers of a vector"),
        ("horizons.txt", "$$EOE", "", "truncated"),
        ("horizons.csv", "JDUT ,", "JDUT ", "A comma may be missing"),
        ("horizons.csv", "X, Y, Z,", "EC, QR, IN,", "without positions"),
        ("stk-report.txt", "J2000", "B1950", "'B1950'"),
        ("stk-report.txt", "UTCG", "LCLG", "local time"),
        ("legacy.json", "23:59:59", "23:59", "lost its seconds"),
        ("polar.sp3", "cc GPS", "cc XYZ", "'XYZ'"),
        ("polar.sp3", "IGS20", "INERT", "'INERT'"),
        ("version-2.cpf", "\n99\n", "\n", "truncated"),
        ("version-2.cpf", "CPF 2", "CPF 3", "version '3'"),
        ("version-2.cpf", "0 0 1\n", "0 0 3\n", "Moon"),
        ("version-2.cpf", "\n10 0", "\n10 1", "Moon"),
        ("polar.e", "Earth", "Moon", "'Moon'"),
        ("polar.e", "J2000", "B1950", "'B1950'"),
        ("polar.e", "EphemerisTime", "EphemerisLLATime", "EphemerisLLATimePosVel"),
        ("polar.e", "END Ephemeris", "", "truncated"),
        ("polar.e", "CentralBody", "DistanceUnit Feet\nCentralBody", "km from the Earth's centre"),
        ("polar.e", "CentralBody", "DistanceUnit Kilometers\nCentralBody", "km/s, which no spacecraft"),
        ("polar.ORB", "GREENWICH_ANGLE = ", "GREENWICH_ANGLE = 9", "GREENWICH_ANGLE"),
        ("vectors.csv", "vz_m_s", "note", "vx, vy and vz"),
        ("positions.txt", "# frame = GCRF", "", "'# frame = EME2000'"),
        ("points.csv", "# period_min", "# about", "period_min"),
        ("points.csv", "period_min = ", "period_min = 1", "does not fit the period"),
        ("points.csv", "inclination_deg = 98", "inclination_deg = 28", "beyond the inclination"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(name, old, new, cause):
    assert old in fixture(name)
    assert cause in refusal(fixture(name).replace(old, new))


def test_sp3_needs_no_eof_if_its_last_promised_epoch_is_whole():
    lines = fixture("polar.sp3").splitlines(keepends=True)
    assert miss_m(read("".join(lines[:-1])), POLAR) < 1
    for lost in (2, 3, 4):
        assert "truncated" in refusal("".join(lines[:-lost]))


@pytest.mark.parametrize(("frame", "off_m"), [("GRC", 0), ("TDR", 13), ("GTOD", 13), ("EFG", 13)])
def test_earth_fixed_frames_before_and_after_polar_motion(frame, off_m):
    rows = POLAR.rows()
    assert miss_m(read(oem_of(oem_segment(rows, frame))), POLAR) == pytest.approx(off_m, abs=4)
    if off_m:
        position, velocity = POLAR.seen().frame_xyz_and_velocity(framelib.tirs)
        rows = list(zip(POLAR.moments, np.hstack([position.m.T, velocity.m_per_s.T]), strict=True))
        assert miss_m(read(oem_of(oem_segment(rows, frame))), POLAR) < 1


def test_an_ocm_block_that_is_not_read_costs_no_other():
    head, block = fixture("ocm.kvn").partition("COV_START")[0].split("TRAJ_START")
    lunar = block.replace("COMMENT made up", "CENTER_NAME = MOON")
    (orbit,), warned = read_with_warnings("TRAJ_START".join([head, lunar, block]))
    assert "'MOON'" in warned
    assert miss_m(orbit, POLAR) < 1


def test_the_standard_s_own_ocm_examples(shared_data):
    samples = shared_data.parent / "samples"
    (orbit,), _ = read_with_warnings((samples / "ccsds_ocm_g15.kvn").read_text())
    state = orbit.state_itrf(np.array([parse_time("2022-12-18T14:30:15.1172")]))
    assert state.position_m[0] == pytest.approx([5478.6e3, 434.3e3, -3862.5e3], abs=1)
    orbit = read((samples / "orekit_OCMExample2.txt").read_text())
    state = orbit.state_itrf(np.array([parse_time("1998-12-18T14:28:25.1172", "UT1")]))
    assert (orbit.name, orbit.identity.cospar_id) == ("OSPREY 5", "1998-999A")
    assert state.position_m[0] == pytest.approx([2854533, -2916187, -5360774], abs=20)


OTHER = SampledOrbit.of(14.5711, 0.0001, (98.2, 135, 90, 1))


@pytest.mark.parametrize("column", ["satellite", "Spacecraft", "name", "norad_id", None])
@pytest.mark.parametrize("write", [writers.vector_table, writers.points_table])
def test_a_table_of_several_satellites_is_several(column, write):
    lines = []
    for label, sampled in (("11", POLAR), ("12", OTHER)):
        *notes, header = (it for it in write(sampled).splitlines() if not it[0].isdigit())
        notes = dict(note[2:].split(" = ") for note in notes if "name" not in note)
        own = {column: label} if column else {}
        lines += [] if column else [f"# name = {label}"]
        lines.append(",".join([header, *notes, *own]))
        lines += [",".join([it, *notes.values(), *own.values()]) for it in write(sampled).splitlines()[-18:]]
    (first, second), warned = read_with_warnings("\n".join([*lines, ""]))
    assert (first.name, second.name, warned) == ("11", "12", "")
    assert max(miss_m(first, POLAR), miss_m(second, OTHER)) < 40


def test_several_satellites_under_an_unknown_heading_are_refused():
    rows = [
        f"{row},{bird}"
        for bird, it in enumerate((POLAR, OTHER))
        for row in writers.vector_table(it).split()[1:]
    ]
    assert "If 'bird' names them" in refusal("\n".join(["time,x,y,z,vx,vy,vz,bird", *rows]))


def test_a_column_of_labels_is_not_of_satellites():
    header, *rows = fixture("vectors.csv").split()
    assert (
        miss_m(read("\n".join([f"name,{header}", *(f"P{at},{row}" for at, row in enumerate(rows))])), POLAR)
        < 1
    )


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        ("legacy.json", lambda line: line.replace("864000", "864,000")),
        ("horizons.csv", lambda line: line + ",,"),
        ("horizons.csv", lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
        ("horizons.csv", lambda line: line.replace(",", "\t")),
        ("horizons.csv", lambda line: re.sub(r"(?<=\d)\.(?=\d)", ",", line.replace(",", ";")) + ";"),
    ],
)
def test_files_that_went_through_a_spreadsheet(name, saved):
    assert miss_m(read("".join(saved(line) + "\n" for line in fixture(name).splitlines())), POLAR) < 1


def test_a_column_may_name_the_frame():
    header, *rows = writers.vector_table(POLAR, "TEME").split()
    assert miss_m(read("\n".join([f"{header},frame", *(f"{row},TEME" for row in rows)])), POLAR) < 1


def test_oem_cut_within_its_last_number():
    assert "truncated" in refusal(fixture("oem.kvn")[:-4])
    assert miss_m(read(fixture("oem.kvn")[:-1]), POLAR) < 1


def test_oem_extras_are_passed_over():
    text = re.sub(r"(?m)^(2026.*)$", r"\1 0.001 0.002 0.003", fixture("oem.kvn")).replace(
        "2026-03-01T", "2026-060T"
    )
    text = text.replace("META_STOP\n", "META_STOP\nCOMMENT a = b\n").replace("T10:13:00.000\n", "T10:30:00\n")
    assert miss_m(read(text + COVARIANCE), POLAR) < 1
    assert "COVARIANCE_STOP" in refusal(text + COVARIANCE[:-17])


def test_oem_usable_span_narrows_the_answers_but_not_the_anchors():
    usable = {"USEABLE_START_TIME": "2026-03-01T10:00:30", "USEABLE_STOP_TIME": "2026-03-01T10:09:00"}
    orbit = read(oem_of(oem_segment(POLAR.rows(), **usable)))
    assert orbit.spans(*EVER) == [(at("10:00:30"), at("10:09:00"))]
    assert miss_m(orbit, POLAR, [at("10:00:30")]) < 0.5
    with pytest.raises(OrbitUnavailable, match="covers 2026-03-01T10:00:30"):
        orbit.state_itrf(np.array([at("10:00:29")]))


def _stk_with_boundary(before, after):
    rows = "".join(f"{(moment - POLAR.start).seconds} {numbers(state)}\n" for moment, state in before + after)
    return (
        "stk.v.12.0\nBEGIN Ephemeris\nScenarioEpoch 1 Mar 2026 09:56:00\n"
        "BEGIN SegmentBoundaryTimes\n0\n480\nEND SegmentBoundaryTimes\n"
        f"EphemerisTimePosVel\n{rows}END Ephemeris\n"
    )


@pytest.mark.parametrize("write", [lambda *runs: oem_of(*map(oem_segment, runs)), _stk_with_boundary])
def test_nothing_is_interpolated_across_a_segment_boundary(write):
    other = SampledOrbit.of(14.5711, 0.0001, (98.3, 135, 90, 0))
    orbit = read(write(POLAR.rows()[:9], other.rows()[8:]))
    assert miss_m(orbit, POLAR, [at("10:03:40")]) < 1
    assert miss_m(orbit, other, [at("10:04:00"), at("10:04:20")]) < 1
    assert miss_m(orbit, POLAR, [at("10:04:20")]) > 1000


def test_oem_frame_of_a_fixed_epoch():
    frozen = writers.FRAMES["TOD"].rotation_at(oracle.timescale().utc(2026, 2, 10))
    rows = [(moment, (state.reshape(2, 3) @ frozen.T).ravel()) for moment, state in POLAR.rows("GCRF")]
    assert miss_m(read(oem_of(oem_segment(rows, "TOD", REF_FRAME_EPOCH="2026-02-10T00:00:00"))), POLAR) < 1
    assert miss_m(read(oem_of(oem_segment(rows, "TOD"))), POLAR) > 20


@pytest.mark.parametrize("step_s", [1, 30])
def test_vectors_across_a_leap_second(step_s):
    leap_tai_ns, states = parse_time("2016-12-31T23:59:60Z"), SampledOrbit.polar(step_s=step_s).rows()
    labels = oracle.times(leap_tai_ns + (np.arange(18) - 9) * step_s * 10**9).utc_iso(places=3)
    assert "2016-12-31T23:59:60.000Z" in labels
    rows = "".join(f"{label} {numbers(row[1])}\n" for label, row in zip(labels, states, strict=True))
    elapsed_ns = np.arange(-80, 80) * step_s * 10**8
    position_m = read(rows).state_itrf(leap_tai_ns + elapsed_ns).position_m
    truth = POLAR.satellite.at(oracle.times(at("09:56:00") + 9 * step_s * 10**9 + elapsed_ns))
    assert np.abs(position_m - truth.frame_xyz(writers.FRAMES["ITRF"]).m.T).max() < 1


def test_cpf_across_a_leap_second():
    head = fixture("version-2.cpf").partition("10 0 ")[0]
    stamps = [(57753, 85920 + 60 * row) if row < 9 else (57754, 60 * row - 481) for row in range(18)]
    rows = "".join(
        f"10 0 {day} {second} {37 * (day > 57753)} {numbers(state[:3])}\n"
        for (day, second), (_, state) in zip(stamps, POLAR.rows(), strict=True)
    )
    state = read(f"{head}{rows}99\n").state_itrf(np.array([parse_time("2017-01-01T00:00:29Z")]))
    assert state.position_m[0] == pytest.approx(SampledOrbit.polar(step_s=30).rows()[17][1][:3], abs=0.5)


def test_stk_epoch_with_padded_fields():
    orbit = read(fixture("polar.e").replace("01 Mar 2026 09:56:00.000000", "5 Mar 2026 08:07: 6.0"))
    assert orbit.spans(*EVER)[0][0] == parse_time("2026-03-05T08:07:06Z")


def test_stk_with_dates_kilometres_and_no_velocities():
    rows = "".join(
        f"{moment:%d %b %Y %H:%M:%S} {numbers(state[:3] / 1000)}\n" for moment, state in POLAR.rows("TEME")
    )
    head = (
        "stk.v.11.0\nbegin ephemeris\ntimeformat UTCG\ndistanceunit Kilometers\ncoordinatesystem TEMEOfDate\n"
    )
    assert miss_m(read(f"{head}ephemeristimepos\n{rows}end ephemeris\n"), POLAR) < 1


@pytest.mark.parametrize(
    ("system", "scale", "late_s"), [("TAI", "TAI", 0), ("GLO", "UTC", 0), ("BDT", "GPS", 14)]
)
def test_sp3_time_systems(system, scale, late_s):
    orbit = read(writers.sp3(POLAR, scale).replace(f"cc {scale}", f"cc {system}"))
    assert orbit.spans(*EVER)[0][0] == at("09:56:00") + late_s * 10**9


def test_sp3_with_several_satellites_missing_values_and_a_manoeuvre():
    lines = []
    for number, line in enumerate(it for it in fixture("polar.sp3").splitlines() if it[0] != "V"):
        lines.append(line)
        if line[0] == "P":
            lines.append(line.replace("PL99", "P  7").ljust(78) + "M" * (number == 24))
            lines.append("PG08" + "      0.000000" * 3)
    (first, second), warned = read_with_warnings("\n".join(lines))
    assert (first.name, second.name) == ("L99", "G07")
    assert miss_m(first, POLAR) < 1
    assert second.spans(*EVER) == [(at("09:56:00"), at("10:04:00")), (at("10:05:00"), at("10:13:00"))]
    assert "G08" in warned


def test_velocities_in_the_wrong_unit_are_dropped():
    (orbit,), warned = read_with_warnings(writers.sp3(POLAR, velocity_unit_m_s=1))
    assert "disagree" in warned
    assert miss_m(orbit, POLAR) < 1


def test_opm_is_not_used_past_its_manoeuvre():
    burn = "MAN_EPOCH_IGNITION = 2026-03-01T11:00:00\nMAN_DURATION = 10 [s]\n"
    (orbit,), warned = read_with_warnings(fixture("opm.kvn") + burn)
    assert "manoeuvre" in warned
    assert orbit.spans(*EVER)[0][1] == at("11:00:00")


@pytest.mark.parametrize(
    ("header", "stamp", "unit_m", "separator"),
    [
        ("Epoch (UTC);X (km);Y (km);Z (km);VX (km/s);VY (km/s);VZ (km/s)", "%d.%m.%Y %H:%M:%S", 1000, ";"),
        ("Predicted orbit\n\nTIME\tX\tY\tZ\tVX\tVY\tVZ", "%b %d, %Y %I:%M:%S %p", 1000, "\t"),
        ("date,time,x,y,z,x_dot,y_dot,z_dot", "%Y/%m/%d,%H:%M", 1, ","),
        ("", "%Y-%m-%d %H:%M:%S", 1, "  "),
    ],
)
def test_tables_as_people_save_them(header, stamp, unit_m, separator):
    mark = "," if separator == ";" else "."
    rows = [
        f"{moment:{stamp}}{separator}{numbers(state / unit_m, separator).replace('.', mark)}"
        for moment, state in POLAR.rows()
    ]
    assert miss_m(read("\n".join([header, *rows[::-1], ""])), POLAR) < 1


def test_a_table_may_name_its_time_scale_in_the_header():
    rows = "".join(f"{iso(moment)},{numbers(state, ',')}\n" for moment, state in POLAR.rows("ITRF", "GPS"))
    assert miss_m(read(f"gps_time,x,y,z,vx,vy,vz\n{rows}"), POLAR) < 1


def test_one_row_with_a_velocity_is_a_state_vector():
    orbit = read(writers.vector_table(SampledOrbit.polar(start=POLAR.start + timedelta(minutes=8), count=1)))
    assert orbit.kind == "state"
    assert miss_m(orbit, POLAR) < 10


def test_one_point_needs_its_leg():
    *head, header, row = writers.points_table(
        SampledOrbit.polar(start=POLAR.start + timedelta(minutes=8), count=1)
    ).splitlines()
    assert "north or south" in refusal("\n".join([*head, header, row]))
    assert miss_m(read("\n".join([*head, f"{header},leg", f"{row},Descending"])), POLAR) < 50


HEADER, *ROWS = fixture("vectors.csv").splitlines()


@pytest.mark.parametrize(
    ("lines", "owners"),
    [
        (["# name = A", "# norad = 7", HEADER, *ROWS, "# name = B", HEADER, *ROWS], [("A", 7), ("B", None)]),
        (["# name = A", HEADER, *ROWS, "# name = B", "# norad = 7", HEADER, *ROWS], [("A", None), ("B", 7)]),
        ([HEADER, *ROWS[:9], "# name = B", HEADER, *ROWS[9:]], [("sent", None), ("B", None)]),
        ([HEADER, *ROWS, "# name = B"], [("B", None)]),
        (["# Origin: Mars Society ground station", HEADER, *ROWS], [("sent", None)]),
        ([HEADER, *ROWS, *["# idle"] * 1000, "# name = B", *ROWS], [("sent", None), ("B", None)]),
        ([f"name,{HEADER}", f"A,{ROWS[0]}", f"B,{ROWS[1]}"], [("A", None), ("B", None)]),
        ([f"name,{HEADER}", *(f"P{at},{row}" for at, row in enumerate(ROWS))], [("sent", None)]),
        (
            [f"norad,{HEADER}", *(f"{it * (row == ROWS[0])},{row}" for it in "78" for row in ROWS)],
            [("7", 7), ("8", 8)],
        ),
    ],
)
def test_each_row_of_a_table_goes_to_its_own_satellite(lines, owners):
    orbits, _ = read_with_warnings("\n".join(lines) + "\n")
    assert [(orbit.name, orbit.norad_id) for orbit in orbits] == owners


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["# CENTER_NAME = MOON", HEADER, *ROWS], "line 1: it is centred on 'MOON'"),
        ([f"centre,{HEADER}", *(f"Mars,{row}" for row in ROWS)], "centred on 'Mars'"),
        (["# State in J2000", HEADER, ROWS[0]], "line 1: it speaks of J2000"),
    ],
)
def test_a_table_s_centre_and_frame_are_not_passed_over(lines, cause):
    assert cause in refusal("\n".join(lines) + "\n")


@pytest.mark.parametrize(("count", "cells"), [(1, 7), (8, 7), (8, 4)])
@pytest.mark.parametrize("ids", [("1", "2"), ("25544", "27424")])
def test_an_id_parts_satellites_but_not_the_arcs_of_one(count, cells, ids):
    def names(sign):
        lines = [",".join(["id", *HEADER.split(",")[:cells]])]
        for place, row in enumerate(ROWS[: 2 * count]):
            time, *values = row.split(",")[:cells]
            values = [str(float(value) * (sign if place >= count else 1)) for value in values]
            lines.append(",".join([ids[place >= count], time, *values]))
        return [orbit.name for orbit in read_with_warnings("\n".join(lines) + "\n")[0]]

    assert names(1) == ["sent"]
    assert names(-1) == list(ids)  # the second is across the Earth


@pytest.mark.parametrize("count", [3, 4, 9])
def test_ids_that_count_up_are_satellites_only_if_no_orbit_joins_the_rows(count):
    def names(change):
        lines = [f"id,{HEADER}"]
        for place, row in enumerate(ROWS[:count]):
            time, *values = row.split(",")
            lines.append(",".join(map(str, [place + 1, time, *change(place, np.array(values, float))])))
        return [orbit.name for orbit in read_with_warnings("\n".join(lines) + "\n")[0]]

    def turned(place, state):
        """Each is 3° east of the one before."""
        return turn_east(state.reshape(2, 3), np.full(2, np.radians(3 * place))).ravel()

    assert names(lambda _, state: state) == ["sent"]
    for unit in (1e3, 1e-3):
        assert names(lambda _, state, unit=unit: state * np.repeat([1, unit], 3)) == ["sent"]
    for change in (turned, lambda place, state: state * (-1) ** place):
        assert names(change) == [str(place + 1) for place in range(count)]
