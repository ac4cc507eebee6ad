import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdescent as cd
from tests.batch.common import assert_identical, with_gaps


def assert_as_single(batch, index, *arguments, **options):
    try:
        single = cd.geometric_median(*arguments, **options)
    except ValueError:
        assert (batch.reason[index], batch.status[index]) == ("bad-data", 6)
        assert np.isnan([*batch.x[index], batch.fun[index], batch.gap[index]]).all()
        return
    np.testing.assert_array_equal(batch.x[index], single.x)
    for name in ("fun", "gap", "nit", "status", "success", "reason"):
        assert getattr(batch, name)[index] == getattr(single, name)
    assert batch.message(index) == single.message


def test_medians_on_a_line_are_numpys():
    stack = with_gaps(np.random.default_rng(0).normal(size=(4, 5, 12, 1)), 0.2)
    batch = cd.geometric_median_many(stack, nan_policy="omit")
    assert batch.success.all()
    np.testing.assert_allclose(batch.x, np.nanmedian(stack, axis=2), rtol=1e-14)


@given(
    seed=st.integers(0, 10**6),
    dimension=st.sampled_from([1, 2, 3, 6, 9, 20]),
    count=st.integers(1, 30),
    workers=st.integers(1, 3),
    omit=st.booleans(),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_has_the_bits_of_single_calls_whatever_came_before(
    seed, dimension, count, workers, omit, dtype
):
    rng = np.random.default_rng(seed)
    stack = rng.lognormal(size=(16, count, dimension)).astype(dtype)
    stack[1] *= np.finfo(dtype).max / 1e4
    stack[3], stack[5, 0, 0], stack[7] = 2, np.inf, stack[7].round()
    stack[8] = np.outer(stack[8, :, 0], stack[8, 0])
    stack[10:13] = with_gaps(stack[10:13], 0.3 / dimension, seed)
    weights = rng.uniform(size=(16, count))
    weights[2, 0], weights[4, 0], weights[9, 0], weights[14] = 1e200, -1, np.nan, 0
    options = {"nan_policy": "omit"} if omit else {}
    for masses in None, weights, weights[0]:
        batch = cd.geometric_median_many(stack, masses, workers=workers, **options)
        for k in range(16):
            own = masses[k] if masses is weights else masses
            assert_as_single(batch, k, stack[k], own, **options)


@pytest.mark.parametrize("options", [{}, {"sphere": True}, {"tol": 1e-3, "maxiter": 1}], ids=str)
def test_ragged_groups(options):
    rng = np.random.default_rng(0)
    sizes = [5, 0, 1, 9000, 2, 40, 0]
    groups = [rng.uniform(-20, 20, (size, 2)) for size in sizes]
    groups[1], groups[5] = [], groups[5] * [9, 4]
    weights = [rng.uniform(size=size) for size in sizes]
    batch = cd.geometric_median_many(groups, weights, workers=2, **options)
    for k in range(len(sizes)):
        assert_as_single(batch, k, groups[k], weights[k], **options)
    assert "too few" in batch.message(1)


def test_ragged_groups_of_any_type():
    groups = [[[0, 0], [1, 1], [5, 5]], np.zeros((0, 2), int), np.array([[2, 0], [4, 0]])]
    batch = cd.geometric_median_many(groups)
    np.testing.assert_array_equal(batch.x, [[1, 1], [np.nan, np.nan], [3, 0]])


def test_many_weightings_of_one_set():
    points = [[0, 0], [4, 0], [0, 3]]
    batch = cd.geometric_median_many(points, 1 + 4 * np.eye(3))
    assert batch.x.tolist() == points
    assert_identical(batch, cd.geometric_median_many([points] * 3, list(1 + 4 * np.eye(3))))


def test_no_problems_and_no_points():
    assert cd.geometric_median_many(np.empty((0, 5, 3))).x.shape == (0, 3)
    assert cd.geometric_median_many(np.empty((2, 0, 3))).reason.tolist() == ["bad-data"] * 2


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (([1, 2],), {}, "points must have at least 2 dimensions"),
        ((np.ones((2, 3, 0)),), {}, "points must have a column"),
        ((np.ones((2, 3, 3)),), {"sphere": True}, "two columns"),
        ((np.ones((2, 3, 2)), [1, 2]), {}, "weights.*3 points"),
        ((np.ones((2, 3, 2)), [1, -2, 1]), {}, "weights must not be negative"),
        ((np.ones((2, 3, 2)), np.ones((4, 3))), {}, "do not broadcast"),
        (([np.ones((2, 2)), np.ones((3, 3))],), {}, r"points\[1\] has shape \(3, 3\)"),
        (([[1, 2], [3]],), {}, r"points\[0\] has shape \(2,\)"),
        (([np.ones((2, 2)), np.ones((3, 2))], [[1, 1, 1], [1, 1]]), {}, "one weight for each"),
        ((np.ones((2, 3, 2)),), {"tol": -1}, "tol"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        cd.geometric_median_many(*arguments, **options)
