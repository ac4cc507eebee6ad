"""`jac="cs"`: derivatives from imaginary steps, which nothing cancels (Squire and Trapp, 1998)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cdescent._common.validate import Array


def complex_step(function: Callable[[Any], Any], x: Array) -> Array:
    """The Jacobian of `function`, flattened, at x."""
    columns = []
    for j, value in enumerate(x.tolist()):
        point = x.astype(complex)
        step = 1e-20 * max(abs(value), 1e-100)
        point[j] += 1j * step
        values = np.asarray(function(point))
        if values.dtype.kind != "c":
            raise ValueError("jac='cs' needs a function that returns complex values for complex x")
        columns.append(values.imag.ravel() / step)
    return np.transpose(columns)
