import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from benchmarks.data import data_path
from cdescent._cli import main
from tests.median.test_sphere import arcs

CLEAN = (
    "Région,x,y,Weight\n"
    "Côte,0.5,0.25,1200\nCôte,4.5,0.25,1200\nCôte,0.5,4.25,1200\n"
    "007,-1.5,2.5,1000000\n007,3,3,950\n"
)
OPTIONS = ["--by", "région", "--weight", "weight"]
SIDE = 2 - 2 / 3**0.5  # the Fermat point of a right triangle with legs of 4
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def rows_of(output):
    return list(csv.reader(io.StringIO(output)))


SAVED = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": SEMICOLONS,
    "decimal commas and thousands": SEMICOLONS.replace("1200", "1.200"),
    "spaced thousands": SEMICOLONS.replace("1000000", "1\u202f000\u202f000"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"').replace("1000000", '"1,000,000"'),
    "all quoted": "\n".join(f'"{line}"'.replace(";", '","') for line in SEMICOLONS.splitlines()),
    "padded": CLEAN.replace(",", " , ").replace("Côte", '"Côte"'),
    "header case": CLEAN.replace("Région,x,y,Weight", "RÉGION,X,Y,WEIGHT"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title": "Depots, by region\nYear,2024,,\n\n" + CLEAN,
    "excel hint": "sep=;\r\n" + SEMICOLONS,
    "minus sign": CLEAN.replace("-", "\u2212"),
    "decomposed accent": CLEAN.replace("ô", "o\u0302", 1),
    "totals": CLEAN + "Total,7,10.25,1004550\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(median, content):
    status, output, _ = median(content, *OPTIONS)
    header, first, second = rows_of(output)
    assert status == 0
    assert ",".join(header).lower() == "région,x,y,points,fun,gap,success"
    assert first[:4] == ["007", "-1.5", "2.5", "2"]
    assert second[0] == "Côte"
    expected = [0.5 + SIDE, 0.25 + SIDE, 3, 1200 * (8**0.5 + 24**0.5)]
    assert_allclose(np.array(second[1:5], float), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("content", "options", "x"),
    [
        ("1,2\n3,4\n5,6\n", [], [3, 4]),
        ("1,5;2,5\n", [], [1.5, 2.5]),
        ("Survey\na,b,c\n1,2,3\n", [], [1, 2, 3]),
        ("height\n1\n7\n2\n", [], [2]),
        ("id,X,Y,Z\n9,1,2,3\n", [], [1, 2, 3]),
        ("id,a,b\n9,1,2\n", ["--columns", "B", "2"], [2, 1]),
        ("p,1,2\n", ["--header-line", "0", "--columns", "2", "3"], [1, 2]),
        ("450,550\n1,2\n", ["--header-line", "1"], [1, 2]),
        ("x,y\n1.234,2.500\n", [], [1.234, 2.5]),
        ('x,y,w\n1,2,"1,200"\n3,4,"1,100"\n', ["--weight", "w"], [1, 2]),
        ("x;y\n1,234;2\n", ["--decimal", "comma"], [1.234, 2]),
        ("x;y\n1,234;2\n", ["--decimal", "point"], [1234, 2]),
        ("x\n1,5\n", ["--delimiter", ";"], [1.5]),
        ("x,y\n1,NA\n,3\n5,6\n", ["--omit-missing"], [5, 6]),
        ("brand,x\nA,1\nB,9\nTotal,4\n", ["--columns", "x"], [4]),
        ("lat,lon\n0,176\n0,179\n0,-175\n", ["--sphere"], [179, 0]),
        ("lat,lon\n10,20\n", ["--sphere", "--columns", "lat", "lon"], [20, 10]),
        ("x,y\n1,2\n".encode("utf-16-le"), ["--encoding", "UTF16"], [1, 2]),
        ("ш,д\n1,2\n".encode("cp1251"), ["--encoding", "cp1251", "--columns", "д"], [2]),
    ],
)
def test_columns_and_options(median, content, options, x):
    status, output, _ = median(content, "--format", "json", *options)
    assert status == 0
    assert json.loads(output)[0]["x"] == x


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "the table is empty"),
        ("x,y\n", [], "no rows below the header on line 1"),
        ("x,y\n\n1,2\n3,abc\n", [], "line 4: 'abc' in column 'y' is not a number"),
        ('n,x,y\n"a\nb",1,2\nc,1_0,2\n', [], "line 4: '1_0' in column 'x' is not a number"),
        ("x,y\n1,inf\n", [], "line 2: 'inf' in column 'y' is not a number"),
        ("x,y\n1,1e999\n", [], "line 2: '1e999' in column 'y' is too large"),
        ("x,y\n1,2\n1,\n", [], "line 3: '' in column 'y' is a missing value"),
        ("x,y\n1,\n", ["--omit-missing"], "every row has a missing value"),
        ("x,y\n1,2\n1,2,3\n", [], "line 3: expected 2 cells"),
        ('x,y,n\n1,2,"a\n3,4,b\n', [], "line 2: a quote is misplaced or never closed"),
        ("x;y\n1,234;2\n", [], "line 2: '1,234' in column 'x' could be 1234 or 1.234"),
        ("x;y\n1,5;2\n1.5;2\n", [], "line 3: '1.5' in column 'x' has another decimal mark"),
        ("x\n1,5\n2,5\n", [], "line 2: cannot tell whether this row"),
        ("1,abc\n2,3\n", [], "line 1: cannot tell whether this row"),
        ("x,y,w\n1,2,-3\n", ["--weight", "w"], "line 2: '-3' in column 'w' is a negative weight"),
        ("x,y,w\n1,2,0\n", ["--weight", "w"], "all zero"),
        ("x,y\n1,2\n", ["--weight", "w"], "no column is named 'w'; the columns are 'x', 'y'"),
        ("x,y,x\n1,2,3\n", ["--columns", "x"], "several columns are named 'x'"),
        ("x,y,lon,lat\n1,2,3,4\n", [], "choose the coordinates with --columns"),
        ("name,a,b\np,1,2\n", [], "choose the coordinates with --columns"),
        ("lon,lat\n40,-120\n", ["--sphere"], "line 2: '-120' in column 'lat' is not a latitude"),
        ("x,y,z\n1,2,3\n", ["--plot", "a.png"], "--plot needs two coordinates"),
        (CLEAN.encode() + b"\xff,1,2,3\n", [], "line 7: the byte 0xff is not utf-8"),
        ("x,y\n1,2\0\n", [], "line 2: a NUL character"),
        (b"PK\x03\x04", [], "save the table as CSV"),
        (CLEAN, ["--encoding", "klingon"], "not a known text encoding"),
        (CLEAN, ["--output", "./in.csv"], "would overwrite the input file"),
        (CLEAN, ["--plot", "in.csv"], "would overwrite the input file"),
        (CLEAN, ["--output", "a.png", "--plot", "a.png"], "would overwrite the file of --output"),
    ],
)
def test_a_fault_is_named(median, content, options, message):
    status, output, errors = median(content, *options)
    assert (status, output) == (2, "")
    assert message in errors


