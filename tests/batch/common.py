import numpy as np

X = np.linspace(0, 4, 24)
START = [1.0, 1.0, 1.0]
FIELDS = ("x", "stderr", "cost", "fun", "gap", "nit", "status", "success", "reason")


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def curves(*shape, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.uniform([1.5, 0.8, 0.2], [3.5, 1.8, 0.8], (*shape, 3))
    clean = decay(X, *np.moveaxis(truth, -1, 0)[..., None])
    return clean + noise * rng.normal(size=clean.shape), truth


def with_gaps(array, share, seed=1):
    return np.where(np.random.default_rng(seed).random(array.shape) < share, np.nan, array)


def assert_identical(first, second):
    for name in FIELDS:
        if hasattr(first, name):
            np.testing.assert_array_equal(
                getattr(first, name), getattr(second, name), name, strict=True
            )
