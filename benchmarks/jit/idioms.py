"""Functions in the idioms of scientific code, and the share of them that `jit` takes unchanged.

    python -m benchmarks.jit.idioms

Each is written for SciPy, with no regard for tracing. It counts if a solve on `cd.jit` of it
raises no TraceError, never leaves the tape, and ends as low as SciPy does on the plain function.
"""

# ruff: noqa: ANN001, ANN002, ANN003, ANN201, ANN202, ANN204
import functools
import math
import numbers
import warnings
from dataclasses import dataclass
from math import exp, log, pi, sqrt

import numpy as np
import pandas as pd
from scipy import integrate, interpolate, optimize, sparse, special, stats

import cdescent as cd

RNG = np.random.default_rng(0)
T = np.linspace(0.1, 5, 40)
NOISE = RNG.normal(size=T.size)
LINE = 1 + 2 * T + 0.3 * NOISE
SAMPLE = RNG.gamma(3, 0.7, 60)
X = RNG.normal(size=(50, 3))
LABELS = (RNG.random(50) < special.expit(X @ [1, -1, 0.5])).astype(int)
COUNTS = RNG.negative_binomial(4, 4 / (4 + np.exp(1 + 0.3 * X[:, 0])))
RETURNS = RNG.normal(0.05, 0.2, (30, 3))
POINTS = RNG.normal(size=(8, 3))
FRAME = pd.DataFrame({"t": T, "y": LINE})

# name -> (how it is solved, the function, the start, and the true parameters or the options)
IDIOMS = {}


def objective(*start, **options):
    return lambda f: IDIOMS.setdefault(f.__name__, ("minimize", f, start, options))[1]


def residuals(*start, **options):
    return lambda f: IDIOMS.setdefault(f.__name__, ("least_squares", f, start, options))[1]


def model(truth):
    start = [0.9 * value for value in truth]
    return lambda f: IDIOMS.setdefault(f.__name__, ("curve_fit", f, start, truth))[1]


# Likelihoods


@objective(1, 1, args=(SAMPLE,))
def normal_with_early_return(theta, data):
    mu, sigma = theta
    if sigma <= 0:
        return np.inf
    n = len(data)
    return n / 2 * math.log(2 * math.pi * sigma**2) + np.sum((data - mu) ** 2) / (2 * sigma**2)


@objective(2, 1, bounds=[(0.1, None)] * 2)
def gamma_by_lgamma(p):
    k, scale = p
    return -sum((k - 1) * log(x) - x / scale - k * log(scale) - math.lgamma(k) for x in SAMPLE)


@objective(1, 1, bounds=[(0.1, None)] * 2)
def weibull_censored(p):
    shape, scale = float(p[0]), float(p[1])
    seen = SAMPLE < 3
    z = np.minimum(SAMPLE, 3) / scale
    return float(np.sum(z**shape) - np.sum(np.log(shape / scale * z[seen] ** (shape - 1))))


@objective(0, 0, 0, args=(X, LABELS))
def logistic_with_masked_sigmoid(w, features, y):
    z = features.dot(w)
    p = np.empty_like(z)
    positive = z >= 0
    p[positive] = 1 / (1 + np.exp(-z[positive]))
    p[~positive] = np.exp(z[~positive]) / (1 + np.exp(z[~positive]))
    return -np.mean(y * np.log(p) + (1 - y) * np.log(1 - p))


@objective(0, 0, 0, jac=True)
def logistic_with_gradient(w):
    p = special.expit(X @ w)
    loss = -np.sum(LABELS * np.log(p) + (1 - LABELS) * np.log1p(-p))
    gradient = np.zeros(len(w))
    gradient += X.T @ (p - LABELS)
    return loss + 0.5 * w @ w, gradient + w


@objective(0, 0, 0)
def probit(beta):
    p = np.clip(stats.norm.cdf(np.dot(X, beta)), 1e-12, 1 - 1e-12)
    return -np.log(p[LABELS == 1]).sum() - np.log(1 - p[LABELS == 0]).sum()


@objective(0, 0, 0)
def negative_binomial_regression(p):
    mu, r = np.exp(p[0] + p[1] * X[:, 0]), np.exp(p[2])
    return -stats.nbinom.logpmf(COUNTS, r, r / (r + mu)).sum()


@objective(0.3, 2, bounds=[(0.01, 0.99), (0.1, None)])
def zero_inflated_poisson(p):
    share, rate = p
    likelihood = np.zeros(len(COUNTS))
    likelihood[COUNTS == 0] = share + (1 - share) * np.exp(-rate)
    rest = COUNTS[COUNTS > 0]
    likelihood[COUNTS > 0] = (1 - share) * np.exp(-rate) * rate**rest / special.factorial(rest)
    return -np.log(likelihood).sum()


