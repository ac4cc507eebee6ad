"""The optimality condition and the gap, checked in 60-digit arithmetic on degenerate sets."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import cdescent as cd
from tests.median import shapes

mp = mpmath.mp.clone()
mp.dps = 60
precise = np.frompyfunc(lambda number: mp.mpf(float(number)), 1, 1)
seeds = st.integers(0, 2**32)
few = settings(max_examples=max(settings().max_examples // 4, 10))


def measure(points, weights, x):
    """The value, the norm of the least subgradient, the sum of w / r, and the gradient."""
    offsets = x - points
    r = np.array([mp.sqrt(row @ row) for row in offsets])
    away = r > 0
    pulls = weights[away] / r[away]
    gradient = pulls @ offsets[away]
    steepness = max(mp.sqrt(gradient @ gradient) - weights[~away].sum(), 0)
    return weights @ r, steepness, pulls.sum(), gradient


def check(points, weights):
    result = cd.geometric_median(points, weights)
    assert result.success
    a, x = precise(points), precise(result.x)
    w = precise(np.ones(len(points)) if weights is None else weights)
    value, steepness, pull, gradient = measure(a, w, x)
    assert abs(result.fun - value) <= 1e-13 * value + 1e-320
    if result.reason == "small-gap":
        assert result.gap <= 1e-10 * result.fun + 1e-320
    # Rounding x turns the direction to each point by up to an ulp over its distance.
    ulp = mp.mpf(np.spacing(np.abs(result.x).max())) * len(x)
    if not (points == result.x).all(axis=1).any():
        assert steepness <= 1e-10 * w.sum() + ulp * pull

    rivals = [measure(a, w, point) for point in a]
    # A data point that is optimal with room to spare is the only answer.
    for point, (_, _, _, others) in zip(a, rivals, strict=True):
        resting = w[(a == point).all(axis=1)].sum()
        if mp.sqrt(others @ others) < resting - 1e-9 * w.sum() and np.abs(points).max() < 1e250:
            assert (point == x).all()
    best = min(value, *(rival[0] for rival in rivals))
    for _ in range(5 if pull else 0):
        x = x - gradient / pull
        value, _, pull, gradient = measure(a, w, x)
        best = min(best, value)
    for maxiter in 0, 1, 3, 500:
        early = cd.geometric_median(points, weights, maxiter=maxiter)
        assert early.fun - best <= early.gap


@pytest.mark.parametrize("shape", shapes.SHAPES)
@few
@given(seeds, st.integers(1, 8), st.sampled_from([1, 2, 2, 3, 5, 9]))
def test_optimal_and_within_the_gap(shape, seed, count, dimension):
    check(*shape(np.random.default_rng(seed), count, dimension))


@given(st.data(), st.integers(1, 6), st.integers(1, 3))
def test_arbitrary_numbers(data, count, dimension):
    sizes = st.just(0.0) | st.floats(1e-100, 1e100) | st.integers(1, 3).map(float)
    points = data.draw(arrays(float, (count, dimension), elements=sizes | sizes.map(np.negative)))
    check(points, data.draw(arrays(float, count, elements=sizes).filter(np.any)))


@pytest.mark.parametrize("shape", shapes.SHAPES)
@given(seeds, st.sampled_from([2, 3, 4, 7, 30, 31, 1500]), st.sampled_from([2, 3, 6, 9, 30]))
def test_tens_of_passes(shape, seed, count, dimension):
    result = cd.geometric_median(*shape(np.random.default_rng(seed), count, dimension))
    assert result.success
    assert result.nfev < 80


@pytest.mark.parametrize(
    "shape", [shapes.blob, shapes.heavy_tails, shapes.lattice, shapes.line, shapes.copies]
)
@given(seeds, st.integers(1, 40), st.sampled_from([1, 2, 3, 10]), st.integers(-200, 200))
def test_order_units_and_offset_do_not_matter(shape, seed, count, dimension, exponent):
    rng = np.random.default_rng(seed)
    points, weights = shape(rng, count, dimension)
    order, offset, unit = rng.permutation(count), rng.normal(size=dimension), -(10.0**exponent)
    moved = cd.geometric_median(
        (points[order] + offset) * unit, None if weights is None else weights[order]
    )
    assert_allclose(moved.x / unit - offset, cd.geometric_median(points, weights).x, atol=1e-6)
