"""The batch calls beside a SciPy loop, geomad, and themselves on fewer threads."""

from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.optimize

import cdescent as cd
from benchmarks.comparison import Comparison
from benchmarks.data import Unavailable
from cdescent._common.workers import usable_cpus

TIMES = np.linspace(0, 4, 50)
START = (1.0, 1.0, 1.0)
FITS, EVERY = 20_000, 20
# geomad stops on a step below this. It is the smallest power of ten that float32 can meet:
# at 1e-7 many pixels use up their iterations.
GEOMAD_STEP = 1e-6


def decay(x: Any, a: Any, b: Any, c: Any) -> Any:
    return a * np.exp(-b * x) + c


def spot(xy: Any, height: Any, x: Any, y: Any, width: Any, floor: Any) -> Any:
    return height * np.exp(-((xy[0] - x) ** 2 + (xy[1] - y) ** 2) / (2 * width**2)) + floor


def ivim(b: Any, signal: Any, share: Any, perfusion: Any, diffusion: Any) -> Any:
    """The signal of diffusion MRI with a fast and a slow component."""
    return signal * (share * np.exp(-b * perfusion) + (1 - share) * np.exp(-b * diffusion))


def noisy_decays(count: int) -> Any:
    rng = np.random.default_rng(0)
    a, b, c = rng.uniform((1.5, 0.8, 0.2), (3.5, 1.8, 0.8), (count, 3)).T[..., None]
    return decay(TIMES, a, b, c) + 0.05 * rng.normal(size=(count, TIMES.size))


def beside_scipy(
    work: str, model: Any, x: Any, data: Any, start: Any, target: float | None, **options: Any
) -> Comparison:
    """SciPy does one fit in `EVERY`, and takes no Jacobian. Our time includes tracing."""
    starts = np.broadcast_to(start, (FITS, np.shape(start)[-1]))[::EVERY]
    fit = partial(scipy.optimize.curve_fit, model, x, check_finite=False, **options)

    def check(ours: Any, theirs: Any) -> None:
        assert ours.success.all()
        answers = np.array([answer for answer, _ in theirs])
        cost = np.sum((model(x, *answers.T[..., None]) - data[::EVERY]) ** 2, axis=1) / 2
        assert np.median(np.abs(ours.x[::EVERY] - answers) / ours.stderr[::EVERY]) <= 1e-3
        assert np.mean(ours.cost[::EVERY] <= cost * (1 + 1e-12)) > 0.995

    return Comparison(
        f"20,000 fits of {work}, one thread",
        lambda: cd.curve_fit_many(
            cd.jit(model, compile=False), x, data, start, xdata_ndim=x.ndim, workers=1, **options
        ),
        "a SciPy loop",
        lambda: [fit(y, p0) for y, p0 in zip(data[::EVERY], starts, strict=True)],
        check,
        target=target,
        heavy=True,
        peer_repeats=EVERY,
    )


def decays() -> Comparison:
    return beside_scipy("a·exp(−bx) + c to 50 points", decay, TIMES, noisy_decays(FITS), START, 170)


def spots() -> Comparison:
    rng, pixels = np.random.default_rng(0), np.mgrid[:5, :5].reshape(2, 25).astype(float)
    truth = rng.uniform((400, 1.5, 1.5, 0.8, 5), (600, 2.5, 2.5, 1.2, 15), (FITS, 5))
    data = spot(pixels, *truth.T[..., None]) + 10 * rng.normal(size=(FITS, 25))
    starts = truth * rng.uniform(0.8, 1.2, truth.shape)
    return beside_scipy("a spot on 5 × 5 pixels, a start for each", spot, pixels, data, starts, 220)


def voxels() -> Comparison:
    rng = np.random.default_rng(0)
    b = np.array([0.0, 10, 20, 40, 80, 110, 140, 200, 400, 600, 800, 1000])
    truth = rng.uniform((0.9, 0.05, 0.01, 5e-4), (1.1, 0.3, 0.05, 2e-3), (FITS, 4))
    data = ivim(b, *truth.T[..., None]) + 0.01 * rng.normal(size=(FITS, b.size))
    start, bounds = (1, 0.1, 0.02, 1e-3), ([0, 0, 5e-3, 0], [2, 0.7, 0.2, 4e-3])
    return beside_scipy("IVIM to 12 points, bounded", ivim, b, data, start, 220, bounds=bounds)


def loops() -> Any:
    try:
        return import_module("benchmarks.batch.numba_loops")
    except ImportError:
        raise Unavailable("numba is not installed") from None


def decays_beside_numba() -> Comparison:
    data = noisy_decays(FITS)

    def check(ours: Any, theirs: Any) -> None:
        assert (np.abs(ours.x - theirs) <= 1e-2 * ours.stderr).all()

    return Comparison(
        "20,000 fits of a·exp(−bx) + c to 50 points, traced beforehand",
        partial(cd.curve_fit_many, cd.jit(decay), TIMES, data, START, workers=1),
        "Numba, by hand",
        partial(loops().fit_decays, TIMES, data, np.array(START)),
        check,
        target=1.5,
        heavy=True,
    )


def minima_beside_numba() -> Comparison:
    def valley(x: Any, a: float) -> float:
        return 100 * (x[1] - x[0] ** 2) ** 2 + (a - x[0]) ** 2

    start, shifts = np.array([-1.2, 1]), np.linspace(0.5, 1.5, FITS)

    def check(ours: Any, theirs: Any) -> None:
        np.testing.assert_allclose([ours.x[:, 0], theirs[:, 0]], [shifts, shifts], atol=1e-4)

    return Comparison(
        "`minimize_many`: BFGS on 20,000 valleys, traced beforehand",
        partial(cd.minimize_many, cd.jit(valley), start, (shifts,), args_ndim=0, workers=1),
        "Numba, by hand",
        partial(loops().minimize_valleys, start, shifts),
        check,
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
        target=1.8,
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
        target=4,
    )


CASES = {
    "batch_fits": decays,
    "batch_fits_numba": decays_beside_numba,
    "batch_spots": spots,
    "batch_voxels": voxels,
    "batch_minima": minima_beside_numba,
    "batch_two_threads": fits_on_two_threads,
    "batch_medians": medians_beside_geomad,
}
