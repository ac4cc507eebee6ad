"""The distance kernels, at the sizes where they change course."""

import ctypes
import math
import mmap
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd
from _cdescent.median.fermat_weber import FermatWeber

# Every narrow kernel, every length of a row's last vector, and each side of SHORT_ROW and LONG_ROW.
DIMENSIONS = [*range(1, 18), 63, 64, 65, 66, 511, 512, 513]
# Every filling of the four lanes, from one sweep to several, and each side of CHUNK_ROWS.
COUNTS = [*range(1, 15), 1023, 1024, 1025]

every_dimension = pytest.mark.parametrize("dimension", DIMENSIONS)
every_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def assert_matches_the_formulas(f, points, weights, x):
    w = np.ones(len(points)) if weights is None else weights
    offsets = x - points.astype(float)
    r = np.linalg.norm(offsets, axis=1)
    gradient = (w / np.where(r > 0, r, np.inf)) @ offsets
    if resting := w[r == 0].sum():
        gradient *= 1 - resting / max(np.linalg.norm(gradient), resting)
    assert_allclose(f(x), w @ r, rtol=1e-13)
    assert_allclose(f.gradient(x), gradient, rtol=0, atol=1e-13 * w.sum())


@every_dtype
@every_dimension
def test_value_and_gradient_off_and_on_the_points(dimension, dtype):
    rng = np.random.default_rng(dimension)
    for count in COUNTS:
        points = rng.normal(size=(count, dimension)).astype(dtype)
        for weights in None, rng.uniform(1, 9, count):
            f = cd.FermatWeber(points, weights)
            for x in rng.normal(size=dimension), *points[-14:].astype(float):
                assert_matches_the_formulas(f, points, weights, x)


@pytest.mark.parametrize("distance", [1e-200, 1e-160, 1e-135, 1e-133, 1e133, 1e135, 1e200])
@pytest.mark.parametrize("dimension", [2, 3, 10])
def test_one_point_is_very_near_or_very_far(dimension, distance):
    for row in range(12):
        points = np.random.default_rng(row).normal(size=(12, dimension))
        points[row] *= distance
        r = np.array([math.hypot(*point) for point in points])
        f, x = cd.FermatWeber(points), np.zeros(dimension)
        assert_allclose(f(x), r.sum(), rtol=1e-14)
        assert_allclose(f.gradient(x), -(1 / r) @ points, rtol=0, atol=1e-14)


@pytest.mark.parametrize("dimension", range(1, 10))
def test_asking_for_a_hessian_changes_no_bit_of_the_gradient(dimension):
    rng = np.random.default_rng(dimension)
    points, x = rng.normal(size=(100, dimension)), rng.normal(size=dimension)
    core = FermatWeber(points, None)
    core.hessian_product_at(x, x)
    assert_array_equal(core.gradient_at(x), FermatWeber(points, None).gradient_at(x))


@pytest.mark.parametrize("dimension", [3, 9, 12, 66])
def test_finds_an_optimal_point_in_any_row(dimension):
    points = np.random.default_rng(0).normal(size=(11, dimension))
    for row, point in enumerate(points):
        weights = np.where(np.arange(11) == row, 10.5, 1)
        f = cd.FermatWeber(points, weights)
        assert_array_equal(cd.minimize(f, np.ones(dimension), method="weiszfeld").x, point)
        assert_array_equal(cd.geometric_median(points, weights).x, point)


@pytest.mark.parametrize("share", [0.1, 0.9])
@pytest.mark.parametrize("dimension", [5, 9, 10, 11, 12, 66])
def test_rows_with_nan_in_any_column_are_left_out(dimension, share):
    rng = np.random.default_rng(dimension)
    points = rng.normal(size=(1101, dimension))
    missing = rng.random(len(points)) < share
    points[missing, rng.integers(dimension, size=missing.sum())] = np.nan
    result = cd.geometric_median(points, nan_policy="omit")
    offsets = result.x - points[~missing]
    r = np.linalg.norm(offsets, axis=1)
    assert_allclose(result.fun, r.sum(), rtol=1e-13)
    assert np.linalg.norm((1 / r) @ offsets) <= 1e-10 * len(r)


def beside_unreadable_page(array, at_end):
    """A copy that ends, or else starts, where memory that cannot be read begins."""
    page = mmap.PAGESIZE
    size = -(-array.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * page), np.uint8)
    for start in 0, page + size:
        address = ctypes.c_void_p(memory.ctypes.data + start)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0) == 0
    start = page + (size - array.nbytes if at_end else 0)
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
@pytest.mark.parametrize("at_end", [False, True])
@every_dtype
@every_dimension
def test_reads_nothing_outside_the_arrays(dimension, dtype, at_end):
    rng = np.random.default_rng(dimension)
    for count in range(1, 10):
        arrays = (
            rng.normal(size=(count, dimension)).astype(dtype),
            rng.uniform(1, 9, count),
            rng.normal(size=dimension),
        )
        points, weights, x = (beside_unreadable_page(array, at_end) for array in arrays)
        # Unlike cd.FermatWeber, the core makes no copy.
        found = FermatWeber(points, weights).gradient_at(x)
        assert_array_equal(found, cd.FermatWeber(*arrays[:2]).gradient(arrays[2]))
