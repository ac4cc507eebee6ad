import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning
from scipy.special import gammaln, polygamma

import cdescent as cd
from cdescent.analysis import standard_errors

SAMPLE = np.random.default_rng(0).normal(size=200)


def normal(p, data):
    return np.sum(np.log(p[1]) + ((data - p[0]) / p[1]) ** 2 / 2)


@given(st.integers(-40, 40), st.sampled_from([0, 1, 1e4, 1e10]))
def test_a_normal_sample_in_any_units_and_at_any_offset(power, offset):
    data = (SAMPLE - SAMPLE.mean() + offset) * 10.0**power
    found = standard_errors({"x": [data.mean(), data.std()]}, normal, (data,))
    assert_allclose(found, data.std() / np.sqrt([200, 400]), rtol=1e-4)


@pytest.mark.parametrize("wrap", [lambda f: f, cd.jit])
def test_a_gamma_sample_agrees_with_iminuit(wrap):
    iminuit = pytest.importorskip("iminuit")
    data = np.random.default_rng(1).gamma(3, 2, 300)

    def cost(p):
        shape, scale = p[0], p[1]
        each = gammaln(shape) + shape * np.log(scale) - (shape - 1) * np.log(data) + data / scale
        return np.sum(each)

    bounds = [(0.1, None)] * 2
    result = cd.minimize(wrap(cost), [1, 1], bounds=bounds)
    minuit = iminuit.Minuit(cost, result.x)
    minuit.errordef, minuit.strategy = minuit.LIKELIHOOD, 2
    found = standard_errors(result, wrap(cost), bounds=bounds)
    assert_allclose(found, minuit.migrad().hesse().errors, rtol=0.01)
    shape, scale = result.x
    information = [[polygamma(1, shape), 1 / scale], [1 / scale, shape / scale**2]]
    assert_allclose(found**2, np.linalg.inv(information).diagonal() / 300, rtol=1e-4)


@pytest.mark.parametrize("offset", [0, 2000, 1e6])
def test_close_correlation_costs_no_digits(offset):
    t = np.linspace(-1, 1, 200)
    slope, level = np.polyfit(t, SAMPLE, 1)

    def cost(p):
        return np.sum((p[0] * (t + offset) + p[1] - SAMPLE) ** 2) / 2

    found = standard_errors({"x": [slope, level - slope * offset]}, cost)
    assert_allclose(found**2, [1 / (t @ t), 1 / 200 + offset**2 / (t @ t)], rtol=1e-3)


@pytest.mark.parametrize("combine", [np.add, np.multiply])
def test_flat_directions_spare_the_other_variables(combine):
    def cost(p):
        return 50 * (combine(p[0], p[1]) - 4) ** 2 + 2 * (p[2] - 1) ** 2 + 7

    with pytest.warns(OptimizeWarning, match=r"x\[0\], x\[1\], x\[3\]: the likelihood is flat"):
        found = standard_errors({"x": [2, 2 + 1e-7, 1, 5]}, cost)
    assert_allclose(found, [np.inf, np.inf, 0.5, np.inf], rtol=1e-6)


@pytest.mark.parametrize("first", [0, 1e-13])
def test_bounds_hold_their_variables_and_are_never_passed(first):
    def cost(p):
        assert p[0] >= 0
        assert p[2] == 1
        return p[0] + p[1] ** 2 / 2

    with pytest.warns(OptimizeWarning, match=r"x\[0\]: at a bound"):
        found = standard_errors({"x": [first, 0, 1]}, cost, bounds=[(0, 1), (None, None), (1, 1)])
    assert_allclose(found, [np.nan, 1, 0], rtol=1e-6)


def test_single_precision_and_a_paired_gradient():
    assert_allclose(standard_errors({"x": [0]}, lambda p: np.float32(100 + p @ p / 2)), 1, 1e-3)
    assert_allclose(standard_errors({"x": [0]}, lambda p: (p @ p / 2, p), jac=True), 1)


def test_a_point_that_is_no_minimum():
    with pytest.raises(ValueError, match="no minimum"):
        standard_errors({"x": [0, 0]}, lambda p: p @ p + 3 * p[0] * p[1])
    with pytest.warns(OptimizeWarning, match="about 3 standard errors"):
        standard_errors({"x": [3]}, lambda p: p @ p / 2)
    with pytest.raises(TypeError, match="what minimize returned"):
        standard_errors([0], lambda p: p @ p)
