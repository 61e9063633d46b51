import json

import numpy as np
import pytest

from tests.formats import writers
from tests.formats.reading import CULMINATION, fixture, read, read_with_warnings, refusal
from tests.paths import CASES
from tracker.errors import InputError, TrackerWarning
from tracker.formats.load import load_catalogue

POLAR, GEO = (CASES / "polar.tle").read_text(), (CASES / "geo.tle").read_text()
KEYWORDS = json.loads(fixture("omm.json"))[0]


def checked(text):
    """With each line's checksum made right."""
    lines = text.splitlines()
    lines[1:] = [
        line[:68] + str(sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10)
        for line in lines[1:]
    ]
    return "\n".join([*lines, ""])


@pytest.mark.parametrize(("name", "number"), [("alpha5.tle", 181234), ("nine-digits.json", 799000123)])
def test_large_catalogue_numbers(name, number):
    orbit, instants = load_catalogue(CASES / name).find(number).timeline(), np.array([CULMINATION])
    assert orbit.norad_id == number
    assert np.allclose(orbit.state_itrf(instants), read(POLAR).state_itrf(instants), rtol=0, atol=1e-3)


def test_a_two_digit_drag_exponent():
    assert read((CASES / "tiny-drag.tle").read_text()).elements.bstar_per_earth_radius == pytest.approx(
        4.5e-11
    )


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (POLAR.replace("98.2000", "98.3000"), "line 3: its checksum"),
        (POLAR.replace("0    01", ""), "line 2: it is cut short"),
        (POLAR[:-20] + "\n", "line 3: it is cut short"),
        (checked(POLAR.replace("2 90001", "2 90002")), "line 3: the two lines have different"),
        (checked(POLAR.replace("30000-4 0", "30000-4 4")), "line 2: these are SGP4-XP"),
        (checked(POLAR.replace("26060.", "26460.")), "line 2: its epoch"),
        (checked(POLAR.replace("14.5711", "44.5711")), "line 3: its mean motion"),
    ],
)
def test_a_bad_set_is_refused_alone_and_skipped_in_a_catalogue(bad, cause):
    assert cause in refusal(bad)
    orbits, warned = read_with_warnings(bad + GEO)
    assert [orbit.name for orbit in orbits] == ["GEO"]
    assert cause in warned


@pytest.mark.parametrize(
    "saved",
    [
        "\n".join(" ".join(line.split()) for line in POLAR.splitlines()),
        POLAR.replace(" ", "\xa0"),
        "".join(f'"{line}",,\n' for line in POLAR.splitlines()),
        f"Elements for Monday\n\n# a comment\n{POLAR}",
    ],
    ids=["squeezed", "web-page", "spreadsheet", "title"],
)
def test_sets_as_people_paste_them(saved):
    assert (read(saved).name, read(saved).elements) == ("POLAR", read(POLAR).elements)


def _as_csv(entries):
    return "".join(",".join(map(str, row)) + "\n" for row in (KEYWORDS, *(it.values() for it in entries)))


def _as_kvn(entries):
    return "".join(writers.kvn({"CCSDS_OMM_VERS": "2.0"} | entry) for entry in entries)


def _as_xml(entries):
    return f"<ndm>{''.join(f'<omm><segment>{writers.xml(it)}</segment></omm>' for it in entries)}</ndm>"


@pytest.mark.parametrize("write", [json.dumps, _as_csv, _as_kvn, _as_xml])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"EPHEMERIS_TYPE": 4}, "SGP4-XP"),
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "SGP4-XP"),
        ({"MEAN_ELEMENT_THEORY": "DSST"}, "DSST"),
        ({"CENTER_NAME": "MOON"}, "MOON"),
        ({"REF_FRAME": "EME2000"}, "EME2000"),
        ({"EPOCH": "2026-02-30T00:00:00"}, "EPOCH"),
        ({"ECCENTRICITY": 1.5}, "eccentricity"),
        ({"INCLINATION": ""}, "INCLINATION"),
        ({"NORAD_CAT_ID": 1234567890}, "nine digits"),
    ],
)
def test_a_bad_omm_costs_only_itself(write, change, cause):
    assert cause in refusal(write([KEYWORDS | change]))
    orbits, warned = read_with_warnings(write([KEYWORDS | change, KEYWORDS | {"NORAD_CAT_ID": 7}]))
    assert [orbit.norad_id for orbit in orbits] == [7]
    assert cause in warned


def test_omm_from_a_german_spreadsheet():
    header, row = fixture("omm.csv").replace("2026-03-01T00:00:00.000000", "DATE").splitlines()
    row = row.replace(",", ";").replace(".", ",").replace("DATE", "01.03.2026 00:00:00")
    assert (
        read(f"{header.replace(',', ';').lower()};;\n{row};;\n;;;\n").elements
        == read(fixture("omm.csv")).elements
    )


def test_a_csv_row_cut_within_its_drag_term_is_not_believed():
    text = fixture("omm.csv")
    assert "truncated" in refusal(text[: text.index("3e-05") + 1])


def test_a_bad_file_in_a_folder_costs_only_itself(tmp_path):
    for name, text in {"polar.tle": POLAR, "notes.txt": "hello", "geo.tle.part": GEO}.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(TrackerWarning, match="notes.txt"):
        assert [satellite.name for satellite in load_catalogue(tmp_path)] == ["POLAR"]
    (tmp_path / "polar.tle").unlink()
    with pytest.raises(InputError, match="no usable orbit"):
        load_catalogue(tmp_path)


def test_a_field_that_is_too_wide_costs_only_its_own_set(tmp_path):
    (path := tmp_path / "two.tle").write_text(GEO + POLAR.replace(" 98.2000", " 26900.2000"))
    with pytest.warns(TrackerWarning, match="skipped"):
        assert [it.name for it in load_catalogue(path)] == [GEO.splitlines()[0]]
