"""Passes that a team of threads shares."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd


def count_helpers(solve):
    """What `solve(callback)` returns, and how many threads it had started by its last iteration."""
    before, seen = threading.active_count(), []
    result = solve(lambda x: seen.append(threading.active_count()))
    assert threading.active_count() == before
    return result, seen[-1] - before


@pytest.mark.parametrize("method", ["weiszfeld", "L-BFGS-B", "Newton-CG"])
@pytest.mark.parametrize("shape", [(400_001, 2), (180_001, 10), (2601, 1001)])
def test_minimize_gives_the_same_bits_on_any_number_of_threads(shape, method):
    rng = np.random.default_rng(0)
    f = cd.FermatWeber(rng.exponential(size=shape), rng.uniform(size=shape[0]))
    call = {"fun": f, "x0": np.zeros(f.n), "method": method, "options": {"maxiter": 4}}
    one = cd.minimize(**call, workers=1)
    for workers in 1, 2, 3:
        other, helpers = count_helpers(
            lambda callback, n=workers: cd.minimize(**call, callback=callback, workers=n)
        )
        assert helpers == workers - 1
        assert_array_equal(other.x, one.x)
        assert_array_equal(other.jac, one.jac)
        assert (other.fun, other.nit, other.nfev) == (one.fun, one.nit, one.nfev)


@pytest.mark.parametrize("shape", [(5000, 2), (16, 60_000)], ids=["few numbers", "one chunk"])
def test_minimize_starts_no_thread_that_would_not_pay(shape):
    f = cd.FermatWeber(np.random.default_rng(0).normal(size=shape))
    _, helpers = count_helpers(
        lambda callback: cd.minimize(
            f, np.ones(f.n), method="weiszfeld", callback=callback, workers=2
        )
    )
    assert helpers == 0


def test_a_pass_of_several_rounds_counts_each_row_once():
    # More than three times ROUND_SIZE numbers, so even three threads need a second round.
    points = np.random.default_rng(0).random((70_001, 100), np.float32)
    results = []
    for workers in 1, 2, 3:
        result, helpers = count_helpers(
            lambda callback, n=workers: cd.geometric_median(points, callback=callback, workers=n)
        )
        assert helpers == workers - 1
        results.append((result.x.tolist(), result.fun, result.gap))
    assert results[0] == results[1] == results[2]
    assert_allclose(result.fun, np.linalg.norm(points - result.x, axis=1).sum(), rtol=1e-13)
