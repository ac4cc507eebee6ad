"""Several data sets at once."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose

import cdescent as cd
from tests.modeling.cases import SIGMA, T, Y, decay, line, listed, noisy

OTHER = noisy(1, a=7, c=-1)[:20]


@pytest.mark.parametrize("correlated", [False, True])
def test_it_is_the_fit_of_the_joined_data(correlated):
    def joined(_, a0, a1, b, c0, c1):
        return np.r_[decay(T, a0, b, c0), decay(T[:20], a1, b, c1)]

    second = 0.01 * (np.eye(20) + 0.3 * correlated)
    whole = scipy.linalg.block_diag(np.diag(SIGMA**2), second)
    best, covariance = scipy.optimize.curve_fit(joined, None, np.r_[Y, OTHER], np.ones(5), whole)
    sigma = [SIGMA, second if correlated else 0.1]
    result = cd.fit(decay, [T, T[:20]], [Y, OTHER], shared=["b"], sigma=sigma)
    assert list(result.values) == ["a[0]", "a[1]", "b", "c[0]", "c[1]"]
    assert_allclose(listed(result.values), best, rtol=1e-5)
    assert_allclose(result.covariance, covariance, rtol=1e-3)
    assert_allclose(result.predict(dataset=1), joined(None, *best)[30:], atol=1e-4)
    assert result.dof == 45


def test_labels_name_the_parameters_and_outrank_the_plain_name():
    result = cd.fit(
        decay,
        {"hot": T[:20], "cold": T},
        {"cold": Y, "hot": OTHER},
        shared="b",
        fixed={"c[hot]": -1, "c": 0.5},
    )
    assert (result.values["c[cold]"], result.values["c[hot]"]) == (0.5, -1)
    assert result.values["a[hot]"] == pytest.approx(7, abs=0.2)
    with pytest.raises(ValueError, match=r"one of \['cold', 'hot'\]"):
        result.predict(T)


def test_a_tie_holds_within_each_set():
    result = cd.fit(decay, T, np.array([Y, 3 * Y]), shared=["b"], tied={"c": lambda a: a / 5})
    for k in (0, 1):
        assert result.values[f"c[{k}]"] == result.values[f"a[{k}]"] / 5
    assert result.values["a[1]"] == pytest.approx(3 * result.values["a[0]"])


def test_each_set_may_have_its_model():
    def rate(t, b):
        return b

    result = cd.fit([decay, rate], [T, [0]], [Y, [1.3]], shared=["b"], sigma=[SIGMA, 1e-6])
    assert list(result.values) == ["a[0]", "b", "c[0]"]
    assert result.values["b"] == pytest.approx(1.3, abs=1e-7)


def test_a_model_may_change_its_xdata_and_reuse_its_output():
    buffer = np.empty(T.size)

    def careless(t, slope, intercept):
        t *= float(repr(float(slope)))
        return np.add(t, intercept, out=buffer)

    ys = [2 * T + Y / 100, 2 * T + 5 + Y / 100]
    found, expected = (cd.fit(f, T, ys, shared=["slope"]).values for f in (careless, line))
    assert found == pytest.approx(expected)


def test_many_sets_need_no_start():
    def two_rates(t, a, fast, b, slow):
        return a * np.exp(-t / fast) + b * np.exp(-t / slow)

    rng, t = np.random.default_rng(0), np.linspace(0, 1000, 50)
    ys = [two_rates(t, a, 40, b, 500) for a, b in rng.uniform(1, 50, (12, 2))]
    result = cd.fit(two_rates, t, rng.normal(ys, 0.05), shared=["fast", "slow"])
    assert_allclose(sorted([result.values["fast"], result.values["slow"]]), [40, 500], rtol=0.01)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"shared": ["d"]}, "shared names 'd'"),
        ({"xdata": [T, T, T]}, "xdata has 3 parts"),
        ({"sigma": [SIGMA, None]}, "for all data sets"),
        ({"ydata": [Y, Y * np.nan]}, "in data set 1: ydata must be finite"),
        ({"ydata": [Y, OTHER], "p0": [1, 1, 1]}, r"a data set has shape \(20,\)"),
        ({"p0": {"a[2]": 1}}, r"a\[0\], a\[1\]"),
        ({"tied": {"b": lambda a: a}}, "depends on a, which is not"),
    ],
)
def test_bad_arguments(changes, text):
    with pytest.raises(ValueError, match=text):
        cd.fit(decay, **{"xdata": T, "ydata": [Y, Y], "shared": ["b"]} | changes)
