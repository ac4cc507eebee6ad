import _thread
import threading
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd
from benchmarks.median.reference import tsplib_points, weiszfeld

TRIANGLE = np.array([[0.0, 0], [4, 0], [0, 4]])
# Its sides are seen at 120 degrees from here.
FERMAT_POINT = np.full(2, 2 - 2 / np.sqrt(3))


@pytest.mark.parametrize(
    ("name", "x", "fun"),
    [
        ("berlin52", (722.5083953168282, 599.1012308531639), 19907.96681347393),
        ("p654", (3439.420046165158, 3715.5415604315262), 1631583.839680234),
        ("usa13509", (388922.44386806636, 877223.9334510606), 1508040779.978383),
    ],
)
def test_tsplib(name, x, fun):
    result = cd.geometric_median(tsplib_points(name))
    assert (result.success, result.status, result.reason) == (True, 0, "small-gap")
    assert_allclose(result.x, x, rtol=1e-9)
    assert_allclose(result.fun, fun, rtol=1e-13)
    assert 0 < result.gap <= 1e-10 * result.fun
    assert result.nfev <= 10


@pytest.mark.parametrize("padding", [0, 1, 4, 20])
@pytest.mark.parametrize(
    ("points", "weights", "x"),
    [
        ([(2.1, 7)], None, (2.1, 7)),
        ([(2, 7)] * 4, None, (2, 7)),
        ([(0.1, 0.7)] * 3, [0.3, 0.1, 0.7], (0.1, 0.7)),
        ([(0, 0), (3, 0), (-1, 0), (-1, 0), (-1, 0)], None, (-1, 0)),
        ([(0, 0), (4, 0), (0, 3)], [5, 1, 1], (0, 0)),
        ([(0, 0), (4, 0), (0, 3)], [5, 3, 4], (0, 0)),  # only just optimal
        ([(0.1, 0.2), (9, 1), (-7, 2)], None, (0.1, 0.2)),  # an angle over 120 degrees
        ([(0, 0), (1, 1), (1e300, 5)], [1, 2, 0], (1, 1)),
    ],
)
def test_an_optimal_point_is_returned_exactly(points, weights, x, padding):
    result = cd.geometric_median(np.pad(points, [(0, 0), (0, padding)]), weights)
    assert result.success
    assert_array_equal(result.x, np.pad(x, (0, padding)))


@pytest.mark.parametrize("count", [2, 5, 6, 5000, 5001])
@pytest.mark.parametrize("direction", [[1], [0, -2], [0.1, 0.3, -0.7], np.arange(12)])
def test_on_a_line_it_is_the_ordinary_median(count, direction):
    t = np.random.default_rng(count).lognormal(size=count)
    result = cd.geometric_median(np.outer(t, direction))
    assert result.success
    assert_allclose(result.x, np.median(t) * np.array(direction), rtol=1e-14)


@pytest.mark.parametrize("weight", [1e-300, 1, 1e300])
@pytest.mark.parametrize("unit", [1e-305, 1e-170, 1e-8, 1, 1e170, 1e305])
def test_any_units(unit, weight):
    result = cd.geometric_median(TRIANGLE * unit, [weight] * 3)
    assert_allclose(result.x, FERMAT_POINT * unit, rtol=1e-9)
    fun = (8**0.5 + 24**0.5) * (unit * weight)
    assert_allclose(result.fun, fun, rtol=1e-13, atol=1e-320)
    assert result.reason == ("small-gap" if np.isfinite(fun) else "not-finite")


@pytest.mark.parametrize("offset", [1e6, 1e9, 1e13, 1e15])
def test_any_offset(offset):
    result = cd.geometric_median(TRIANGLE + offset)
    assert result.success
    assert_allclose(result.x - offset, FERMAT_POINT, rtol=1e-9, atol=np.spacing(offset) / 2)
    assert_allclose(result.fun, cd.FermatWeber(TRIANGLE + offset)(result.x), rtol=1e-15)
    assert result.fun - (8**0.5 + 24**0.5) <= result.gap
    assert result.reason == ("small-gap" if offset < 1e10 else "rounding-limit")


