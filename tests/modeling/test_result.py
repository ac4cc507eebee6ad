"""The report, the conversions, pickles, and the manual's first example."""

import copy
import io
import json
import os
import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cdescent as cd
from benchmarks.data import data_path
from cdescent._modeling.report import rounded
from tests.modeling.cases import SIGMA, T, Y, decay, line


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (2.51234, 0.02757, ("2.512", "0.028")),
        (1.23456, 0.0996, ("1.23", "0.10")),
        (12345.6, 234, ("12350", "230")),
        (-1e-5, 0.3, ("0.00", "0.30")),
        (1.602177e-19, 3.1e-23, ("1.60218e-19", "0.00031e-19")),
        (3e5, 4.2e7, ("0.0e+07", "4.2e+07")),
        (2.0, 1e-17, ("2", "1.0e-17")),
        (0.6, np.nan, ("0.6", "")),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, expected):
    assert rounded(value, error) == expected


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_rounding_loses_at_most_a_twentieth_of_the_error(value, error):
    shown, shown_error = map(float, rounded(value, error))
    assert abs(shown - value) <= 0.051 * error + 1e-14 * abs(value)
    assert abs(shown_error - error) <= 0.051 * error


def test_the_report_of_a_line():
    result = cd.fit(line, [-1, 0, 1], [-1.9, -0.2, 2.1], sigma=0.1, absolute_sigma=True)
    assert str(result).splitlines() == [
        "Fit of line to 3 points",
        "",
        "  slope      2.000  ± 0.071",
        "  intercept  0.000  ± 0.058",
        "",
        "χ² = 6 with 1 degree of freedom, χ²/dof = 6, p = 0.014",
        "AIC = 10.00, BIC = 8.20",
        "Errors are not scaled by χ²: sigma is taken as absolute.",
    ]


def test_the_report_gives_roles_and_reasons_and_prints_in_ascii(monkeypatch):
    tied = {"a": lambda b: 2 * b}
    result = cd.fit(decay, T, Y, tied=tied, bounds={"c": (0.55, 1)})
    assert re.search(r"a +2\.\d+ +± 0\.\d+ +tied\n.*\n +c +0\.55 +at a bound\n", str(result))
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print(result)
    assert b"Errors are scaled by sqrt(chi^2/dof)" in stream.buffer.getvalue()


def test_html_escapes_names():
    html = cd.fit(decay, T, {"<script>": Y, "a&b": 2 * Y}, shared=["b"])._repr_html_()
    assert "<td>a[&lt;script&gt;]</td>" in html
    assert "<script>" not in html
    assert "a&b" not in html


def test_conversions():
    pytest.importorskip("pandas")
    result = cd.fit(decay, T, Y, fixed={"c": 0.5})
    record = json.loads(json.dumps(result.to_dict()))
    assert (record["values"], record["fixed"], record["dof"]) == (result.values, ["c"], 28)
    frame = result.to_frame()
    assert frame.loc["c"].tolist() == [0.5, 0, "fixed"]
    assert frame["stderr"].to_dict() == result.stderr


def fifth(a):
    return a / 5


@pytest.mark.parametrize("several", [False, True])
def test_a_pickled_result_still_gives_intervals_and_bands(several):
    y, shared, dataset = ([Y, 2 * Y], ["b"], 1) if several else (Y, None, None)
    result = cd.fit(decay, T, y, sigma=SIGMA, tied={"c": fifth}, shared=shared)
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert str(again) == str(result)
    assert again.interval("b") == result.interval("b")
    assert_allclose(again.band(T, dataset=dataset), result.band(T, dataset=dataset))
    assert repr(pickle.loads(pickle.dumps(result.interval("b")))) == repr(result.interval("b"))


def test_the_numbers_survive_a_model_that_cannot_be_pickled(monkeypatch):
    monkeypatch.delitem(sys.modules, "cloudpickle", raising=False)
    result = cd.fit(lambda t, a, b, c: decay(t, a, b, c), T, Y)
    again = pickle.loads(pickle.dumps(result))
    assert str(again) == str(result)
    with pytest.raises(RuntimeError, match="without its model"):
        again.predict(T)
    assert copy.deepcopy(result).predict(1) == result.predict(1)


def test_columns_tables_and_units():
    pandas, units = pytest.importorskip("pandas"), pytest.importorskip("astropy.units")
    expected = cd.fit(decay, T, Y).predict(1)
    column = cd.fit(decay, pandas.Series(T), pandas.Series(Y))
    table = cd.fit(lambda d, a, b, c: decay(d["t"], a, b, c), pandas.DataFrame({"t": T}), Y)
    timed = cd.fit(decay, T * units.s, Y * units.V, sigma=50 * units.mV)
    assert_allclose(column.predict([1]), expected)
    assert_allclose(table.predict(pandas.DataFrame({"t": [1]})), expected)
    assert_allclose(pickle.loads(pickle.dumps(timed)).predict([1000] * units.ms), expected)


def test_the_manual_shows_what_its_first_example_prints(tmp_path, monkeypatch, capsys):
    """It reads outside data, so test_docs.py leaves it out."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "fitting.md").read_text(encoding="utf-8")
    code, shown = re.search(r"```py\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL).groups()
    shutil.copy(data_path("nist/Rat42.dat"), tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    pyplot.close("all")
    assert capsys.readouterr().out == shown
    if os.environ.get("CDESCENT_WRITE_IMAGES") == "1":
        shutil.copy("fit.png", docs / "images")
