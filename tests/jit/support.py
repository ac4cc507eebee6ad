"""Direct access to what a solver gets from a jitted function, and independent derivatives."""

import numpy as np
from numpy.testing import assert_allclose

import cdescent as cd
from _cdescent.tape.tape import evaluate


def objective(function, x, *args):
    return cd.jit(function)._objective(np.array(x, float), args)


def value(function, x, *args):
    return objective(function, x, *args).value_at(np.array(x, float))


def gradient(function, x, *args):
    return objective(function, x, *args).gradient_at(np.array(x, float))


def residuals(function, x, *args, **kwargs):
    return cd.jit(function)._residuals(np.array(x, float), args, kwargs)


def values_at(core, x):
    return evaluate(core.workspace, np.array(x, float), core.m)


def values(function, x, *args, **kwargs):
    return values_at(residuals(function, x, *args, **kwargs), x)


def difference(function, x, direction, h=1e-3):
    """The five-point stencil, whose error is of order h^4."""
    near, far = (function(x + k * h * direction) - function(x - k * h * direction) for k in (1, 2))
    return (8 * near - far) / (12 * h)


def assert_agrees(function, x, *args, h=1e-4):
    """Values against NumPy; Jacobian, gradient and Hessian product against differences."""
    x = np.array(x, float)

    def flat(x):
        return np.ravel(function(x.copy(), *args)).astype(float)

    core = residuals(function, x, *args)
    for point in x, x * 0.99:
        assert_allclose(values_at(core, point), flat(point), rtol=1e-12, atol=1e-13)
    jacobian = np.transpose([difference(flat, x, unit, h) for unit in np.eye(x.size)])
    assert_allclose(core.jacobian_at(x), jacobian, rtol=1e-7, atol=1e-8)

    # The sine makes the adjoints differ from element to element, and depend on x.
    scalar = objective(
        lambda x, *args: np.sum(np.sin(1.0 * lifted(function(x, *args), x))), x, *args
    )
    assert_allclose(scalar.gradient_at(x), np.cos(flat(x)) @ jacobian, rtol=1e-7, atol=1e-7)
    direction = np.cos(np.arange(x.size))
    assert_allclose(
        scalar.hessian_product_at(x, direction),
        difference(scalar.gradient_at, x, direction, h),
        rtol=1e-6,
        atol=1e-6,
    )


def lifted(result, x):
    return np.array(result, like=x)
