import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd
from benchmarks.median.reference import tsplib_points, weiszfeld
from tests.median import shapes


@pytest.mark.parametrize("dimension", [2, 12])
def test_is_the_textbook_iteration(dimension):
    points = np.random.default_rng(0).normal(size=(40, dimension))
    x0 = np.full(dimension, 3.0)
    result = cd.minimize(cd.FermatWeber(points), x0, method="weiszfeld", history=True)
    assert result.success
    assert result.nit == weiszfeld(points, 1e-5, x0)[1]
    history = result.history
    for k in range(result.nit):
        pulls = 1 / np.linalg.norm(history.x[k] - points, axis=1)
        assert_allclose(history.x[k + 1], pulls @ points / pulls.sum(), atol=1e-14)
        assert_allclose(history.step[k + 1], 1 / pulls.sum())


def test_berlin52():
    points = tsplib_points("berlin52")
    result = cd.minimize(cd.FermatWeber(points), points[0], method="weiszfeld", tol=1e-9)
    assert_allclose(result.x, [722.5083953168282, 599.1012308531639], rtol=1e-9)


def test_leaves_a_point_that_is_not_optimal():
    f = cd.FermatWeber([[0, 0], [4, 0], [0, 4]])
    result = cd.minimize(f, [0, 0], method="weiszfeld", tol=1e-12, history=True)
    # Vardi and Zhang: (1 - w / |g|) of the way to the others' Weiszfeld point, which is (2, 2).
    assert_allclose(result.history.x[1], 2 * (1 - 0.5**0.5))
    assert_allclose(result.x, 2 - 2 / 3**0.5)


@pytest.mark.parametrize("x0", [(0, 0), (3, 0), (0.3, 7.1)])
@pytest.mark.parametrize(
    ("points", "weights", "x"),
    [
        ([(2, 7)] * 4, None, (2, 7)),
        ([(0, 0), (3, 0), (-1, 0), (-1, 0), (-1, 0)], None, (-1, 0)),
        ([(0, 0), (4, 0), (0, 3)], [5, 1, 1], (0, 0)),
        ([(0.1, 0.2), (9, 1), (-7, 2)], None, (0.1, 0.2)),
    ],
)
def test_ends_exactly_on_an_optimal_point(points, weights, x, x0):
    result = cd.minimize(cd.FermatWeber(points, weights), x0, method="weiszfeld")
    assert result.success
    assert_array_equal(result.x, x)


@given(st.integers(0, 2**32), st.integers(1, 12), st.sampled_from([shapes.lattice, shapes.copies]))
def test_never_climbs_and_reaches_the_minimum(seed, count, shape):
    points, weights = shape(np.random.default_rng(seed), count, 2)
    f = cd.FermatWeber(points, weights)
    result = cd.minimize(f, points[0], method="weiszfeld", history=True)
    assert (np.diff(result.history.fun) <= 1e-14 * result.fun).all()
    assert_allclose(result.fun, cd.geometric_median(points, weights).fun, rtol=1e-5)


@pytest.mark.parametrize("method", ["gradient", "newton", "BFGS", "Newton-CG"])
def test_other_methods_minimize_the_same_objective(method):
    result = cd.minimize(cd.FermatWeber([[0, 0], [4, 0], [0, 4]]), [0, 0], method=method)
    assert result.success
    assert_allclose(result.x, 2 - 2 / 3**0.5, atol=1e-4)


def test_needs_a_fermat_weber_objective():
    with pytest.raises(ValueError, match="FermatWeber"):
        cd.minimize(cd.Rosenbrock(), [0, 0], method="weiszfeld")
