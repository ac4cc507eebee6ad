"""The `bounds` argument of `minimize`."""

from typing import Any

import numpy as np

from cdescent._common.validate import Array, real_array


def box(bounds: Any, n: int) -> tuple[Array, Array] | None:
    """(lower, upper) from pairs or from `Bounds`; None if nothing is bounded.

    As in SciPy, a NaN, such as an empty cell of a table, is like None: no bound.
    """
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = [bounds.lb, bounds.ub]
    elif isinstance(bounds, np.ndarray) and bounds.dtype != object and bounds.shape[1:] == (2,):
        sides = [bounds[:, 0], bounds[:, 1]]
    else:
        try:
            pairs = [(_end(low, -np.inf), _end(high, np.inf)) for low, high in bounds]
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds or a sequence of (min, max) pairs") from None
        if not pairs:
            return None
        sides = list(zip(*pairs, strict=True))
    lower, upper = np.fmax(_side(sides[0], n), -np.inf), np.fmin(_side(sides[1], n), np.inf)
    highest, lowest = lower.max(), upper.min()
    if not (highest <= lowest or (lower <= upper).all()) or highest == np.inf or lowest == -np.inf:
        i = np.argmin((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
        raise ValueError(f"bounds leave no room for x[{i}]: they are ({lower[i]}, {upper[i]})")
    return (lower, upper) if highest > -np.inf or lowest < np.inf else None


def _end(value: Any, missing: float) -> Any:
    if value is None:
        return missing
    return value.item() if isinstance(value, np.ndarray) else value


def _side(values: Any, n: int) -> Array:
    side = real_array(values, "bounds")
    if side.ndim > 1 or side.size not in (1, n):
        raise ValueError(f"bounds has {side.size} entries, but x0 has {n}")
    return side if side.shape == (n,) else np.full(n, side)
