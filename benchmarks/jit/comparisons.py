"""Plain NumPy functions under cd.jit. They are traced before the timing, except where it says."""

from typing import Any

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, special

import cdescent as cd
from _cdescent.tape.tape import evaluate
from benchmarks.comparison import Comparison
from benchmarks.minimize import reference
from benchmarks.minimize.reference import Array


def rosenbrock(x: Array) -> float:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def decay(t: Array, a: float, b: float, c: float) -> Array:
    return a * np.exp(-b * t) + c


def logistic_loss(w: Array, features: Array, labels: Array) -> float:
    return np.logaddexp(0, -labels * (features @ w)).mean() + 1e-3 * (w @ w)


def decay_data(m: int) -> tuple[Array, Array]:
    t = np.linspace(0, 4, m)
    return t, decay(t, 2.5, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.05, m)


def reference_run() -> Comparison:
    fun, rule = cd.jit(rosenbrock), cd.Backtracking(2, 0.25, 0.5)

    def check(ours: Any, peer: Any) -> None:
        assert ours.nit == peer.nit == 6890
        assert_allclose(ours.x, peer.x, rtol=1e-10)

    return Comparison(
        "jit: Rosenbrock in plain Python, 6890 gradient steps",
        lambda: cd.minimize(fun, [2, 5], method="gradient", step=rule),
        "NumPy",
        lambda: reference.minimize(
            reference.Rosenbrock(),
            [2, 5],
            reference.gradient(),
            reference.backtracking(2, 0.25, 0.5),
        ),
        check,
        "the built-in Rosenbrock",
        lambda: cd.minimize(cd.Rosenbrock(), [2, 5], method="gradient", step=rule),
        target=50,
    )


def bfgs(traced: bool) -> Comparison:
    fun, x0, exact = cd.jit(rosenbrock), np.array([-1.2, 1.0]), reference.Rosenbrock().gradient

    def check(ours: Any, peer: Any) -> None:
        assert ours.success
        assert peer.success
        assert np.abs(exact(ours.x)).max() <= 1e-5

    return Comparison(
        "jit: BFGS on Rosenbrock in plain Python" + ("" if traced else ", tracing included"),
        lambda: cd.minimize(fun if traced else cd.jit(rosenbrock), x0, method="BFGS"),
        "SciPy, given the gradient",
        lambda: optimize.minimize(rosenbrock, x0, jac=exact, method="BFGS"),
        check,
        target=80 if traced else None,
    )


def logistic_regression() -> Comparison:
    rng = np.random.default_rng(0)
    features = rng.normal(size=(2000, 20))
    labels = np.sign(features @ rng.normal(size=20) + rng.normal(0, 3, 2000))
    fun, args, w0 = cd.jit(logistic_loss), (features, labels), np.zeros(20)

    def with_gradient(w: Array) -> tuple[float, Array]:
        margins = -labels * (features @ w)
        value = np.logaddexp(0, margins).mean() + 1e-3 * (w @ w)
        return value, -(labels * special.expit(margins)) @ features / labels.size + 2e-3 * w

    return Comparison(
        "jit: L-BFGS-B on a logistic loss, 2000 × 20",
        lambda: cd.minimize(fun, w0, args, "L-BFGS-B"),
        "SciPy, given the gradient",
        lambda: optimize.minimize(with_gradient, w0, jac=True, method="L-BFGS-B"),
        lambda ours, peer: assert_allclose(ours.fun, peer.fun, rtol=1e-7),
    )


def curve_fit(m: int, target: float | None) -> Comparison:
    model, (t, y), p0 = cd.jit(decay), decay_data(m), np.ones(3)
    return Comparison(
        f"jit: curve_fit of a·exp(−bt) + c, {m:,} points",
        lambda: cd.curve_fit(model, t, y, p0),
        "SciPy",
        lambda: optimize.curve_fit(decay, t, y, p0),
        lambda ours, peer: assert_allclose(ours[0], peer[0], rtol=1e-5),
        target=target,
        heavy=m > 10_000,
    )


def long_model() -> Comparison:
    t, p = np.linspace(0, 4, 10**6), np.array([2.5, 1.3, 0.5])
    workspace = cd.jit(decay)._model(t, p).workspace
    return Comparison(
        "jit: one evaluation of that model, 1,000,000 points",
        lambda: evaluate(workspace, p, t.size),
        "NumPy",
        lambda: decay(t, *p),
        lambda ours, peer: assert_allclose(ours, peer, rtol=1e-15),
        "copying the points",
        t.copy,
        target=1,
    )


CASES = {
    "reference_run": reference_run,
    "bfgs": lambda: bfgs(traced=True),
    "bfgs_first_call": lambda: bfgs(traced=False),
    "logistic_regression": logistic_regression,
    "curve_fit": lambda: curve_fit(50, 6),
    "curve_fit_long": lambda: curve_fit(10**6, None),
    "long_model": long_model,
}
