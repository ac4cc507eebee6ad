"""A user's model, as the core's residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from _cdescent.objectives.misfit import Misfit
from _cdescent.objectives.python_residuals import PythonModel
from _cdescent.objectives.residuals import Residuals
from cdescent._common.compiled import Compiled
from cdescent._common.complex_step import complex_step
from cdescent._common.validate import Array
from cdescent._fitting.predictors import is_by_rows


def core_model(f: Callable[..., Any], jac: Any, x: Any, y: Array, p0: Array) -> Residuals:
    compiled = f._model(x, p0) if isinstance(f, Compiled) else None
    if compiled is not None and (y.ndim > 1 or getattr(x, "ndim", 1) > 1):
        # A tape knows only the number of its values. The plain call refuses a wrong shape.
        with np.errstate(all="ignore"):
            Misfit(PythonModel(f, None, x, p0.size, y.shape), y.ravel()).values_at(p0)
    if callable(jac):
        return PythonModel(f, jac, x, p0.size, y.shape, compiled)
    if compiled is not None and compiled.m == y.size:
        return compiled
    if jac != "cs":
        return PythonModel(f, None, x, p0.size, y.shape)

    def derivative(x: Any, *p: float) -> Array:
        return complex_step(lambda point: np.broadcast_to(f(x, *point), y.shape), np.array(p))

    return PythonModel(f, derivative, x, p0.size, y.shape)


def on_fewer_samples(
    f: Callable[..., Any], jac: Any, shape: tuple[int, ...], m: int, p0: Array, x: Array, count: int
) -> Residuals:
    """The model for `count` of the m samples of an xdata of this shape. `x` is flat."""
    if is_by_rows(shape, m):
        x = x.reshape(count, -1)
    elif x.size > count or shape[0] == 1:
        x = x.reshape(-1, count)
    return core_model(f, jac, x, np.empty(count), p0)
