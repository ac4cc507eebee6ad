"""Names, `fixed` and the summary of a batch of fits."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd
from tests.modeling.cases import T, decay, line, noisy

FLOORS = np.array([[0.5, 0.7, 0.9], [0.1, 0.2, 0.3]])
DATA = np.array([[noisy(k, c=c) for k, c in enumerate(row)] for row in FLOORS])


def slopes(t, a, b, c):
    return np.c_[np.exp(-b * t), -a * t * np.exp(-b * t), t**0]


@pytest.mark.filterwarnings("ignore:f runs through Python.*jac")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"p0": [2, 9, 9]},
        {"p0": [2]},
        {"p0": {"a": np.full((2, 1), 2)}, "bounds": {"a": (0, None)}},
        {"bounds": (0, [10, 10, 10])},
        {"jac": slopes},
        {"x_scale": [1, 1, 1]},
    ],
)
def test_fixed_for_all_and_for_each(options):
    batch = cd.curve_fit_many(decay, T, DATA, fixed={"b": 1.3, "c": FLOORS}, **options)
    column = np.exp(-1.3 * T)
    heights = (DATA - FLOORS[..., None]) @ column / (column @ column)
    assert batch.names == ("a", "b", "c")
    assert_allclose(batch.values["a"], heights)
    assert_array_equal(batch.x[..., 1:], np.stack([np.full((2, 3), 1.3), FLOORS], -1))
    assert not batch.stderr[..., 1:].any()


def test_errors_are_those_of_the_smaller_model_also_when_lazy():
    array = pytest.importorskip("dask.array")
    lazy = cd.curve_fit_many(decay, T, array.from_array(DATA, 2), [2, 1, 1], fixed={"a": 2.5})
    assert "lazy" in str(lazy)
    batch = pickle.loads(pickle.dumps(lazy)).compute()
    best, covariance = scipy.optimize.curve_fit(lambda t, b, c: decay(t, 2.5, b, c), T, DATA[1, 2])
    assert batch.names == ("a", "b", "c")
    assert_allclose(batch.x[1, 2], [2.5, *best], rtol=1e-5)
    assert_allclose(batch.stderr[1, 2], [0, *np.sqrt(covariance.diagonal())], rtol=1e-4)


def test_hidden_parameters_are_numbered():
    batch = cd.curve_fit_many(lambda t, a, *p: decay(t, a, *p), T, DATA, [2, 1, 1])
    assert batch.names == ("a", "p[1]", "p[2]")


def test_the_summary():
    rows = np.arange(101.0)[:, None] * [-1, 0, 1] + [0.1, -0.2, 0.1] + 7
    rows = np.vstack([rows, np.full((2, 3), np.nan)])
    batch = cd.curve_fit_many(line, [-1, 0, 1], rows, fixed={"intercept": 7})
    assert np.isnan(batch.x[-1]).all()
    assert str(batch).splitlines() == [
        "101 of 103 fits solved",
        "",
        "             5%  median  95%  median error",
        "  slope       5      50   95          0.12",
        "  intercept   7       7    7             0",
        "",
        "2 failed, such as [101]: bad-data (a sample is infinite, or is NaN and nan_policy is not "
        "'omit')",
    ]
    assert "6 failed, such as [0, 0]: evaluation-budget" in str(
        cd.curve_fit_many(decay, T, DATA, [9, 9, 9], max_nfev=2)
    )
    assert str(cd.curve_fit_many(decay, T, DATA[0, :0])) == "0 of 0 fits solved"


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"fixed": {"d": 1}}, "fixed names 'd'.* are a, b, c"),
        ({"p0": {"a": 1}}, "p0 lacks b, c"),
        ({"fixed": dict.fromkeys("abc", 1)}, "nothing to fit"),
        ({"fixed": {"a": np.ones(2), "b": np.ones(3)}}, "do not broadcast"),
    ],
)
def test_bad_names(options, text):
    with pytest.raises(ValueError, match=text):
        cd.curve_fit_many(decay, T, DATA, **options)
