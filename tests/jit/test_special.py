"""scipy.special: values against SciPy's, and slopes against mpmath's where formulas cancel."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import cdescent as cd
from tests.jit.support import assert_agrees, gradient, objective, residuals, values_at

WITH_ORDERS = dict.fromkeys(["jv", "yv", "iv", "ive", "kv", "kve"], [(0,), (1,), (1.2,), (-0.3,)])
WITH_ORDERS |= dict.fromkeys(["yn", "kn", "pdtr", "pdtrc"], [(0,), (2,)])
WITH_ORDERS |= dict.fromkeys(["gammainc", "gammaincc", "chdtr", "chdtrc"], [(0.4,), (1,), (7,)])
WITH_ORDERS |= dict.fromkeys(["betainc", "betaincc", "fdtr", "fdtrc"], [(0.5, 2), (1, 1), (4, 3)])
WITH_ORDERS |= {"stdtr": [(1,), (4.5,), (np.inf,)]}
WITH_ORDERS |= dict.fromkeys(["gammaincinv", "gammainccinv", "stdtrit"], [(3,)])
WITH_ORDERS |= dict.fromkeys(["betaincinv", "fdtri"], [(9, 12)])
EDGES = np.array([0, 1e-200, 0.5, 1, -1, -2.5, 710, np.inf, -np.inf, np.nan])


@pytest.mark.parametrize("name", WITH_ORDERS)
def test_functions_with_an_order(name):
    ufunc, x = getattr(special, name), np.array([0.61, 0.72, 0.53, 0.56, 0.87])
    for orders in WITH_ORDERS[name]:
        assert_agrees(lambda x, *k: np.append(ufunc(*k, x), ufunc(*k, x[1])) / 9, x, *orders)
        core = residuals(lambda x, *k: ufunc(*k, x), np.full(EDGES.size, 0.5), *orders)
        # yn and kn are computed as yv and kv, which overflow and underflow a little earlier.
        usual = np.isin(EDGES, [1e-200, 710, np.inf], invert=True) | (name not in ("yn", "kn"))
        assert_allclose(values_at(core, EDGES)[usual], ufunc(*orders, EDGES)[usual], rtol=1e-14)
    if len(name) <= 3:
        with pytest.raises(cd.TraceError, match="by its order"):
            residuals(lambda x: ufunc(*x[:2]), x)
    else:
        assert_agrees(lambda x: ufunc(*x[: ufunc.nin]), x)


def wofz(z):
    return mp.exp(-z * z) * mp.erfc(-1j * z)


WIDE = [-29.0, -3.3, -0.011, -0.009, 0.0, 1e-9, 0.4, 29.9, 30.1, 400.0]
GAMMA = [-170.5, -7.001, -0.5, 1e-8, 0.3, 1.0, 9.9, 150.0]
SLOPES = [
    (special.erfcx, lambda a: mp.exp(a * a) * mp.erfc(a), [*WIDE[1:], 1e9]),
    (special.dawsn, lambda a: mp.sqrt(mp.pi) / 2 * mp.exp(-a * a) * mp.erfi(a), [-1e7, *WIDE]),
    (special.log_ndtr, lambda a: mp.log1p(-mp.ncdf(-a)) if a > 0 else mp.log(mp.ncdf(a)), WIDE),
    (special.log_ndtr, lambda a: mp.log(mp.ncdf(a)), [-1e6, -50.0]),
    (special.gammaln, lambda a: mp.log(abs(mp.gamma(a))), [*GAMMA, 1e12]),
    (special.gamma, mp.gamma, GAMMA[1:]),
    (special.digamma, mp.digamma, [*GAMMA, 1e12]),
    (special.rgamma, mp.rgamma, [-3.0, -1.0, 0.0, 0.5, 1.0, 20.0]),
    (special.j1, lambda a: mp.besselj(1, a), WIDE),
    (special.i1, lambda a: mp.besseli(1, a), WIDE),
    (special.i1e, lambda a: mp.besseli(1, a) * mp.exp(-abs(a)), WIDE[:4] + WIDE[5:]),
    (special.exprel, lambda a: mp.expm1(a) / a if a else 1, WIDE),
    (lambda a: special.boxcox(3, a), lambda a: mp.powm1(3, a) / a if a else mp.log(3), WIDE),
    (
        lambda a: special.inv_boxcox(0.5, a),
        lambda a: mp.exp(mp.log1p(a / 2) / a if a else 0.5),
        WIDE[2:],
    ),
    (np.sinc, mp.sincpi, [0.0, 1e-9, 0.003, 0.0032, 0.5, -7.3]),
    (lambda a: special.wofz(a + 0.1j).real, lambda a: wofz(a + 0.1j).real, [*WIDE, 1e6]),
    (lambda a: special.wofz(2 + 1j * a).imag, lambda a: wofz(2 + 1j * a).imag, WIDE[1:]),
    (lambda a: special.loggamma(a + 2j).real, lambda a: mp.loggamma(a + 2j).real, WIDE),
]


@pytest.mark.parametrize(("function", "exact", "points"), SLOPES)
def test_first_and_second_derivatives_across_the_domain(function, exact, points):
    x = np.array(points)
    with mp.workdps(40):
        first, second = ([float(mp.diff(exact, a, n)) for a in points] for n in (1, 2))
    core = objective(lambda x: np.sum(function(x)), np.full(x.size, 0.7))
    assert_allclose(core.gradient_at(x), first, rtol=1e-9, atol=1e-40)
    assert_allclose(core.hessian_product_at(x, np.ones(x.size)), second, rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize("shape", [0.01, 0.7, 3.0, 40.0, 900.0])
def test_slopes_by_a_shape_in_the_bulk_and_the_tails(shape):
    for ufunc, exact, x in [
        (special.gammainc, lambda a, x: mp.gammainc(a, 0, x, regularized=True), shape / 3),
        (special.gammaincc, lambda a, x: mp.gammainc(a, x, regularized=True), shape),
        (special.gammaincc, lambda a, x: mp.gammainc(a, x, regularized=True), shape + 200),
        (lambda a, x: special.betainc(a, 2, x), lambda a, x: x**a * (1 + a * (1 - x)), 0.8),
    ]:
        with mp.workdps(30):
            slope = float(mp.diff(exact, (shape, mp.mpf(x)), (1, 0)))
        got = gradient(lambda p, f, x: f(p[0], x), [shape], ufunc, x)
        assert_allclose(got, [slope], rtol=1e-9)


def voigt(x, sigma, gamma):
    return wofz((x + 1j * gamma) / (sigma * mp.sqrt(2))).real / (sigma * mp.sqrt(2 * mp.pi))


@pytest.mark.parametrize(
    "point", [(0.3, 1, 0.5), (1, 0.7, 0), (0, 1, 1), (42, 1, 0.1), (43, 1, 0.1), (2, 1e-7, 1)]
)
def test_voigt_profile_from_gaussian_to_lorentzian(point):
    core = objective(lambda p: special.voigt_profile(*p), [1, 1, 1])
    with mp.workdps(80):
        slopes = [float(mp.diff(voigt, point, n)) for n in np.eye(3, dtype=int).tolist()]
    assert core.value_at(np.array(point, float)) == special.voigt_profile(*point)
    assert_allclose(core.gradient_at(np.array(point, float)), slopes, rtol=1e-7, atol=1e-17)


def test_voigt_profile_on_arrays_and_at_zero_width():
    t = np.linspace(-3, 3, 300)
    assert_agrees(lambda p: special.voigt_profile(t - p[0], p[1], p[2]), [0.2, 0.8, 0.4])
    core = objective(lambda p: special.voigt_profile(*p), [1, 1, 1])
    # The Lorentzian g / (pi (x**2 + g**2)) at x = 1 and g = 2.
    assert_allclose(core.gradient_at(np.array([1.0, 0, 2])), np.array([-4, 0, -3]) / 25 / np.pi)


def test_a_quotient_keeps_a_slope_whose_factors_underflow_together():
    def loss(w):
        return -np.log(1 / (1 + np.exp(-w[0])))

    x = np.array([-400.0])
    assert_allclose(objective(loss, x).gradient_at(x), [-1])
    assert_allclose(residuals(loss, x).jacobian_at(x), [[-1]])


def test_three_operands_serve_four_trial_steps_at_once():
    def loss(p):
        return (p[1] - 1) ** 2 + (p[2] - 2) ** 2 - special.voigt_profile(p[0] - 3, p[1], p[2])

    core, start = objective(loss, [1, 2, 3]), [1.0, 2, 3]
    options = {"method": "gradient", "options": {"maxiter": 5}}
    assert core.workspace.tape.has_lanes
    plain = cd.minimize(loss, start, jac=core.gradient_at, **options)
    assert_allclose(cd.minimize(cd.jit(loss), start, **options).x, plain.x, rtol=1e-12)
