import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cdescent as cd
from tests.fitting.cases import X, Y, line


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def band_of(ax):
    (band,) = [item for item in ax.collections if "confidence" in item.get_label()]
    x, y = band.get_paths()[0].vertices.T
    return x, y


@pytest.mark.parametrize("sigma", [None, 0.3, np.full(50, 0.3), 0.09 * np.eye(50)])
def test_the_band_of_a_line_is_the_textbooks(sigma):
    options = {"sigma": sigma, "absolute_sigma": sigma is not None}
    popt, pcov = cd.curve_fit(line, X, Y, **options)
    top, bottom = cd.plot.fit(line, X, Y, popt, pcov, level=0.9, **options)
    residuals = Y - line(X, *popt)
    spread = stats.t.ppf(0.95, 48) * np.sqrt(residuals @ residuals / 48)
    if sigma is not None:
        spread, residuals = stats.norm.ppf(0.95) * 0.3, residuals / 0.3
    x, edge = band_of(top)
    half = spread * np.sqrt(1 / 50 + (x - 2) ** 2 / np.sum((X - 2) ** 2))
    assert_allclose(np.abs(edge - line(x, *popt)), half, rtol=1e-5)
    assert_allclose(bottom.lines[-1].get_ydata(), residuals)


@pytest.mark.parametrize(
    "make", [lambda f: f.subplots(1, 2)[1], lambda f: f.add_axes((0, 0, 1, 1))]
)
def test_given_axes_nans_and_no_covariance(make):
    ax = make(plt.figure())
    y = np.where(X > 3, np.nan, Y)
    top, bottom = cd.plot.fit(line, X, y, [1, 1], np.full((2, 2), np.inf), ax=ax)
    ax.figure.canvas.draw()
    assert top is ax
    assert not top.collections
    assert bottom.get_position().y1 <= top.get_position().y0
    assert len(bottom.lines[-1].get_xdata()) == np.sum(X <= 3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"xdata": [X, X]}, "xdata"),
        ({"ydata": Y * np.nan}, "no finite sample"),
        ({"pcov": np.eye(3)}, "pcov"),
        ({"sigma": [1, 2]}, "sigma"),
        ({"level": 95}, "level"),
    ],
)
def test_errors(change, words):
    with pytest.raises(ValueError, match=words):
        cd.plot.fit(**{"f": line, "xdata": X, "ydata": Y, "popt": [1, 1], **change})


@pytest.mark.parametrize("options", [{}, {"sigma": 0.3, "absolute_sigma": True}])
def test_a_result_of_fit_gives_the_same_picture(options):
    top, bottom = cd.plot.fit(cd.fit(line, X, Y, **options), level=0.9)
    answer = cd.curve_fit(line, X, Y, **options)
    other_top, other_bottom = cd.plot.fit(line, X, Y, *answer, level=0.9, **options)
    assert_allclose(band_of(top), band_of(other_top), atol=1e-6)
    assert_allclose(bottom.lines[-1].get_ydata(), other_bottom.lines[-1].get_ydata(), atol=1e-6)


def test_each_data_set_gets_its_curve_and_counts_their_residuals():
    counts = {"$a_{$": np.round(5 * X + 3), "b": np.round(5 * X + 20)}
    top, bottom = cd.plot.fit(cd.fit(line, X, counts, likelihood="poisson"))
    top.figure.canvas.draw()  # a label is no formula
    curves = [item.get_ydata() for item in top.lines if item.get_linestyle() == "-"]
    assert_allclose([curve[0] for curve in curves], [3, 20], atol=0.3)
    assert bottom.get_ylabel() == "deviance residual"


def test_a_model_that_holds_data_is_drawn_at_the_samples():
    result = cd.fit(lambda x, a, b: a * X + b + 0 * x, X, Y)
    assert_allclose(cd.plot.fit(result)[0].lines[0].get_ydata(), np.polyval(np.polyfit(X, Y, 1), X))


def test_a_result_stands_alone_and_a_function_does_not():
    with pytest.raises(TypeError, match="its own data"):
        cd.plot.fit(cd.fit(line, X, Y), X, Y)
    with pytest.raises(TypeError, match="popt"):
        cd.plot.fit(line, X, Y)
