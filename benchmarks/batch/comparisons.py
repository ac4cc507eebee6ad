"""The batch calls beside a SciPy loop, geomad, and themselves on fewer threads."""

from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

import cdescent as cd
from benchmarks.comparison import Comparison
from benchmarks.data import Unavailable
from cdescent._common.workers import usable_cpus

TIMES = np.linspace(0, 4, 50)
START = (1.0, 1.0, 1.0)
FITS = 20_000
# geomad stops on a step below this. It is the smallest power of ten that float32 can meet:
# at 1e-7 many pixels use up their iterations.
GEOMAD_STEP = 1e-6


def decay(x: Any, a: Any, b: Any, c: Any) -> Any:
    return a * np.exp(-b * x) + c


def decay_slopes(x: Any, a: float, b: float, c: float) -> Any:
    """The Jacobian by columns, which is the form that MINPACK takes without a copy."""
    slopes = np.ones((3, x.size))
    np.exp(-b * x, out=slopes[0])
    np.multiply(-a * x, slopes[0], out=slopes[1])
    return slopes


def noisy_decays(count: int) -> Any:
    rng = np.random.default_rng(0)
    a, b, c = rng.uniform((1.5, 0.8, 0.2), (3.5, 1.8, 0.8), (count, 3)).T[..., None]
    return decay(TIMES, a, b, c) + 0.05 * rng.normal(size=(count, TIMES.size))


def fits_beside_scipy() -> Comparison:
    data = noisy_decays(FITS)
    options = {"jac": decay_slopes, "col_deriv": True, "check_finite": False}

    def loop() -> list[Any]:
        return [scipy.optimize.curve_fit(decay, TIMES, y, START, **options) for y in data]

    def check(ours: Any, theirs: Any) -> None:
        assert ours.success.all()
        x, covariance = map(np.array, zip(*theirs, strict=True))
        assert (np.abs(ours.x - x) <= 1e-3 * ours.stderr).all()
        np.testing.assert_allclose(ours.stderr**2, covariance.diagonal(0, 1, 2), rtol=1e-2)
        cost = np.sum((decay(TIMES, *x.T[..., None]) - data) ** 2, axis=1) / 2
        assert (ours.cost <= cost * (1 + 1e-12)).all()

    return Comparison(
        "20,000 fits of a·exp(−bx) + c to 50 points, one thread",
        lambda: cd.curve_fit_many(decay, TIMES, data, START, workers=1),
        "a SciPy loop, with the Jacobian",
        loop,
        check,
        target=40,
        heavy=True,
    )


def fits_on_two_threads() -> Comparison:
    if usable_cpus() < 2:
        raise Unavailable("this process may use only one CPU")
    fit = partial(cd.curve_fit_many, decay, TIMES, noisy_decays(FITS), START)
    return Comparison(
        "20,000 fits, two threads",
        partial(fit, workers=2),
        "cdescent on one thread",
        partial(fit, workers=1),
        lambda two, one: np.testing.assert_array_equal(two.x, one.x),
        target=1.6,
    )


def medians_beside_geomad() -> Comparison:
    try:
        from geomad import nangeomedian_pcm
    except ImportError as error:
        raise Unavailable("geomad is not installed") from error
    # In geomad's layout and type: rows, columns, bands, dates. Clouds hide a fifth of the dates.
    rng = np.random.default_rng(0)
    stack = rng.lognormal(-2, 0.5, (100, 100, 6, 30)).astype(np.float32)
    np.copyto(stack, np.nan, where=rng.random((100, 100, 1, 30)) < 0.2)
    ours = partial(cd.geometric_median_many, stack.swapaxes(2, 3), nan_policy="omit", workers=1)

    def gradient_norms(x: Any) -> Any:
        offsets = x[..., None].astype(float) - stack
        units = offsets / np.linalg.norm(offsets, axis=2, keepdims=True)
        return np.linalg.norm(np.nansum(units, axis=3), axis=2)

    def check(result: Any, theirs: Any) -> None:
        assert result.success.all()
        np.testing.assert_allclose(result.x, theirs, atol=1e-4)
        mine, its = gradient_norms(result.x), gradient_norms(theirs)
        assert mine.max() <= its.max()
        assert np.median(mine) <= np.median(its)

    return Comparison(
        "medians of 10⁴ pixels × 30 dates × 6 bands, one thread",
        partial(ours, tol=1e-6),
        "geomad",
        lambda: nangeomedian_pcm(stack, eps=GEOMAD_STEP, num_threads=1),
        check,
        target=1,
    )


CASES = {
    "batch_fits": fits_beside_scipy,
    "batch_two_threads": fits_on_two_threads,
    "batch_medians": medians_beside_geomad,
}