@pytest.mark.parametrize("distance", [1e9, 1e100, 1.7e308])
def test_an_outlier_acts_only_by_its_direction(distance):
    result = cd.geometric_median([[-1, 0], [1, 0], [0, distance]])
    assert result.success
    assert_allclose(result.x, [0, 3**-0.5], atol=1e-9)


@pytest.mark.parametrize("dimension", [2, 7, 9, 103])
def test_agrees_with_numpy(dimension):
    points = np.random.default_rng(1).lognormal(size=(3001, dimension))
    assert_allclose(cd.geometric_median(points).x, weiszfeld(points, 1e-9)[0], rtol=1e-9)


@pytest.mark.parametrize("dimension", [2, 5, 11])
def test_every_container_gives_the_same_bits(dimension):
    points = np.random.default_rng(2).integers(-99, 99, (30, dimension)).astype(float)
    frozen = points.copy()
    frozen.flags.writeable = False
    unaligned = np.frombuffer(b"." + points.tobytes(), offset=1).reshape(points.shape)
    for form in [
        points.tolist(),
        pd.DataFrame(points),
        pd.DataFrame(points, dtype="Int64"),
        np.asfortranarray(points, dtype=np.float32),
        np.repeat(points, 2, axis=1)[:, ::2],
        np.ma.array(points),
        frozen,
        unaligned,
        *(points.astype(dtype) for dtype in ["f2", "f4", ">f4", ">f8", "i1", object]),
    ]:
        assert_array_equal(cd.geometric_median(form).x, cd.geometric_median(points).x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_large_input_is_not_copied(dtype, tmp_path):
    points = np.random.default_rng(3).normal(size=(200_000, 2)).astype(dtype)
    points[5] = np.nan
    np.save(tmp_path / "points.npy", points)
    for form in points, np.load(tmp_path / "points.npy", mmap_mode="r"):
        cd.geometric_median(form, nan_policy="omit")
        tracemalloc.start()
        cd.geometric_median(form, nan_policy="omit")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < points.nbytes / 10


@pytest.mark.parametrize(
    ("shape", "sphere"), [((400_001, 2), False), ((801, 1001), False), ((30_001, 2), True)]
)
def test_any_number_of_threads_gives_the_same_bits(shape, sphere):
    rng = np.random.default_rng(4)
    points, weights = rng.exponential(size=shape), rng.uniform(size=shape[0])
    one, *others = (
        cd.geometric_median(points, weights, sphere=sphere, workers=count) for count in (1, 2, 3)
    )
    assert one.success
    for other in others:
        assert_array_equal(other.x, one.x)
        assert (other.fun, other.gap, other.nfev) == (one.fun, one.gap, one.nfev)


@pytest.mark.parametrize(("dimension", "sphere"), [(1, 0), (2, 0), (2, 1), (6, 0), (13, 0)])
def test_omitting_nan_is_dropping_its_rows(dimension, sphere):
    rng = np.random.default_rng(5)
    points, weights = rng.normal(size=(41, dimension)), rng.uniform(size=41)
    points[[0, 8, 9, 10, 11, 40], -1] = weights[20] = np.nan
    kept = ~np.isnan(points[:, -1] + weights)
    result = cd.geometric_median(points, weights, sphere=sphere, nan_policy="omit")
    expected = cd.geometric_median(points[kept], weights[kept], sphere=sphere)
    assert_allclose([*result.x, result.fun], [*expected.x, expected.fun], rtol=1e-9)
    assert np.isnan(weights[20])


@pytest.mark.parametrize("call", [cd.geometric_median, cd.FermatWeber])
@pytest.mark.parametrize(
    ("points", "weights", "cause"),
    [
        (TRIANGLE, [1, -1, 1], r"not be negative, but weights\[1\] is -1"),
        (TRIANGLE, [0, 0, 0], "weights are all zero"),
        (TRIANGLE, [1, 1, np.nan], r"weights\[2\] is nan"),
        (TRIANGLE, [1, np.inf, 1], r"weights\[1\] is inf"),
        (TRIANGLE, [1, 1], "weights must have 3 elements"),
        (TRIANGLE, [[1, 1, 1]], "weights must have one dimension"),
        ([], None, "points is empty"),
        (np.empty((3, 0)), None, "points is empty"),
        ([1, 2, 3], None, r"one row a point.*\[:, None\]"),
        ([[1, 2], [3]], None, "points must be a rectangular"),
        ([[1, 2], [3, np.nan]], None, r"points\[1, 1\] is nan"),
        ([[1, 2], [-np.inf, 0]], [1, 0], r"points\[1, 0\] is -inf"),
        (np.ma.masked_equal(TRIANGLE.astype("f4"), 4), None, "points has masked entries"),
    ],
)
def test_bad_data(call, points, weights, cause):
    with pytest.raises(ValueError, match=cause):
        call(points, weights)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"points": TRIANGLE * 1j}, TypeError, "points must hold real numbers"),
        ({"points": [[np.nan, 1]], "nan_policy": "omit"}, ValueError, "no point .* is left"),
        ({"points": [[np.inf, 1], [0, 0]], "nan_policy": "omit"}, ValueError, "must be finite"),
        ({"nan_policy": "propagate"}, ValueError, "nan_policy"),
        ({"tol": -1}, ValueError, "tol"),
        ({"maxiter": 1.5}, ValueError, "maxiter"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": 1.5}, TypeError, "workers"),
        ({"callback": 1}, TypeError, "callback"),
    ],
)
def test_bad_options(options, error, cause):
    with pytest.raises(error, match=cause):
        cd.geometric_median(**{"points": TRIANGLE} | options)


