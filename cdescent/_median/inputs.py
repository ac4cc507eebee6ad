"""Conversion of points and weights."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdescent._validate import Array, real_array, require_finite, vector


def point_array(points: Any) -> NDArray[Any]:
    """One point a row, C-ordered. float32 stays float32, and nothing is copied needlessly."""
    if not isinstance(points, list | tuple | np.ma.MaskedArray) and hasattr(points, "__array__"):
        points = np.asarray(points)
    if type(points) is np.ndarray and points.dtype == np.float32:
        array = np.require(points, requirements="CA")
    else:
        array = real_array(points, "points")
    if array.size == 0:
        raise ValueError(f"points is empty: it has shape {array.shape}")
    if array.ndim != 2:
        hint = "; for numbers on a line, pass points[:, None]" if array.ndim == 1 else ""
        raise ValueError(f"points must have one row a point, but has shape {array.shape}{hint}")
    return array


def weight_array(weights: Any, count: int) -> Array | None:
    return None if weights is None else vector(weights, "weights", count)


def require_usable_weights(weights: Array) -> None:
    require_finite(weights, "weights")
    lightest = int(weights.argmin())
    if weights[lightest] < 0:
        raise ValueError(
            f"weights must not be negative, but weights[{lightest}] is {weights[lightest]}"
        )
    if not weights.any():
        raise ValueError("weights are all zero; at least one must be positive")
