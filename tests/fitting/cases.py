import numpy as np

X = np.linspace(0, 4, 50)
NOISE = np.random.default_rng(0).normal(size=50)
TRUTH = (2.5, 1.3, 0.5)


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def decay_jacobian(x, a, b, c):
    return np.column_stack([np.exp(-b * x), -a * x * np.exp(-b * x), np.ones_like(x)])


def line(x, slope, intercept):
    return slope * x + intercept


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def rosenbrock_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


# Noise with its part along the Jacobian removed, which makes TRUTH the exact minimizer.
JACOBIAN = decay_jacobian(X, *TRUTH)
MISFIT = 0.05 * (NOISE - JACOBIAN @ np.linalg.lstsq(JACOBIAN, NOISE)[0])
Y = decay(X, *TRUTH) + MISFIT
COVARIANCE = np.linalg.inv(JACOBIAN.T @ JACOBIAN) * (MISFIT @ MISFIT) / 47