def test_a_link_to_the_input_is_not_overwritten(median, tmp_path):
    median(CLEAN)
    os.link(tmp_path / "in.csv", tmp_path / "link.csv")
    assert median(CLEAN, "--output", "link.csv")[0] == 2


def test_labels_stay_text(median):
    content = "=g,x,y\n=1+1,0,0\n@a,0,0\n+b,0,0\n-c,0,0\n-5,0,0\n01,0,0\n1,0,0\nNA,0,0\n"
    labels = [row[0] for row in rows_of(median(content, "--by", "=g")[1])]
    assert labels == ["'=g", "'+b", "-5", "'-c", "01", "1", "'=1+1", "'@a", "NA"]
    records = json.loads(median(content, "--by", "=g", "--format", "json")[1])
    assert {"=g": "=1+1"} in [record["group"] for record in records]


def test_groups_that_fail_spoil_no_other(median):
    content = "g,lon,lat,w\na,1,2,1\nb,1,2,0\nc,0,0,1\nc,120,0,1\nc,-120,0,1\n"
    status, output, errors = median(content, "--by=g", "--weight=w", "--sphere", "--format=json")
    assert status == 1
    assert [r["reason"] for r in json.loads(output)] == ["small-gap", "bad-data", "local-only"]
    assert "c: No guarantee" in errors


def test_writes_a_file_and_a_picture(median, tmp_path):
    status, output, _ = median(CLEAN, *OPTIONS, "--output", "out.json", "--plot", "map.png")
    assert (status, output) == (0, "")
    assert json.loads((tmp_path / "out.json").read_bytes())[1]["group"] == {"Région": "Côte"}
    assert pyplot.imread(tmp_path / "map.png").std() > 0
    pyplot.close("all")


def test_standard_input(tmp_path):
    source = tmp_path / "in.csv"
    source.write_bytes(CLEAN.encode("utf-16"))

    def run(*options):
        command = [sys.executable, "-m", "cdescent", "median", "--by", "1", *options]
        with source.open("rb") as stream:
            return subprocess.run(command, stdin=stream, capture_output=True, timeout=60)

    assert run("--output", str(source)).returncode == 2
    assert rows_of(run().stdout.decode())[2][0] == "Côte"


def test_the_centre_of_each_state(capsys):
    path = data_path("points/us-cities-top-1k.csv")
    assert main(["median", str(path), "--by", "state", "--weight", "population", "--sphere"]) == 0
    centres = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="State")
    assert len(centres) == 51
    nudges = 1e-4 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    for state, cities in pd.read_csv(path).groupby("State"):
        x = centres.loc[state, ["lon", "lat"]].to_numpy(float)
        sums = [cities.Population @ arcs(y, cities[["lon", "lat"]].to_numpy()) for y in x + nudges]
        assert_allclose(centres.fun[state], [sums[0], min(sums)], rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("label", ["UTAH", "Utah.", "Ｕｔａｈ"])
def test_labels_that_look_alike_stay_apart_with_a_note(median, label):
    status, output, errors = median(f"state,x,y\nUtah,0,0\n{label},1,1\n", "--by", "state")
    assert (status, len(rows_of(output))) == (0, 3)
    assert f"line 3: {label!r} is a group of its own, although it looks like 'Utah'" in errors
