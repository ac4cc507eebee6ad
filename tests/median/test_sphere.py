import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import cdescent as cd


def arcs(x, points):
    """The haversine formula, in degrees."""
    east, north = np.radians(points - x).T
    shrink = np.cos(np.radians(x[1])) * np.cos(np.radians(points[:, 1]))
    square = np.sin(north / 2) ** 2 + shrink * np.sin(east / 2) ** 2
    return np.degrees(2 * np.arcsin(np.sqrt(np.clip(square, 0, 1))))


@pytest.mark.parametrize(
    ("points", "weights", "x", "fun"),
    [
        ([(176, 0), (179, 0), (-175, 0)], None, (179, 0), 9),
        ([(350, 0), (359, 0), (5, 0)], None, (359, 0), 15),
        ([(12.3, 45.6)], None, (12.3, 45.6), 0),
        ([(0, 0), (170, 0), (0, -90)], [5, 1, 1], (0, 0), 260),
        ([(0, 0), (180, 0)], [1, 2], (180, 0), 180),
    ],
)
def test_an_optimal_point_is_returned_exactly(points, weights, x, fun):
    result = cd.geometric_median(points, weights, sphere=True)
    assert result.success
    assert_array_equal(result.x, x)
    assert_allclose(result.fun, fun)


def test_a_ring_around_the_pole():
    result = cd.geometric_median([(10, 70), (130, 70), (250, 70)], sphere=True)
    assert_allclose([result.x[1], result.fun], [90, 60])


@pytest.mark.parametrize("twins", [[(180, 10), (-180, 10)], [(0, 90), (77, 90)]])
def test_two_names_of_one_place_are_one_point(twins):
    result = cd.geometric_median([*twins, (170, 50)], sphere=True)
    assert result.success
    assert tuple(result.x) in twins


@given(st.integers(0, 2**32), st.integers(1, 20), st.sampled_from([1e-9, 1e-4, 1, 25]))
def test_no_search_beats_the_gap(seed, count, spread):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (count, 2)) * spread + rng.uniform(-1, 1, 2) * [180, 60]
    weights = rng.uniform(size=count)
    result = cd.geometric_median(points, weights, sphere=True)
    assert result.success
    assert result.gap <= 1e-10 * result.fun + 1e-12 * count
    assert_allclose(result.fun, weights @ arcs(result.x, points), atol=1e-13 * count)
    options = {"xatol": 1e-9 * spread, "fatol": np.inf, "maxfev": 150}
    rival = minimize(
        lambda x: weights @ arcs(x, points), points.mean(0), method="Nelder-Mead", options=options
    )
    for maxiter in 0, 1, 500:
        early = cd.geometric_median(points, weights, sphere=True, maxiter=maxiter)
        assert early.fun - rival.fun <= early.gap


def test_a_cap_of_45_degrees_is_guaranteed_wherever_the_median_falls():
    points = [(-42, 0), (-40, 5), (-40, -5), (42, 0), (40, 1)]
    assert cd.geometric_median(points, sphere=True).reason == "small-gap"


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (120, 0), (-120, 0)],
        [(0, 0), (90, 0), (180, 0), (-90, 0), (0, 90), (0, -90)],
        np.random.default_rng(0).uniform(-1, 1, (50, 2)) * [180, 90],
    ],
)
def test_points_all_over_the_globe_get_no_guarantee(points):
    result = cd.geometric_median(points, sphere=True)
    assert (result.success, result.reason, result.gap) == (False, "local-only", np.inf)
    assert "too spread out" in result.message
    assert_allclose(result.fun, arcs(result.x, np.array(points)).sum())


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([(40, -120)], r"latitudes from -90 to 90, but points\[0, 1\] is -120"),
        ([(0, 0, 1)], "two columns"),
        ([(np.inf, 0)], "finite"),
        ([(0, 0), (0, np.nan)], "NaN"),
    ],
)
def test_bad_points(points, cause):
    with pytest.raises(ValueError, match=cause):
        cd.geometric_median(points, sphere=True)
