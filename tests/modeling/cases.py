import numpy as np

T = np.linspace(0, 4, 30)
TRUTH = {"a": 2.5, "b": 1.3, "c": 0.5}
SIGMA = 0.05 + 0.02 * T


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


def line(t, slope, intercept):
    return slope * t + intercept


def peak(t, height, centre, width, floor):
    return height * np.exp(-(((t - centre) / width) ** 2) / 2) + floor


def untraceable(t, a, b, c):
    return a * np.exp(-float(repr(float(b))) * t) + c


def noisy(seed=0, **changes):
    return decay(T, **TRUTH | changes) + SIGMA * np.random.default_rng(seed).normal(size=T.size)


def listed(by_name):
    return list(by_name.values())


Y = noisy()
