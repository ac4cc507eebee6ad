"""The comparison of a new tape with the function that it came from."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cdescent._common.validate import Array
from cdescent._jit.errors import TraceError

TOLERANCE = 1e-9


def check(function: Callable[[Array], Any], on_tape: Callable[[Array], Array], x0: Array) -> None:
    """Compare the tape with the function at the start, and at two ordinary points near it.

    The start alone would prove little: at zero, most mistakes vanish with their terms.
    """

    def in_python(x: Array) -> Array:
        try:
            return np.array(function(x.copy()), np.float64).ravel()
        except Exception as error:
            raise TraceError(
                f"the function could be traced, but at x = {x} it raises "
                f"{type(error).__name__}: {error}"
            ) from error

    # Multiples of the golden ratio make shifts that are all different.
    shares = 0.05 + 0.1 * (np.arange(1, 2 * x0.size + 1) * 0.618034 % 1)
    up, down = shares.reshape(2, x0.size) * np.where(x0, x0, 1)
    points = [x0, x0 + up, x0 - down]
    expected = [in_python(x) for x in points]
    for x, wanted in zip(points, expected, strict=True):
        got = on_tape(x)
        if got.shape == wanted.shape:
            if np.abs(got - wanted).max() <= TOLERANCE * np.abs(wanted).max() < math.inf:
                continue
            # Where terms cancel, as at a solution, two right ways to round differ by much of the
            # result. They differ little beside its usual size, or its response to a tiny move.
            size = max(largest(wanted), sorted(map(largest, expected))[1])
            close = np.abs(got - wanted) <= TOLERANCE * size + 100 * response(on_tape, x, got)
            if np.where(np.isfinite(wanted), close, ~np.isfinite(got)).all():
                continue
        raise TraceError(
            f"at x = {x} the function gives {wanted.squeeze()}, but its tape {got.squeeze()}. "
            "It may test the type of its arguments, keep state, or change an array through "
            "a view that tracing lost.\nRemove that, or pass the function without jit."
        )


def largest(values: Array) -> float:
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0))


def response(function: Callable[[Array], Array], x: Array, values: Array) -> float:
    step = 1e-11 * np.where(x, x, 1) * np.cos(np.arange(x.size))
    return max(largest(function(x + step) - values), largest(function(x - step) - values))
