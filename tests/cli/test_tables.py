"""The reader, through `cdescent median`."""

import bz2
import csv
import gzip
import io
import json
import lzma
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from _cdescent.common import arrays
from cdescent._cli import main
from cdescent._cli.tables import blocks, parsers, plain, sample, source

# Three points on a line, whose median is the middle one.
POINTS = np.array([[1.5, 10.0], [2.5, 20.0], [4.5, 40.0]])
ROWS = "a,1.5,10\nb,2.5,20\nc,4.5,40\n"
NAMED = "name,x,y\n" + ROWS
FRAME = pd.DataFrame(POINTS, columns=["east", "north"])


def saved(**options):
    text = io.StringIO()
    np.savetxt(text, POINTS, **options)
    return text.getvalue()


def solved(outcome):
    status, output, errors = outcome
    assert status == 0, errors
    (record,) = json.loads(output)
    return record["x"], record["points"]


KINDS = {
    "savetxt": saved(header="x y"),
    "savetxt with commas": saved(header="east,north", delimiter=","),
    "savetxt with other spacing": saved(header="y x", delimiter=",").replace("y x", "x y"),
    "savetxt with prose": saved(header='Run 5, "wet\nx y\nunits: m', footer="the end, at last"),
    "aligned": "Survey of May, 2024\n   x \t  y \n  1.5  10\n  2.5  20 \n  4.5  40",
    "comment alone": "# from the logger\n" + saved(delimiter=","),
    "comments between": 'x,y\n1.5,10\n  # it said, "stop\n2.5,20\n#7,7\n4.5,40\n',
    "comment among labels": NAMED.replace("b,", "# name,x,y\nb,"),
    "column named #": "#,x,y\n1,1.5,10\n2,2.5,20\n3,4.5,40\n",
    "column named #, with tabs": "Depots\n#\tx\ty\n1\t1.5\t10\n2\t2.5\t20\n3\t4.5\t40\n",
    "labels that all have #": "name,x,y\n#f00,1.5,10\n#0f0,2.5,20\n#00f,4.5,40\n",
    "failed formula": NAMED.replace("b,", "#N/A,").replace("c,", "#REF!,"),
    "pandas index": FRAME.to_csv(),
    "pandas reset index": FRAME.reset_index().to_csv(index=False),
    "printed with an index": FRAME.set_axis(["x", "y"], axis=1).to_string(),
    "title above tabs": "Year 2024\n" + FRAME.to_csv(sep="\t", index=False),
    "title above padding": "May survey\n" + FRAME.to_csv(index=False).replace(",", ", "),
    "spaces and decimal commas": FRAME.to_csv(sep=" ", decimal=",", index=False),
    "pandas index twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "pandas index of text": FRAME.set_axis(list("pqr")).to_csv(),
    "pandas without names": pd.DataFrame(POINTS).to_csv(),
    "total and mean": NAMED + "Total,8.5,70\nMean,2.83,23.3\n",
    "statistics": NAMED + "Average:,2.8,23\nMin,1.5,10\nMax,4.5,40\nStd dev,1.5,15\nCount,3,3\n",
    "total first": "name,x,y\nTOTAL,8.5,70\n" + ROWS,
    "total of another column": "name,x,y,n\na,1.5,10,1\nb,2.5,20,1\nc,4.5,40,1\nTotal,,,3\n",
    "total in a column of numbers": "x,y\n1.5,10\n2.5,20\n4.5,40\nSum,70\n",
    "subtotals": NAMED.replace("c,", "West Total,4,30\nc,") + "East Total,4.5,40\nTotal,8.5,70\n",
    "short rows": "x,y,z0,note\n1.5,10\n2.5,20,3,ok\n4.5,40,1\n",
    "short rows and decimal commas": "x;y;a;b\n1,5;10,0\n2,5;20,0;1\n4,5;40,0;1;2\n",
    "units": NAMED.replace("a,1", "-,km/h,[a.u.]\na,1"),
    "degrees": "x,y\n1.5°,10°\n2.5 °,20º\n4.5°,40\n",
    "long cell": NAMED.replace("b,", '"' + "word, \n" * 30_000 + '",'),
    "long line": NAMED.replace("b,", "b" * 200_000 + ","),
    "quotes within cells": NAMED.replace("a,1", '5" pipe,1').replace("b,", '"a ""b"", c",'),
    "joined files": NAMED.replace("b,", "\ufeffb,"),
    "gzip": gzip.compress(NAMED.encode("utf-16"), mtime=0),
    "bz2": bz2.compress(NAMED.encode()),
    "xz": lzma.compress(NAMED.encode(), preset=0),
}