def test_a_spent_budget_is_no_success():
    result = cd.geometric_median(TRIANGLE, maxiter=1)
    assert (result.success, result.reason, result.nit) == (False, "iteration-budget", 1)
    assert f"{result.gap:.3g}" in result.message


def test_a_tolerance_of_zero_ends_at_the_rounding_limit():
    result = cd.geometric_median(TRIANGLE, tol=0)
    assert (result.success, result.reason) == (True, "rounding-limit")
    assert_allclose(result.x, FERMAT_POINT, rtol=1e-13)


def test_history_and_callback():
    seen = []

    def callback(x):
        seen.append(cd.geometric_median([x]).x)
        x[:] = np.nan

    result = cd.geometric_median(TRIANGLE, history=True, callback=callback)
    assert_allclose(result.history.x[[0, -1]], [TRIANGLE.mean(axis=0), FERMAT_POINT])
    assert_array_equal(result.history.x[1:], seen)
    assert_allclose(result.history.fun, [cd.FermatWeber(TRIANGLE)(x) for x in result.history.x])
    assert len(seen) == result.nit


def test_the_callback_can_stop_or_fail():
    result = cd.geometric_median(TRIANGLE, callback=lambda x: next(iter(())))
    assert (result.success, result.status, result.nit) == (False, 99, 1)
    with pytest.raises(ZeroDivisionError):
        cd.geometric_median(TRIANGLE, callback=lambda x: 1 / 0)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_the_solve_and_its_threads(workers):
    points = np.random.default_rng(6).normal(size=(1_000_000, 2))
    threads, iterations = threading.active_count(), []
    timer = threading.Timer(0.01, _thread.interrupt_main)

    def solve():
        timer.start()
        cd.geometric_median(points, sphere=True, workers=workers, callback=iterations.append)
        time.sleep(5)

    with pytest.raises(KeyboardInterrupt):
        solve()
    timer.join()
    assert len(iterations) <= 1
    assert threading.active_count() == threads