@objective(1, 3, 0)
def mixture_by_logsumexp(p):
    weights = special.softmax([p[2], 0.0])
    parts = [
        np.log(w) + stats.norm(m, 0.8).logpdf(SAMPLE) for w, m in zip(weights, p, strict=False)
    ]
    return -np.sum(special.logsumexp(parts, axis=0))


@objective(0.02, 0.1, 0.5, bounds=[(1e-4, 1), (0, 1), (0, 1)])
def garch(p):
    omega, alpha, beta = p
    r = RETURNS[:, 0]
    variance = np.zeros(len(r))
    variance[0] = np.var(r)
    for t in range(1, len(r)):
        variance[t] = omega + alpha * r[t - 1] ** 2 + beta * variance[t - 1]
    return 0.5 * np.sum(np.log(variance) + r**2 / variance)


@objective(0, 0)
def local_level_kalman_filter(p):
    q, r = math.exp(p[0]), math.exp(p[1])
    level, spread, total = 0.0, 10.0, 0.0
    for y in NOISE + np.sin(T):
        spread += q
        innovation, variance = y - level, spread + r
        total += 0.5 * (math.log(variance) + innovation**2 / variance)
        level += spread / variance * innovation
        spread *= r / variance
    return total


@objective(0, -1)
def gaussian_process(p):
    t, y = T[::5], np.sin(T[::5]) + 0.2 * NOISE[::5]
    kernel = np.exp(-0.5 * np.subtract.outer(t, t) ** 2 / np.exp(2 * p[0]))
    kernel[np.diag_indices_from(kernel)] += np.exp(2 * p[1]) + 1e-4
    try:
        factor = np.linalg.cholesky(kernel)
    except np.linalg.LinAlgError:
        return 1e10
    z = np.linalg.solve(factor, y)
    return 0.5 * z @ z + np.log(np.diag(factor)).sum()


@objective(1, 1, 0)
def bivariate_normal(p):
    a, b, rho = p[0], p[1], math.tanh(p[2])
    covariance = np.array([[a * a, rho * a * b], [rho * a * b, b * b]])
    inverse = np.linalg.inv(covariance)
    distances = np.einsum("ij,jk,ik->i", X[:, :2], inverse, X[:, :2])
    return 0.5 * (len(X) * np.log(np.linalg.det(covariance)) + distances.sum())


@objective(0.5)
def box_cox_profile(p):
    k = p[0]
    y = np.log(SAMPLE) if abs(k) < 1e-8 else (SAMPLE**k - 1) / k
    return len(y) / 2 * np.log(y.var()) - (k - 1) * np.log(SAMPLE).sum()


@objective(1.5, 1, 0.1)
def extreme_values(p):
    mu, sigma, xi = p
    z = 1 + xi * (SAMPLE - mu) / sigma
    if sigma <= 0 or np.any(z <= 0):
        return 1e10
    return len(z) * np.log(sigma) + (1 + 1 / xi) * np.log(z).sum() + np.sum(z ** (-1 / xi))


@objective(1, 1)
def caught_domain_error(p):
    try:
        return sum(log(p[1]) + 0.5 * ((x - p[0]) / p[1]) ** 2 for x in SAMPLE[:10])
    except ValueError:
        return 1e6


@objective(0, 0, 0)
def cox_partial_likelihood(beta):
    risk = X[np.argsort(-SAMPLE[:50])] @ beta
    return -np.sum(risk - np.log(np.cumsum(np.exp(risk))))


@objective(0, 0, 0)
def bradley_terry(skill):
    total = 0.1 * sum(s * s for s in skill)
    for winner, loser in [(0, 1), (0, 2), (1, 2), (2, 0), (0, 1)]:
        total -= math.log(1 / (1 + math.exp(skill[loser] - skill[winner])))
    return total


# Losses and test functions


@objective(0, 0)
def huber_by_masks(p):
    r = np.abs(LINE - p[0] - p[1] * T)
    small = r <= 0.3
    return 0.5 * np.sum(r[small] ** 2) + np.sum(0.3 * r[~small] - 0.045)


@objective(0, 0)
def huber_by_a_loop(p):
    total = 0
    for t, y in zip(T, LINE, strict=True):
        r = abs(y - p[0] - p[1] * t)
        total += 0.5 * r * r if r <= 0.3 else 0.3 * r - 0.045
    return total