@pytest.mark.parametrize("content", KINDS.values(), ids=KINDS)
def test_kinds_of_table(median, content):
    assert solved(median(content, "--format=json")) == ([2.5, 20], 3)


@pytest.mark.parametrize(
    ("content", "options", "x"),
    [
        ("id,pickupLat,pickupLng\n7,10,20\n", [], [20, 10]),
        ("id,INTPTLAT,INTPTLONG\n7,10,20\n", ["--columns", "2", "3"], [20, 10]),
        ("Latitude (°N),Longitude (°E)\n10,20\n", [], [20, 10]),
        ("startlat,startlon\n10,20\n", ["--columns", "1", "2"], [20, 10]),
        ("flat,along\n10,20\n", ["--columns", "1", "2"], [10, 20]),
        (",0,1\n0,20,10\n", ["--columns", "0", "1"], [20, 10]),
        ("# lat lon\n10 20\n", [], [20, 10]),
        ("lat;lon\n10,5° S;W 20,25\n", [], [-20.25, -10.5]),
        ("lat,lon\n10°30'S,20° 15′ 36″ E\n", [], [20.26, -10.5]),
        ('lat,lon\n-0°30\',"20°15\'36""W"\n', [], [-20.26, -0.5]),
    ],
)
def test_names_and_letters_decide_on_the_sphere(median, content, options, x):
    assert_allclose(solved(median(content, "--sphere", "--format=json", *options))[0], x)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (NAMED + "#d,9,9\n# e,9,8\n", [], "lines 5 and 6: cannot tell whether # starts a comment"),
        ("name,x,y\n#d,9,9\n" + ROWS, [], "line 2: cannot tell whether # starts a comment"),
        (NAMED + "Mean,2.83,23.3\nSEM,0.88,8.8\n", [], "line 6: cannot tell data from summaries"),
        ("n,x,y\nCV,.5,.7\nIQR,1.5,15\nMedian,2.5,20\n" + ROWS, [], "lines 2 and 3: cannot tell"),
        ("x,y\n1,2\n#DIV/0!,3\n", [], "line 3: '#DIV/0!' in column 'x' is not a number"),
        (pd.DataFrame(POINTS).to_csv(index=False), [], "line 1: cannot tell whether this row"),
        ("x,y\n1,2\n3\n", [], "line 3: '' in column 'y' is a missing value"),
        ("1,25\n3\n", ["--omit-missing"], "line 2: expected 2 cells separated by ','"),
        ("x,y\nabc,def\n1,2\n", [], "line 2: 'abc' in column 'x' is not a number"),
        ("x y n\n1 2 3\n1 3\n", [], "line 3: expected 3 cells separated by ' ', but found 2"),
        ("x,y\n1,2,\n1,2,3\n", [], "line 3: expected 2 cells"),
        ('x,y\n1.5,2\n"1,5",2\n', [], "line 3: '1,5' in column 'x' has another decimal mark"),
        ("x,y\n1,-nan\n", [], "line 2: '-nan' in column 'y' is not a number"),
        ("x,y\n1," + "z" * 999, [], f"line 2: '{'z' * 60}...' in column 'y'"),
        ("lon,lat\n10°N,20°E\n", ["--sphere"], "'10°N' in column 'lon' is not a longitude"),
        ("lon,lat\n-10°W,20\n", ["--sphere"], "line 2: '-10°W' in column 'lon' is not a number"),
        ("a_lat,b_lat\n1,2\n", ["--sphere", "--columns", "1", "2"], "both named like a latitude"),
        (gzip.compress(NAMED.encode(), mtime=0)[:-9], [], "damaged or cut short"),
        (bz2.compress(NAMED.encode())[:20] + bytes(50), [], "damaged or cut short"),
        (NAMED, ["--comment", '"'], "--comment must be a mark"),
    ],
)
def test_doubts_and_faults_name_their_lines(median, content, options, message):
    status, output, errors = median(content, *options)
    assert (status, output) == (2, "")
    assert message in errors


