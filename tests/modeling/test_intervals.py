"""Profile intervals and bands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import OptimizeWarning

import cdescent as cd
from tests.modeling.cases import SIGMA, TRUTH, T, Y, decay, line, listed, noisy, untraceable

ONE_SIGMA = 0.682689492
NOISE = Y - decay(T, **TRUTH)


def saturation(x, top, half):
    return top * x / (half + x)


@pytest.mark.parametrize("f", [decay, untraceable])
def test_intervals_agree_with_lmfit(f):
    lmfit = pytest.importorskip("lmfit")
    y = Y + 4 * NOISE
    theirs = lmfit.Model(decay).fit(y, t=T, **TRUTH).conf_interval(p_names=["b"], sigmas=[0.95])
    lower, upper = cd.fit(f, T, y).interval("b", 0.95)
    assert_allclose([lower, upper], [theirs["b"][0][1], theirs["b"][2][1]], rtol=1e-4)


def test_absolute_errors_and_intervals_agree_with_iminuit():
    iminuit = pytest.importorskip("iminuit")
    minuit = iminuit.Minuit(lambda a, b, c: np.sum(((decay(T, a, b, c) - Y) / SIGMA) ** 2), **TRUTH)
    minuit.tol = 1e-5
    minuit.migrad().hesse().minos()
    result = cd.fit(decay, T, Y, sigma=SIGMA, absolute_sigma=True)
    assert_allclose(listed(result.values), minuit.values, rtol=1e-5)
    # Minuit's Hessian also has the model's second derivatives.
    assert_allclose(listed(result.stderr), minuit.errors, rtol=0.03)
    for name, error in minuit.merrors.items():
        found = np.array(result.interval(name, ONE_SIGMA)) - result.values[name]
        assert_allclose(found, [error.lower, error.upper], rtol=2e-3)
    assert result.p_value == pytest.approx(stats.chi2.sf(minuit.fval, 27))
    assert result.aic == pytest.approx(minuit.fval + 6)


@pytest.mark.parametrize("kind", ["scaled", "absolute", "poisson"])
def test_intervals_and_bands_cover_at_their_rates(kind):
    rng, runs = np.random.default_rng(1), 400
    t, levels = T[::3], np.array([0.68, 0.95])
    truth = {"a": 60, "b": 1.3, "c": 5}
    mean, at_one = decay(t, **truth), decay(1, **truth)
    options = {
        "scaled": {},
        "absolute": {"sigma": 3, "absolute_sigma": True},
        "poisson": {"likelihood": "poisson"},
    }[kind]
    hits = np.zeros((3, 2))
    for _ in range(runs):
        means = np.append(mean, at_one)
        *y, new = rng.poisson(means) if kind == "poisson" else rng.normal(means, 3)
        result = cd.fit(decay, t, y, truth, **options)
        for k, level in enumerate(levels):
            found = [result.interval("b", level), result.band(1, level)]
            found.append(result.band(1, level, observation=True))
            hits[:, k] += [a <= x <= b for (a, b), x in zip(found, (1.3, at_one, new), strict=True)]
    excess, allowed = hits / runs - levels, 3 * np.sqrt(levels * (1 - levels) / runs)
    assert (excess > -allowed).all()
    # A band of whole numbers must hold more than its share.
    assert (excess[: 2 if kind == "poisson" else 3] < allowed).all()


def test_the_interval_of_a_tie_is_the_image_of_the_interval():
    def model(t, a, b, c, lifetime):
        return decay(t, a, b, c)

    result = cd.fit(model, T, Y + 4 * NOISE, tied={"lifetime": lambda b: 1 / b})
    assert_allclose(result.interval("lifetime"), 1 / np.array(result.interval("b"))[::-1], 1e-4)


def test_a_side_that_meets_a_bound_is_flagged():
    free = cd.fit(decay, T, Y)
    bound = free.values["c"] - free.stderr["c"]
    interval = cd.fit(decay, T, Y, bounds={"c": (bound, None)}).interval("c")
    assert (interval.lower, interval.lower_flag, interval.upper_flag) == (bound, "bound", None)
    assert interval.upper == pytest.approx(free.interval("c").upper)
    assert "(bound)" in repr(interval)


def test_the_edge_of_the_domain_is_a_bound():
    y = 0.2 + 1e-3 * np.exp(T) + np.cos(9 * T) / 20
    with pytest.warns(OptimizeWarning, match="poor"):
        result = cd.fit(lambda t, a, b: np.sqrt(a) * t + b, T, y, [1e-4, 0.2])
    interval = result.interval("a", 0.9999)
    assert (interval.lower, interval.lower_flag) == (pytest.approx(0, abs=1e-10), "bound")


def test_an_open_side_is_flagged_and_the_other_does_not_leap_the_pole():
    y = saturation(T, 1, 100) + NOISE / 100
    result = cd.fit(saturation, T, y, [1, 100])
    assert result.stderr["half"] > result.values["half"] / 2

    def excess(half):
        column = T / (half + T)
        chi2 = y @ y - (column @ y) ** 2 / (column @ column)
        return (chi2 / result.chi2 - 1) * 28 - stats.t.ppf(0.975, 28) ** 2

    interval = result.interval("half")
    assert interval.lower == pytest.approx(optimize.brentq(excess, 1, result.values["half"]), 1e-4)
    assert (interval.upper, interval.lower_flag, interval.upper_flag) == (np.inf, None, "open")


def test_a_profile_that_finds_a_better_fit_says_so():
    def two_valleys(x, p):
        return np.array([p * p - 1, 0.2 * (p - 1), 50])

    result = cd.fit(two_valleys, None, [0, 0, 50], [-1], sigma=1, absolute_sigma=True)
    with pytest.warns(OptimizeWarning, match="not the best"):
        result.interval("p")


def test_exact_data_have_a_point_for_an_interval():
    assert_allclose(cd.fit(decay, T, decay(T, 2, 1, 3)).interval("a"), 2, rtol=1e-9)


def test_a_model_that_has_changed_is_noticed():
    state = {"gain": 1}
    result = cd.fit(lambda t, a, b, c: state["gain"] * decay(t, a, b, c), T, Y)
    state["gain"] = 2
    for call in (lambda: result.interval("a"), result.band):
        with pytest.raises(RuntimeError, match="has changed"):
            call()


def test_the_bands_of_a_line_are_the_textbooks():
    y, new = 2 * T + NOISE, np.array([-1, 2, 7.0])
    result = cd.fit(line, T, y)
    curve = np.polyval(np.polyfit(T, y, 1), new)
    spread = np.linalg.norm(y - np.polyval(np.polyfit(T, y, 1), T)) / np.sqrt(28)
    leverage = 1 / 30 + (new - 2) ** 2 / np.sum((T - 2) ** 2)
    assert_allclose(result.predict(new), curve)
    for observation in (False, True):
        half = stats.t.ppf(0.95, 28) * spread * np.sqrt(leverage + observation)
        found = result.band(new, 0.9, observation=observation)
        assert_allclose(found, [curve - half, curve + half], rtol=1e-7)


def test_a_band_keeps_its_digits_where_parameters_correlate_closely():
    def cubic(x, a, b, c, d):
        return ((d * x + c) * x + b) * x + a

    near = cd.fit(cubic, T, Y, [0, 0, 0, 0]).band(T)
    far = cd.fit(cubic, T + 300, Y, [0, 0, 0, 0]).band(T + 300)
    assert_allclose(far[1] - far[0], near[1] - near[0], rtol=0.01)


def test_new_observations_need_their_sigma():
    result = cd.fit(decay, T, noisy(1), sigma=SIGMA, absolute_sigma=True)
    with pytest.raises(ValueError, match="give sigma"):
        result.band([1.0], observation=True)
    assert_allclose(result.band(observation=True), result.band(T, observation=True, sigma=SIGMA))


def test_a_band_is_nan_only_where_the_model_is():
    result = cd.fit(lambda t, a, b: a * np.sqrt(t) + b, T, np.sqrt(T) + NOISE)
    assert_allclose(result.band([-1, 1]), np.c_[[np.nan, np.nan], result.band(1)])


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda result: result.interval("d"), "are a, b, c"),
        (lambda result: result.interval("c"), "c is fixed"),
        (lambda result: result.interval("a", 95), "level"),
        (lambda result: result.band(T, sigma=1), "observation=True"),
        (lambda result: result.predict(T, dataset=0), "several data sets"),
    ],
)
def test_bad_arguments(call, text):
    with pytest.raises(ValueError, match=text):
        call(cd.fit(decay, T, Y, fixed={"c": 0.5}))