@objective(0, 0, 0)
def squared_hinge_by_max(w):
    margins = (max(0, 1 - (2 * y - 1) * np.dot(w, x)) for x, y in zip(X, LABELS, strict=True))
    return sum(m**2 for m in margins) + np.linalg.norm(w) ** 2


@objective(0, 0)
def trimmed_by_sorting(p):
    return np.sort((LINE - p[0] - p[1] * T) ** 2)[:35].sum()


@objective(0.2, 0.1)
def ackley(v):
    x, y = v
    ripple = exp(0.5 * (math.cos(2 * pi * x) + math.cos(2 * pi * y)))
    return -20 * exp(-0.2 * sqrt(0.5 * (x * x + y * y) + 0.01)) - ripple + math.e + 20


@objective(0.5, 0.5, 0.5)
def scipys_rosenbrock(x):
    return optimize.rosen(x)


@objective(3, 3)
def penalty_method(x):
    value = (x[0] - 2) ** 2 + (x[1] - 1) ** 2
    if x[0] + x[1] > 2:
        value += 100 * (x[0] + x[1] - 2) ** 2
    return value + 100 * min(x[0], 0) ** 2


@objective(
    0.3, 0.3, 0.4, bounds=[(0, 1)] * 3, constraints={"type": "eq", "fun": lambda w: sum(w) - 1}
)
def sharpe_ratio(weights):
    weights = np.array(weights)
    risk = math.sqrt(np.dot(weights.T, np.dot(np.cov(RETURNS.T), weights)))
    return -RETURNS.mean(axis=0).dot(weights) / risk


@objective(0.3, 0.3)
def downside_risk(w):
    gains = RETURNS @ np.append(w, 1 - np.sum(w))
    return np.mean(gains[gains < 0] ** 2) * len(gains[gains < 0])


@objective(0.5)
def implied_volatility(sigma):
    def cdf(z):
        return 0.5 * (1 + math.erf(z / sqrt(2)))

    s = sigma.item()
    d = (log(100 / 95) + 0.02 + s * s / 2) / s
    return (100 * cdf(d) - 95 * exp(-0.02) * cdf(d - s) - 13) ** 2


@objective(0, 0, 0, 1.2, 0, 0, 0.5, 1, 0.1)
def lennard_jones_cluster(flat):
    atoms = np.asarray(flat, dtype=np.float64).reshape(-1, 3)
    energy = 0.0
    for i in range(len(atoms)):
        for j in range(i):
            r = np.linalg.norm(atoms[i] - atoms[j])
            energy += 4 * (r**-12 - r**-6)
    return energy


@objective(10, 40)
def haversine_meeting_point(p):
    def distance(lon, lat):
        a, b, c, d = map(math.radians, [p[0], p[1], lon, lat])
        h = math.sin((d - b) / 2) ** 2 + math.cos(b) * math.cos(d) * math.sin((c - a) / 2) ** 2
        return 2 * 6371 * math.asin(math.sqrt(h))

    return math.fsum(distance(*city) for city in [(2, 49), (13, 52), (12, 42), (-4, 40)])


@objective(*np.zeros(6))
def softmax_regression(flat):
    scores = X @ flat.reshape(3, 2)
    scores -= scores.max(axis=1, keepdims=True)
    p = np.exp(scores) / np.exp(scores).sum(axis=1)[:, np.newaxis]
    return -np.log(p[np.arange(len(X)), LABELS]).mean() + 0.1 * np.square(flat).sum()


@objective(*np.zeros(40))
def smoothing_by_sparse_differences(u):
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(38, 40)).tocsr()
    return np.sum((u - LINE) ** 2) + 5 * np.sum((second @ u) ** 2)


@objective(*np.zeros(5))
def hanging_chain(inner):
    y = np.r_[0, inner, 0]
    return np.sum(np.sqrt(1 + np.diff(y) ** 2)) + 0.2 * np.trapezoid(y)


@objective(0.5, bounds=[(0, 1)])
def exponential_smoothing(alpha):
    forecasts = [LINE[0]]
    for y in LINE[:-1]:
        forecasts.append(alpha[0] * y + (1 - alpha[0]) * forecasts[-1])
    return np.mean((np.array(forecasts) - LINE) ** 2)


@objective(0, 0)
def columns_of_a_frame(p):
    return ((FRAME["y"] - (p[0] + p[1] * FRAME["t"])) ** 2).mean()


@dataclass
class Spring:
    stiffness: float
    rest: float

    def energy(self, length):
        return 0.5 * self.stiffness * math.pow(length - self.rest, 2)


