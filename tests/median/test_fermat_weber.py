import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd


def derivatives(points, weights, x):
    offsets = x - points.astype(float)
    r = np.linalg.norm(offsets, axis=1)
    u = offsets / r[:, None]
    hessian = np.sum(weights / r) * np.eye(len(x)) - (u.T * (weights / r)) @ u
    return weights @ r, weights @ u, hessian


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("dimension", [1, 2, 3, 5, 8, 9, 12, 31])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 2051])
def test_matches_the_formulas(count, dimension, dtype):
    rng = np.random.default_rng(count)
    points = rng.normal(size=(count, dimension)).astype(dtype)
    x, v = rng.normal(size=(2, dimension))
    for weights in None, rng.uniform(1, 9, count):
        f = cd.FermatWeber(points, weights)
        w = np.ones(count) if weights is None else weights
        value, gradient, hessian = derivatives(points, w, x)
        slack = 1e-13 * np.sum(w / np.linalg.norm(x - points, axis=1))
        assert_allclose(f(x), value, rtol=1e-13)
        assert_allclose(f.gradient(x), gradient, rtol=0, atol=1e-13 * w.sum())
        assert_allclose(f.hessian(x), hessian, rtol=0, atol=slack)
        assert_allclose(f._core.hessian_product_at(x, v), hessian @ v, rtol=0, atol=10 * slack)


@pytest.mark.parametrize("padding", [0, 10])
@pytest.mark.parametrize(("weight", "share"), [(5, 0), (6, 0), (1, 0.8), (0, 1)])
def test_gradient_on_a_point_is_the_least_subgradient(weight, share, padding):
    points = np.pad([[0.0, 0], [4, 0], [0, 3]], [(0, 0), (0, padding)])
    f = cd.FermatWeber(points, [weight, 3, 4])
    assert f(points[0]) == 24
    assert_allclose(f.gradient(points[0])[:2], [-3 * share, -4 * share])
    assert_allclose(f.hessian(points[0])[:2, :2], [[4 / 3, 0], [0, 3 / 4]], atol=1e-15)


@pytest.mark.parametrize("size", [1e-250, 1e-160, 1e160, 1e300])
def test_distances_whose_squares_are_out_of_range(size):
    f = cd.FermatWeber([[0, 0], [6 * size, 8 * size]], [2, 1])
    x = [3 * size, 4 * size]
    assert_allclose(f(x), 15 * size)
    assert_allclose(f.gradient(x), [0.6, 0.8])
    assert_allclose(f.hessian(x) * size, np.array([[0.64, -0.48], [-0.48, 0.36]]) * 0.6)


def test_a_place_that_is_not_finite_has_no_finite_value():
    f = cd.FermatWeber([[0, 0], [1, 1]])
    assert np.isnan(f([np.nan, 0]))
    assert f([np.inf, 0]) == np.inf
    assert np.isnan(f.gradient([np.inf, 0])).all()


def test_keeps_its_own_data_and_pickles():
    points, weights = np.array([[3.0, 4], [0, 1]]), np.array([2.0, 1])
    f = cd.FermatWeber(points, weights)
    points[:] = weights[:] = 0
    assert f([0, 0]) == pickle.loads(pickle.dumps(f))([0, 0]) == 11


def test_threads_share_one_objective():
    rng = np.random.default_rng(0)
    f = cd.FermatWeber(rng.normal(size=(5000, 3)))
    places = rng.normal(size=(100, 3))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(f.gradient, places)), [f.gradient(x) for x in places])