@pytest.mark.parametrize(
    ("content", "options", "points", "note"),
    [
        (NAMED + "#d,9,9\n", ["--comment", "#"], 3, ""),
        (NAMED + "#d,9,9\n", ["--comment", "none"], 4, ""),
        ("// x,y\n1,2\n// 3,4\n", ["--comment", "//"], 1, ""),
        ('"Title" 1\n# a;b\n1;2\n', ["--header-line", "2"], 1, "the columns a, b"),
        (NAMED + "Total,8.5,70\nMean,2.8,23\n", [], 3, "or the like on lines 5 and 6"),
        (NAMED + "Total,5,5\n", [], 4, "line 5: labelled like a summary, but kept"),
        (NAMED + "Media,9,9\nd,1,1\nMedia,3.7,7\n", [], 6, ""),
        (NAMED + "Mean,2.83,23.3\nSEM,0.88,8.8\nCount,3,3\n", [], 3, "on lines 5, 6 and 7"),
        (NAMED + "Max,4.5,40\nMia,1,1\nSD,2,2\nTX,3,3\n", [], 7, ""),
        (NAMED + "Total,8.5,70\nd,1,1\n", [], 4, "or the like on line 5"),
        ("x,y,n\n1,2\n3,4,a\n", [], 2, "line 2: fewer cells than columns"),
        ("0,1\n2,3\n4,5\n", [], 3, "line 1 is read as data"),
        ("x,y,Weight\n1,2,3\n", [], 1, "--weight Weight"),
        ("x,y,weight\n1,2,3\n", ["--columns", "x", "weight"], 1, ""),
        ("x,y\n1,<NA>\n2,2\n3\n", ["--omit-missing"], 1, "left out 2 of 3 rows"),
    ],
)
def test_what_is_kept_and_noted(median, content, options, points, note):
    outcome = median(content, "--format=json", *options)
    assert solved(outcome)[1] == points
    assert note in outcome[2] if note else not outcome[2]


@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize("percentiles", [None, np.arange(1, 10) / 10])
@pytest.mark.parametrize("rows", [3, 9, 41])
def test_a_description_by_pandas_is_no_data(median, rows, percentiles, is_first):
    x = np.random.default_rng(rows).lognormal(size=rows)
    frame = pd.DataFrame({"x": x, "y": 2 * x})
    parts = [frame, frame.describe(percentiles)]
    outcome = median(pd.concat(parts[::-1] if is_first else parts).to_csv(), "--format=json")
    found, points = solved(outcome)
    assert points == rows
    assert_allclose(found, frame.median())
    assert "left out the rows of totals or the like" in outcome[2]


@pytest.mark.parametrize(
    "words",
    [
        "--columns x y FILE --by name",
        "--by name FILE --columns x y",
        "--by name --columns x y FILE",
        "--columns x FILE --columns y --by name",
        "--columns x y --by name -- FILE",
    ],
)
@pytest.mark.parametrize("name", ["in.csv", "points"])
def test_options_may_come_first(median, tmp_path, capsys, words, name):
    expected = median(NAMED, "--by", "name")[1]
    (tmp_path / name).write_text(NAMED)
    assert main(["median", *words.replace("FILE", name).split()]) == 0
    assert capsys.readouterr().out == expected


def test_a_file_after_options_is_missed_and_protected(median, capsys):
    median(NAMED)
    assert main(["median", "--by", "name", "absent.csv"]) == 2
    assert "No such file" in capsys.readouterr().err
    assert main(["median", "--output", "in.csv", "--by", "name", "in.csv"]) == 2
    assert "would overwrite the input" in capsys.readouterr().err


def test_a_compressed_pipe_and_a_clean_exit(tmp_path):
    (tmp_path / "y").write_text("not the table")
    program = "import sys, cdescent._cli as c; c.main(); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", program, "median", "--columns", "x", "y"],
        input=gzip.compress(NAMED.encode(), mtime=0),
        capture_output=True,
        cwd=tmp_path,
        timeout=60,
    )
    assert (done.returncode, done.stdout.split()[1][:10]) == (0, b"2.5,20.0,3")
    assert {b"pandas", b"scipy.optimize"}.isdisjoint(done.stderr.split())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_table_beyond_memory_is_refused_from_its_start(command, monkeypatch, pack):
    rows = "".join(f"{a},{b}\n" for a, b in np.random.default_rng(0).integers(99, size=(9999, 2)))
    content = pack(rows.encode() * 20)
    sizes = []

    def require_memory(size, *words):
        sizes.append(size)
        arrays.require_memory(size * 1e12 if size > 5e6 else 0, *words)

    monkeypatch.setattr(source, "require_memory", require_memory)
    monkeypatch.setattr(source, "CHUNK_BYTES", 2**14)
    monkeypatch.setattr(source, "TYPICAL_BYTES", 2**15)
    status, _, errors = command("median", content)
    assert status == 2
    assert "the table needs" in errors
    assert len(sizes) < 14  # of 70 chunks


