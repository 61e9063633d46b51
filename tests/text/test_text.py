import csv
import gzip
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracker.cli.output import write_table
from tracker.errors import InputError
from tracker.text.decode import read_text
from tracker.text.numbers import parse_numbers
from tracker.text.table import parse_table

WANTED = {"az_deg": ("az", "azimuth"), "el_deg": ("el", "elevation")}


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(encoding, newline, tmp_path):
    (tmp_path / "file").write_bytes(f"Tromsø 69°{newline}next{newline}".encode(encoding))
    assert read_text(tmp_path / "file") == "Tromsø 69°\nnext\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 2000, "limit"),
        (gzip.compress(b"x" * 2000), "limit"),
        (zipped(a="x" * 2000), "limit"),
        (gzip.compress(b"some text")[:-6], "cut short"),
        (gzip.compress(gzip.compress(b"x")), "twice"),
        (zipped(a="x", b="y"), "2 files"),
        (zipped(mimetype="x"), "Save it as CSV"),
    ],
    ids=range(7),
)
def test_packing_that_is_refused(content, cause, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", 1000)


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,5", "1.234,5"], [1.5, 1234.5]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["−1.5°", "1 234,5", "1.0D+02"], [-1.5, 1234.5, 100]),
    ],
)
def test_numbers(texts, values):
    assert parse_numbers(texts).tolist() == values


@pytest.mark.parametrize(("text", "cause"), [("1,234", "may be"), ("nan", "not a number"), ("", "missing")])
def test_numbers_that_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_numbers([text])


@pytest.mark.parametrize(
    "text",
    [
        "az_deg,el_deg\n10.5,2\n20,3\n",
        "Horizon by azimuth and elevation\n\nElevation (°);Azimuth (°);;\n2;10,5;;\n;;;\n3;20;;\n",
        'sep=,\n"AZ", "EL", "note"\n"10.5", "2", "a, b"\n20,3\n',
        "# az el\n10.5   2\n# mast\n20\t3\n",
        "az,el_deg\n[°],deg\n１０．５,2\n20,3\n",
        "10.5\t2\n20\t3",
        "Azimuth (deg)  Elevation (deg)  Distance (km)\n10.5  2  25\n20  3  31\n",
        "Azimuth [deg] Elevation [deg] Distance [km]\n10.5 2 25\n20 3 31\n",
        "Azimuth deg Elevation deg Distance km\n10.5 2 25\n20 3 31\n",
        "Point name  Azimuth  Elevation\nold mast    10.5     2\n            20       3\n",
        "```\nAzimuth\xa0(deg)\xa0\xa0Elevation\xa0(deg)\n10.5\xa0\xa02\n20\xa03\n```\n",
        "id az el\n#1 10.5 2\n#2 20 3\n",
        "id,az,el,note\n#1,10.5,2\n# old mast,15,30,gone\n#2,20,3,mast\n",
        "az,el\n########\n10.5,2\n#### 2 more ####\n#why?\n#15,30\n20,3\n",
        "az el what is there\n10.5 2 mast\n20 3\n",
        "  az    el\n deg   deg\n----  ----\n10.5     2\n  20     3\n",
    ],
)
def test_tables(text):
    table = parse_table(io.StringIO(text), "file", WANTED)
    assert (table.numbers("az_deg").tolist(), table.numbers("el_deg").tolist()) == ([10.5, 20], [2, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "needs a header"),
        ("az,el\nrad,rad\n1,2\n", "'rad' is not a number"),
        ("Point no az el range\n1 10 2 25\n", "4 cells, and the header names 5"),
        ("id az el range\n1 10 2 25\n20 3 31\n", "line 3: it has 3 cells"),
        ("el,az\n1,2\n#DIV/0!,2.5\n", "line 3, column 'el'"),
        ("el az\n1 2\n#N/A 2.5\n", "line 3, column 'el'"),
        *(
            (f"el{mark}az\n1{mark}2\n{cell}{mark}2.5\n", "line 3, column 'el'")
            for cell in ("########", "#¡VALOR!", "#ЗНАЧ!", "#N/D", "#NV", "#DIVISION/0!")
            for mark in "; "
        ),
        ("#DIV/0!,2\n20,3\n", "needs a header"),
        ("az,el,el\n1,2,3\n", "two columns"),
        ("az,el\n1,2\n1,5,2,5\n", "line 3: it has 4 cells"),
        ("az,el\n\n1,high\n", "line 3, column 'el'"),
        ('az,el\n1,"2\n3,4\n5,6\n', "line 2: a quote"),
        ("az,el\n" + "1" * 200_000, "line 2: it is over"),
    ],
    ids=range(24),
)
def test_tables_that_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_table(io.StringIO(text), "file", WANTED).numbers("el_deg")


@given(st.lists(st.text('ab1 ,|"\n\r=+-@%\\é\x1b', max_size=6), min_size=1, max_size=3))
def test_text_stays_text_in_every_style(texts):
    def written(style):
        write_table({"100%": texts, "x_m": np.full(len(texts), 1.5)}, style, out := io.StringIO())
        return out.getvalue()

    assert json.loads(written("json")) == [{"100%": text, "x_m": 1.5} for text in texts]
    _, *rows = csv.reader(io.StringIO(written("csv"), newline=""))
    assert [row[0].removeprefix("'") for row in rows] == [
        text.replace("\x1b", "\\x1b").replace("\r", "\\r") for text in texts
    ]
    assert not any(row[0].lstrip(" ").startswith(("=", "@", "+a", "-a")) for row in rows)
    assert written("table").count("\n") == len(texts) + 1
    assert written("table").replace("\n", "").isprintable()


@given(st.lists(st.floats(-1e13, 1e13) | st.floats(-1, 1) | st.just(np.nan), min_size=1, max_size=5))
def test_csv_numbers_are_what_python_would_write_but_for_ties(values):
    write_table({"x_m": np.array(values), "y_deg": -np.array(values)}, "csv", out := io.StringIO())
    for line, value in zip(out.getvalue().splitlines()[1:], values, strict=True):
        for cell, number, decimals in zip(line.split(","), (value, -value), (4, 7), strict=True):
            near = (f"{number * (1 + error):.{decimals}f}" for error in (0, -3e-16, 3e-16))
            assert cell == "" if np.isnan(value) else cell in near


def test_a_long_table_that_turns_untidy_keeps_its_rows_and_line_numbers():
    text = "az,el\n" + "1,2\n" * 45_000 + '\naz,el\n"3", 4\n'
    table = parse_table(io.StringIO(text), "file", WANTED)
    assert table.numbers("el_deg").tolist() == [2] * 45_000 + [4]
    assert table.lines == [*range(2, 45_002), 45_004]


@pytest.mark.parametrize("rule", ["-,,-", "---,----,-"])
def test_dashes_under_the_header_are_not_a_row(rule):
    table = parse_table(["sample,time,field\n", f"{rule}\n", "1,2026-03-01,5\n"], "t.csv", {"time": ()})
    assert (table.texts("time"), table.lines) == (["2026-03-01"], [3])