@objective(0.5, -1)
def objects_with_methods(p):
    springs = {(0, 0): Spring(10, 1), (2, 0): Spring(5, 1.2)}
    stored = sum(s.energy(math.hypot(p[0] - x, p[1] - y)) for (x, y), s in springs.items())
    return stored + 2 * p[1]


def logged(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        value = function(*args, **kwargs)
        assert not math.isnan(value)
        return np.float64(value)

    return wrapper


@objective(1, 2, args=(0.5,))
@logged
def decorated_with_type_tests(x, weight):
    if isinstance(weight, numbers.Real):
        weight = np.full(len(x), weight)
    if not isinstance(x, np.ndarray):
        x = np.array(x)
    return np.sum(weight * np.cosh(x - 1))


# Residuals


@residuals(1, 1, 1)
def system_filled_by_index(z):
    x, y, w = z
    equations = np.empty(3)
    equations[0] = x**2 + y**2 - 4
    equations[1] = math.exp(x) + y - 3
    equations[2] = w - math.atan2(y, x)
    return equations


@residuals(0, 0, 0)
def rodrigues(v):
    angle = np.linalg.norm(v)
    if angle < 1e-12:
        rotation = np.eye(3)
    else:
        x, y, z = v / angle
        k = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        rotation = np.eye(3) + math.sin(angle) * k + (1 - math.cos(angle)) * k.dot(k)
    return (POINTS @ rotation.T - POINTS - np.cross([0.1, 0.2, -0.1], POINTS)).ravel()


@residuals(0.3, 0.3)
def arm_by_homogeneous_matrices(angles):
    pose = np.identity(3)
    for q in angles:
        link = np.eye(3)
        link[:2, :2] = [[np.cos(q), -np.sin(q)], [np.sin(q), np.cos(q)]]
        link[:2, 2] = np.cos(q), np.sin(q)
        pose = pose @ link
    return pose[:2, 2] - [1.2, 1.0]


@residuals(0, 0, 0)
def trilateration(p):
    return [math.dist(p, at) - np.linalg.norm(at - 0.4) for at in POINTS]


@residuals(0.8, 0.3)
def epidemic_by_runge_kutta(p):
    def rates(state):
        s, i = state
        return np.array([-p[0] * s * i, p[0] * s * i - p[1] * i])

    path = np.zeros((15, 2))
    path[0] = [0.95, 0.05]
    for k in range(14):
        path[k + 1] = path[k] + rates(path[k] + 0.5 * rates(path[k]))
    return path[:, 1] - 0.3 * np.exp(-(((np.arange(15) - 6) / 4) ** 2))


@residuals(1.0)
def decay_by_odeint(p):
    return integrate.odeint(lambda y, t: -p[0] * y, 1.0, T)[:, 0] - np.exp(-0.5 * (T - T[0]))


@residuals(8, 80, 0.01)
def impedance(p):
    def circuit(series, parallel, capacity):
        return series + parallel / (1 + 1j * 10**T / 100 * parallel * capacity)

    gap = circuit(*p) - circuit(10, 100, 0.02)
    return np.concatenate([gap.real, gap.imag])


@residuals(0.3)
def keplers_equation(p):
    def anomaly(mean, e):
        angle = mean
        while abs(angle - e * math.sin(angle) - mean) > 1e-10:
            angle -= (angle - e * math.sin(angle) - mean) / (1 - e * math.cos(angle))
        return angle

    return [anomaly(1.0, p[0]) - 1.4]


@residuals(1, 1, args=({"t": T, "y": np.where(T > 4.5, np.nan, LINE)},))
def data_with_gaps(p, data):
    good = np.isfinite(data["y"])
    return np.polyval(p, data["t"][good]) - data["y"][good]


# Models


@model([2.03, 5, 2, -1])
def broken_line(x, x0, y0, k1, k2):
    return np.piecewise(x, [x < x0], [lambda x: y0 + k1 * (x - x0), lambda x: y0 + k2 * (x - x0)])


@model([1.03, 2, 0.8])
def delayed_response(t, delay, gain, tau):
    y = np.zeros(t.shape)
    on = t > delay
    y[on] = gain * (1 - np.exp(-(t[on] - delay) / tau))
    return y


@model([2.03, 1.5])
def plateau_by_indices(x, knee, slope):
    y = slope * x
    y[np.where(x > knee)] = slope * knee
    return y


@model([2, 1.5, 0.4, 1, 3.5, 0.5])
def sum_of_gaussians(x, *p):
    y = np.zeros(len(x))
    for k in range(0, len(p), 3):
        y += p[k] * np.exp(-((x - p[k + 1]) ** 2) / (2 * p[k + 2] ** 2))
    return y


@model([3, 2.5, 0.6])
def normalized_peak(x, area, centre, sigma):
    return area / max(1e-15, sqrt(2 * pi) * sigma) * np.exp(-((x - centre) ** 2) / (2 * sigma**2))


@model([3, 2.5, 0.4, 0.3])
def voigt(x, area, centre, sigma, gamma):
    z = (x - centre + 1j * gamma) / (sigma * np.sqrt(2))
    return area * np.real(special.wofz(z)) / (sigma * np.sqrt(2 * np.pi))


@model([5, 2, 0.4])
def one_compartment(t, dose, ka, ke):
    if np.isclose(ka, ke):
        return dose * ka * t * np.exp(-ka * t)
    return dose * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


@model([0.2, 3, 1.5, 2])
def dose_response(x, bottom, top, ec50, hill):
    x = np.asarray(x, dtype=float)
    return bottom + (top - bottom) / (1 + np.power(ec50 / x, hill))


@model([2, 3])
def planck_in_a_comprehension(x, scale, temperature):
    return np.array([scale * v**3 / math.expm1(4 * v / temperature) for v in x])


@model([2, 0.7])
def vectorized_scalar_model(x, a, b):
    return np.vectorize(lambda v, a, b: a * math.exp(-b * v) if v > 1 else a)(x, a, b)


@model([2, 0.8, 0.3])
def decay_with_instrument_response(t, a, tau, width):
    response = np.exp(-0.5 * (np.linspace(-1, 1, 9) / width) ** 2)
    return np.convolve(a * np.exp(-t / tau), response / response.sum(), mode="same")


@model([2, 0.3])
def shifted_template(x, scale, shift):
    return scale * np.interp(x - shift, T, np.exp(-((T - 2) ** 2)))


@model([1, 2, 0.5, 1.5])
def spline_through_knots(x, *heights):
    return interpolate.CubicSpline([0, 2, 3, 5], heights)(x)


@model([2, 1.3])
def airy_pattern(x, a, k):
    return a * (2 * special.j1(k * x) / (k * x)) ** 2


@model([3, 0.05, 1.0, 2.0])
def nelson_siegel(t, level, slope, bend, tau):
    decay = np.exp(-t / tau)
    factors = np.column_stack([np.ones_like(t), (1 - decay) * tau / t, decay])
    return np.dot(factors, [level, slope, bend])


@model([3.03, 0.3, 2])
def spherical_variogram(h, reach, nugget, sill):
    inside = nugget + sill * (1.5 * h / reach - 0.5 * (h / reach) ** 3)
    return np.select([h == 0, h < reach], [0, inside], nugget + sill)


@model([1, 0.5, -0.2])
def polynomial_object(x, *coefficients):
    return np.polynomial.polynomial.polyval(x, coefficients)


@model([1.3, 1, 0.4])
def fourier_series(x, omega, *amplitudes):
    return np.sum([a * np.cos((k + 1) * omega * x) for k, a in enumerate(amplitudes)], axis=0)


@model([2, 0.6])
def integral_by_quad(x, a, b):
    return np.array([integrate.quad(lambda s: a * np.exp(-b * s * s), 0, end)[0] for end in x])


def final_cost(name, function, solvers):
    """The cost at which `solvers`, cdescent or scipy.optimize, end on this form of the idiom."""
    kind, plain, start, given = IDIOMS[name]
    if kind == "curve_fit":
        y = plain(T, *given) + 0.01 * NOISE
        return np.sum((plain(T, *solvers.curve_fit(function, T, y, start)[0]) - y) ** 2)
    result = getattr(solvers, kind)(function, np.array(start, float), **given)
    return result.fun if kind == "minimize" else result.cost


def outcome(name):
    """Whether it is "traced", "refused", "left" the tape with a warning, or is "wrong"."""
    function = IDIOMS[name][1]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            cost = final_cost(name, cd.jit(function), cd)
        except cd.TraceError:
            return "refused"
        best = final_cost(name, function, optimize)
    if not cost <= best + 1e-5 * abs(best) + 1e-9:
        return "wrong"
    return "left" if any("through Python" in str(item.message) for item in said) else "traced"


if __name__ == "__main__":
    outcomes = {name: outcome(name) for name in IDIOMS}
    for name, result in outcomes.items():
        if result != "traced":
            print(f"{name:36}{result}")
    print(f"{list(outcomes.values()).count('traced')} of {len(outcomes)} are traced")
