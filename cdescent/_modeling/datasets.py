"""The data of `fit`: one set, or several."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cdescent._common.units import in_unit, unit_of
from cdescent._common.validate import Array, real_array
from cdescent._fitting.data import SEQUENCES, read_data, read_sigma


class DataSet(NamedTuple):
    """It owns its arrays, since a result outlives the call. `label` is None for the only one."""

    label: Any
    x: Any
    y: Array
    sigma: Array | None
    weights: Array | None
    factor: Array | None
    x_unit: Any

    def other_x(self, xdata: Any) -> Any:
        """For a prediction."""
        if self.x_unit is not None:
            xdata = in_unit(xdata, self.x_unit, "xdata")
        if _is_numeric(xdata) or np.isscalar(xdata) and type(self.x) is np.ndarray:
            return real_array(xdata, "xdata")
        return xdata


def read_one(
    label: Any, xdata: Any, ydata: Any, sigma: Any, nan_policy: str | None, poisson: bool
) -> DataSet:
    x = xdata if type(xdata) is np.ndarray or not _is_numeric(xdata) else real_array(xdata, "xdata")
    x, y, sigma = read_data(x, ydata, sigma, None, nan_policy)
    if nan_policy is not None:
        read_data(x, y, None, True, None)  # infinities are still refused
    if poisson and y.min() < 0:
        raise ValueError(f"counts must not be negative, but ydata holds {y.min():g}")
    x = x.copy() if type(x) is np.ndarray else x
    sigma = None if sigma is None else sigma.copy()
    return DataSet(label, x, y.copy(), sigma, *read_sigma(sigma, y), unit_of(xdata))


def _is_numeric(xdata: Any) -> bool:
    """A column of numbers counts, but not a table, whose names the model may use."""
    kind = getattr(getattr(xdata, "dtype", None), "kind", "O")
    return isinstance(xdata, (*SEQUENCES, range)) or (kind in "fiub" and np.ndim(xdata) == 1)


def read_several(
    f: Any, xdata: Any, ydata: Any, sigma: Any, nan_policy: str | None, poisson: bool
) -> tuple[list[Any], list[DataSet]]:
    """The model of each data set, and the sets."""
    if isinstance(ydata, Mapping) or hasattr(ydata, "columns"):
        labels, ys = list(ydata.keys()), [y for _, y in ydata.items()]
    elif isinstance(ydata, SEQUENCES) and _holds_arrays(ydata):
        labels, ys = list(range(len(ydata))), list(ydata)
    else:
        raise ValueError("with shared, ydata must be a list or a dict of data sets")
    if not labels or None in labels or len(set(map(str, labels))) < len(labels):
        raise ValueError(f"ydata needs data sets with distinct labels, but has {labels}")
    models = [f] * len(ys) if callable(f) else _each(f, "f", labels)
    xs = _each(xdata, "xdata", labels) if _is_split(xdata, labels, ys) else [xdata] * len(ys)
    sigmas = [sigma] * len(ys)
    is_one_a_set = isinstance(sigma, SEQUENCES) and np.size(ys[0]) != _length(sigma) == len(ys)
    if is_one_a_set or isinstance(sigma, Mapping) or _is_split(sigma, labels, ys):
        sigmas = _each(sigma, "sigma", labels)
    if len({spread is None for spread in sigmas}) > 1:
        raise ValueError("sigma must be given for all data sets, or for none")
    sets = []
    for label, x, y, spread in zip(labels, xs, ys, sigmas, strict=True):
        try:
            sets.append(read_one(label, x, y, spread, nan_policy, poisson))
        except ValueError as error:
            raise ValueError(f"in data set {label!r}: {error}") from None
    return models, sets


def _length(value: Any) -> int:
    return 0 if getattr(value, "ndim", 1) == 0 else len(value)


def _holds_arrays(value: Any) -> bool:
    return _length(value) > 0 and all(hasattr(item, "__len__") for item in value)


def _is_split(value: Any, labels: list[Any], ys: Sequence[Any]) -> bool:
    """Whether it has a part for each data set, rather than serving all."""
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return set(value.keys()) == set(labels)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ndim > 1 and len(value) == len(ys)
    return isinstance(value, SEQUENCES) and any(hasattr(item, "__len__") for item in value)


def _each(value: Any, name: str, labels: list[Any]) -> list[Any]:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        if set(value.keys()) != set(labels):
            raise ValueError(f"{name} has the labels {list(value)}, but ydata has {labels}")
        return [value[label] for label in labels]
    if not isinstance(value, SEQUENCES):
        raise TypeError(f"{name} must be callable, or a list of models, not {value!r:.80}")
    if len(value) != len(labels):
        raise ValueError(f"{name} has {len(value)} parts, but ydata has {len(labels)} data sets")
    return list(value)


def joined(sets: Sequence[DataSet]) -> tuple[Array, Array | None, Array | None]:
    """The observations, and their weights or the factor of their covariance, as Misfit takes."""
    if len(sets) == 1:
        return sets[0].y.ravel(), sets[0].weights, sets[0].factor
    y = np.concatenate([data.y.ravel() for data in sets])
    weights = [np.ones(data.y.size) if data.weights is None else data.weights for data in sets]
    if all(data.factor is None for data in sets):
        return y, None if sets[0].sigma is None else np.concatenate(weights), None
    factor, first = np.zeros((y.size, y.size)), 0
    for data, weight in zip(sets, weights, strict=True):
        if not weight.all():
            raise ValueError("sigma must be finite beside a data set with a covariance matrix")
        block = slice(first, first := first + data.y.size)
        factor[block, block] = np.diag(1 / abs(weight)) if data.factor is None else data.factor
    return y, None, factor
