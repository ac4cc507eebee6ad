import numpy as np
import pytest

TEXTBOOK = ["gradient", "scaled-gradient", "newton", "heavy-ball", "nesterov"]
FROM_SCIPY = ["CG", "BFGS", "L-BFGS-B", "Newton-CG"]
METHODS = TEXTBOOK + FROM_SCIPY

every_method = pytest.mark.parametrize("method", METHODS)
scipy_methods = pytest.mark.parametrize("method", FROM_SCIPY)
# Newton-CG needs a gradient, as in SciPy.
gradient_free_methods = pytest.mark.parametrize("method", METHODS[:-1])


class Spy:
    """Records the arguments and values of a function."""

    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        self.values.append(self.function(x, *args))
        return self.values[-1]


def positive_definite(rng, n, condition):
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return (rotation * np.geomspace(1, condition, n)) @ rotation.T
