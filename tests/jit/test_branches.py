"""A branch is a guard, and its other side is traced when a solve gets there."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import cdescent as cd
from tests.jit.support import objective, residuals, values_at

T = np.linspace(0, 1, 30)
Y = 1 + 2 * T + np.sin(40 * T)


def regions(x, k):
    if x[0] > k and x[1] > 0:
        return x[0] ** 3 * x[1]
    if x[0] < -1:
        return np.inf
    return math.exp(x[1]) if k > 0 else x[0] * x[0]


def derivatives_of_regions(x, k):
    """The gradient, and the Hessian's first column."""
    if x[0] > k and x[1] > 0:
        return [3 * x[0] ** 2 * x[1], x[0] ** 3], [6 * x[0] * x[1], 3 * x[0] ** 2]
    if x[0] < -1:
        return [0, 0], [0, 0]
    return ([0, math.exp(x[1])], [0, 0]) if k > 0 else ([2 * x[0], 0], [2, 0])


JITTED = cd.jit(regions)
OFF_THE_EDGES = st.integers(-20, 20).map(lambda k: k / 10 + 0.03)


@given(st.lists(st.tuples(OFF_THE_EDGES, OFF_THE_EDGES), min_size=1), st.sampled_from([-0.5, 1.0]))
def test_any_path_through_the_branches(points, k):
    scalar, vector = objective(JITTED, points[0], k), residuals(JITTED, points[0], k)
    for x in np.array(points):
        gradient, column = derivatives_of_regions(x, k)
        assert_allclose(vector.jacobian_at(x)[0], gradient, rtol=1e-14)
        assert_allclose(values_at(vector, x), regions(x, k), rtol=1e-14)
        assert_allclose(scalar.gradient_at(x), gradient, rtol=1e-14)
        assert_allclose(scalar.hessian_product_at(x, np.array([1.0, 0])), column, rtol=1e-14)


def test_a_known_branch_costs_no_call():
    calls = []

    @cd.jit
    def function(x):
        calls.append(None)
        return (x[0] + 1) ** 2 if x[0] < 0 else 1 + 2 * x[0] + x[0] ** 4

    cd.minimize(function, [3.0])
    count = len(calls)
    assert_allclose(cd.minimize(function, [2.0]).x, -1, atol=1e-6)
    assert len(calls) == count + 1  # the check of the answer


def test_an_error_of_math_that_is_caught_is_a_branch():
    def function(x):
        try:
            return math.log(x[0]) + math.exp(x[0])
        except ValueError:
            return -1.0
        except OverflowError:
            return -2.0

    core = objective(function, [1.0])
    for x in np.array([[2.0], [0], [-1], [1000], [3]]):
        assert core.value_at(x) == pytest.approx(function(x))


def test_a_later_branch_may_need_an_argument_as_it_is():
    def function(x, index):
        return (x[0] + 2) ** 2 if x[0] > 0 else (x[0] + 1 + T[index]) ** 2

    jitted = cd.jit(function)
    for index in 0, 29:
        assert_allclose(cd.minimize(jitted, [3.0], (index,)).x, -1 - T[index], atol=1e-6)
    batch = cd.minimize_many(function, [3.0], ([0, 29, 0],), args_ndim=0)
    assert_allclose(batch.x[:, 0], [-1, -2, -1], atol=1e-6)


def test_a_batch_with_branches_has_the_bits_of_single_solves():
    def function(x, c):
        return (x[0] - c) ** 4 + x[0] if x[0] > c else 2 * (x[0] - c) ** 2 + x[0]

    centres, jitted = np.linspace(-3, 3, 40), cd.jit(function)
    batch = cd.minimize_many(function, [0.0], (centres,), args_ndim=0, workers=2)
    assert_allclose(batch.x[:, 0], centres - 0.25, atol=1e-4)
    assert_array_equal(batch.x, [cd.minimize(jitted, [0.0], (c,)).x for c in centres])


def by_sample(p):
    return sum(r * r if r > 0 else 3 * r * r for r in Y - p[0] - p[1] * T)


def partly_traceable(x):
    return (x[0] + 1) ** 2 + x[1] ** 2 + (special.struve(0, x[0]) ** 4 if x[0] < 0 else 0)


@pytest.mark.parametrize(
    ("function", "why"), [(by_sample, "different ways"), (partly_traceable, "cannot be traced")]
)
@pytest.mark.parametrize("method", ["BFGS", "Newton-CG", "Nelder-Mead", "trust-exact"])
def test_going_on_through_python(function, why, method, monkeypatch):
    monkeypatch.setattr("cdescent._jit.variants.MOST_VARIANTS", 2)
    with pytest.warns(RuntimeWarning, match=why) as caught:
        result = cd.minimize(cd.jit(function), [3.0, -3.0], method=method)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(result.x, cd.minimize(function, [3.0, -3.0]).x, atol=1e-3)


def test_a_batch_goes_on_through_python():
    starts = [[3.0, 1.0], [2.0, 0.0]]
    with pytest.warns(RuntimeWarning, match="cannot be traced") as caught:
        batch = cd.minimize_many(partly_traceable, starts, workers=2)
    assert len(caught) == 1
    assert_array_equal(batch.x, [cd.minimize(partly_traceable, x).x for x in starts])


def test_fits_cross_branches():
    def box_cox(t, a, k):
        return a * np.log(t) if k == 0 else a * (t**k - 1) / k if k > 0 else a * (1 - t**k) / -k

    t, truths = 1 + 3 * T, [[2, 0.7], [1, -0.5]]
    y = [box_cox(t, *truth) for truth in truths]
    assert_allclose(cd.curve_fit_many(box_cox, [t, t], y, [1, 0], workers=2).x, truths, rtol=1e-6)
    assert_allclose(cd.curve_fit(cd.jit(box_cox), t, y[1], [1, 1])[0], truths[1], rtol=1e-6)


def test_the_functions_own_error_reaches_the_caller():
    def function(x):
        if x[0] < 0:
            raise KeyError("negative")
        return (x[0] + 1) ** 2

    with pytest.warns(RuntimeWarning), pytest.raises(KeyError, match="negative"):
        cd.minimize(cd.jit(function), [1.0])
