"""Sets that are small enough to be packed, and the sizes and data at which packing ends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdescent as cd


def assert_is_median(x, fun, points, weights):
    """By the condition for a minimum, in NumPy."""
    known = ~np.isnan(points).any(axis=1)
    offsets, weights = x - points[known], weights[known]
    distances = np.hypot.reduce(offsets, axis=1)
    away = distances > 0
    gradient = weights[away] @ (offsets[away] / distances[away, None])
    assert np.linalg.norm(gradient) - weights[~away].sum() <= 1e-9 * weights.sum()
    assert fun == pytest.approx(weights @ distances, rel=1e-12, abs=0)


@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(2, 17), st.sampled_from("fd"))
def test_gaps_and_weightless_rows_anywhere(seed, count, dimension, dtype):
    rng = np.random.default_rng(seed)
    points = rng.lognormal(size=(count + 1, dimension)).astype(dtype)
    weights = rng.lognormal(0, 2, count + 1) * (rng.random(count + 1) < 0.8)
    kept = rng.integers(count + 1)
    weights[kept] = 1
    gaps = (rng.random(count + 1) < 0.3) & (np.arange(count + 1) != kept)
    points[gaps, rng.integers(dimension)] = np.nan
    result = cd.geometric_median(points, weights, nan_policy="omit")
    assert result.success
    assert_is_median(result.x, result.fun, points, weights)


@pytest.mark.parametrize(("dimension", "most"), [(2, 1024), (6, 682), (10, 240), (16, 93)])
def test_a_batch_that_mixes_packed_and_other_sets(dimension, most):
    rng = np.random.default_rng(dimension)
    sizes = [5, most + 1, most, 30, 30, 30, most - 1, 30]
    groups = [rng.normal(size=(size, dimension)) for size in sizes]
    groups[3] *= 1e200
    groups[5] *= 1e-200
    batch = cd.geometric_median_many(groups, workers=1)
    for k, group in enumerate(groups):
        single = cd.geometric_median(group)
        assert (batch.x[k].tobytes(), batch.gap[k]) == (single.x.tobytes(), single.gap)
        assert_is_median(single.x, single.fun, group, np.ones(len(group)))


@pytest.mark.parametrize("dimension", [2, 6, 12])
def test_a_cluster_whose_squares_underflow(dimension):
    points = 1e-170 * np.random.default_rng(0).normal(size=(14, dimension))
    points[3] = 1
    result = cd.geometric_median(points)
    assert result.success
    assert_is_median(result.x, result.fun, points, np.ones(14))


@pytest.mark.parametrize("row", [[np.inf, 0, 0], [np.nan, 0, -np.inf], [np.inf, -np.inf, 0]])
@pytest.mark.parametrize("place", [0, 4])
def test_an_infinity_is_bad_even_in_a_row_that_is_left_out(row, place):
    points, weights = np.random.default_rng(0).normal(size=(5, 3)), np.ones(5)
    points[place], weights[place] = row, 0
    assert cd.geometric_median_many([points], weights, nan_policy="omit").reason[0] == "bad-data"


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", "<i2", "u1", ">f8"])
@pytest.mark.parametrize("dimension", [1, 3, 4])
def test_points_stored_by_columns(dtype, dimension):
    stack = np.random.default_rng(0).integers(0, 200, (3, dimension, 9)).astype(dtype)
    points = stack.swapaxes(1, 2)[:, ::-1]
    expected = cd.geometric_median_many(np.ascontiguousarray(points, float)).x
    np.testing.assert_array_equal(cd.geometric_median_many(points).x, expected)
