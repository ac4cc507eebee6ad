"""`xdata` that is no array: what the model gets, and the numbers that the search finds in it."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from _cdescent.common.quiet import quiet
from _cdescent.objectives.misfit import Misfit
from cdescent._common.validate import Array


def without_wrapping(xdata: Any, f: Callable[..., Any], start: Array) -> Any:
    """A table with floats for its integers, which would wrap around in x**2 or x - x[0].

    A model that cannot take floats uses them as indices, and gets them as they were.
    """
    converted = _with_floats(xdata)
    if converted is not xdata:
        try:
            with quiet():
                f(converted, *start)
        except (IndexError, KeyError, TypeError):
            return xdata
        except Exception:  # the fit will meet it again
            pass
    return converted


def _with_floats(value: Any) -> Any:
    """The same object if it holds no integer arrays."""
    if type(value) is dict or hasattr(value, "data_vars"):
        new = {key: _with_floats(item) for key, item in value.items() if _is_integer(item)}
        if not new:
            return value
        return value | new if type(value) is dict else value.assign(new)
    if hasattr(value, "columns") and hasattr(value, "astype"):
        types = {key: np.float64 for key, column in value.items() if _is_integer(column)}
        return value.astype(types) if types else value
    return value.astype(np.float64) if _is_integer(value) else value


def _is_integer(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return kind in ("i", "u") and np.ndim(value) > 0 and hasattr(value, "astype")


def show_predictors(misfit: Misfit, xdata: Any) -> None:
    """Tell the misfit where its samples lie, as far as numbers say."""
    x = xdata if type(xdata) is np.ndarray else _numbers(xdata, misfit.m)
    if x is not None:
        misfit.place(x.ravel(), is_by_rows(x.shape, misfit.m))


def is_by_rows(shape: tuple[int, ...], m: int) -> bool:
    """Whether the last axis counts predictors, as in a design matrix."""
    return len(shape) > 1 and shape[-1] != m and math.prod(shape[:-1]) == m


def _numbers(xdata: Any, m: int) -> Array | None:
    is_table = isinstance(xdata, Mapping) or hasattr(xdata, "columns")
    if is_table and hasattr(xdata, "items"):
        columns = [column for _, column in xdata.items()]
    else:
        columns = [xdata]
    arrays = [np.asarray(column) for column in columns if hasattr(column, "__array__")]
    arrays = [array for array in arrays if array.dtype.kind in "fiu" and array.size % m == 0]
    if len(arrays) == 1:
        return np.ascontiguousarray(arrays[0], np.float64)
    return np.concatenate([array.ravel() for array in arrays], dtype=np.float64) if arrays else None