def test_many_groups_agree_with_pandas(command, monkeypatch):
    """More groups than 16 bits can number, over many blocks, with a fault far down."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**17)
    rng = np.random.default_rng(0)
    size = 90_000
    frame = pd.DataFrame(rng.integers(600, size=(size, 2)).astype(str), columns=["g", "h"])
    frame["v"] = rng.normal(size=size)
    text = frame.to_csv(index=False)
    output = command("median", text, "--by", "g", "h")[1]
    found = pd.read_csv(io.StringIO(output), dtype={"g": str, "h": str}, index_col=["g", "h"])
    expected = frame.groupby(["g", "h"]).v.median()
    assert len(expected) > 2**16
    assert found.index.equals(expected.index)
    assert_allclose(found.v, expected, atol=1e-9)
    errors = command("median", text + "1,1,x\n", "--columns", "v")[2]
    assert f"line {size + 2}: 'x' in column 'v' is not a number" in errors


def test_both_libraries_take_the_bulk(median, monkeypatch):
    pytest.importorskip("pyarrow.csv")
    taken = {}
    for name in ("_with_arrow", "_with_numpy"):

        def spy(*arguments, name=name, parse=getattr(parsers, name)):  # noqa: B008
            taken[name] = (parsed := parse(*arguments))[0][1].tolist()
            return parsed

        monkeypatch.setattr(parsers, name, spy)
    median('g;x;y;n\n"a;b";1,5;1;\n# c\nd;2,5;2\n', "--by", "g")
    assert taken == {"_with_arrow": [1.5, 2.5], "_with_numpy": [1.5, 2.5]}


SHARED_FIXTURES = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
LABELS = st.text("ab ,;.\"'\t\n|é\u2028\x0c", max_size=4).map(lambda text: f"g{text}g")


@SHARED_FIXTURES
@given(
    st.dictionaries(LABELS, st.floats(-1e100, 1e100), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([1, 40, 2**20]),
)
def test_what_is_written_is_read(median, monkeypatch, table, delimiter, mark, quoting, block):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block)
    text = io.StringIO()
    rows = [(label, f"{x:.17e}".replace(".", mark), 1) for label, x in table.items()]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("g", "x", "y"), *rows])
    records = json.loads(median(text.getvalue(), "--by=g", "--format=json")[1])
    assert {record["group"]["g"]: record["x"][0] for record in records} == table


NUMBERS = st.sampled_from(
    ["1", "-2", "+3", "4.5", ".5", "6.", "1e3", " 7 ", '"8"', "1.250", "9.125"]
)
ODDITIES = st.sampled_from(
    ["", " ", "NA", "nan", "-nan", "inf", "1e999", "0x1p3", "1_0", "1d2", "1e", "-", "5°", "nan°"]
    + ['"1,5"', "1,250", '""', '" 2"', '"2" ', ' "2"', '"2"3', '2"', '"', '"a\nb"', '"a  b"', "#"]
    + ["# 1", "é", "\xa01", "1\x0c", "\x1c1", "１", "1 000", "\t1", "Total", "1°°", "°"]
)
CELLS = st.one_of(NUMBERS, NUMBERS, NUMBERS, NUMBERS.map(str), ODDITIES)
LINES = st.lists(CELLS, min_size=4, max_size=4) | st.lists(CELLS, max_size=6)


@SHARED_FIXTURES
@given(st.lists(LINES, max_size=5), st.sampled_from(",;\t "), st.booleans(), st.integers(1, 60))
def test_the_libraries_agree_with_the_careful_reader(
    median, command, monkeypatch, lines, delimiter, commas, block
):
    text = "".join(delimiter.join(cells) + "\n" for cells in [list("gxyn"), list("1111"), *lines])
    text = text.replace(".", ",") if commas and delimiter != "," else text
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 2)
    options = "--by=g", "--omit-missing", "--delimiter", delimiter
    with monkeypatch.context() as patch:
        patch.setattr(blocks, "BLOCK_BYTES", block)
        outcome = median(text, *options)
    with monkeypatch.context() as patch:
        patch.setattr(plain._Extents, "having", lambda self, _: np.zeros(len(self.ends), bool))
        patch.setattr("cdescent._cli.tables.numbers._read_simple", lambda *_: None)
        assert command("median", text, *options) == outcome
