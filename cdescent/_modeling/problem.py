"""The arguments of `fit`, as a curve fit in the free parameters."""

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

from _cdescent.fitting.review import Review
from _cdescent.objectives.misfit import Misfit
from _cdescent.objectives.residuals import Residuals
from cdescent._common.compiled import Compiled
from cdescent._common.validate import Array
from cdescent._fitting.data import is_poisson
from cdescent._fitting.model import REFUSALS, core_model
from cdescent._fitting.predictors import without_wrapping
from cdescent._fitting.reviewing import misfit_and_review
from cdescent._fitting.settings import Settings
from cdescent._jit import TraceError, jit
from cdescent._jit.errors import NeedsPython
from cdescent._jit.fallback import plain_function
from cdescent._modeling.datasets import DataSet, joined, read_one, read_several
from cdescent._modeling.parameters import Parameters, by_name
from cdescent._modeling.wrapping import Joined, Reduced

Result = TypeVar("Result")

# Tracing takes as long as some 200 calls of a model on few samples. In one fit, a tape wins that
# back with this many samples, or with this many parameters (measured on exponential decays).
PAYING_SAMPLES, PAYING_PARAMETERS = 10_000, 30
# The tapes of this many models are kept for later fits.
_kept_jit = functools.lru_cache(maxsize=16)(jit)


def _is_lasting(f: Any) -> bool:
    """Whether further fits will bring the same function, as they do not a lambda or a closure."""
    return type(f) is FunctionType and f.__qualname__.isidentifier() and f.__closure__ is None


class Curve:
    """Some data sets as one, with a model `f(x, *free)`."""

    def __init__(
        self, f: Callable[..., Any], x: Any, sets: Sequence[DataSet], poisson: bool
    ) -> None:
        self.f, self.x, self.poisson, self.data = f, x, poisson, joined(sets)
        self.y = sets[0].y if len(sets) == 1 else self.data[0]

    def run(self, work: Callable[[Any], Result], start: Array, fits: float) -> Result:
        """work(f), on a tape if that is possible and pays: in later calls, or in the work of so
        many `fits`.

        The choice depends on the call alone, so that the same call gives the same bits.
        """
        f = self.f
        if isinstance(f, Compiled):
            try:
                return work(f)
            except NeedsPython as cause:
                return work(plain_function(f, cause))
        size = self.y.size / PAYING_SAMPLES + start.size / PAYING_PARAMETERS
        if (is_lasting := _is_lasting(f) and type(self.x) is np.ndarray) or fits * size >= 1:
            try:
                return work(_kept_jit(f) if is_lasting else jit(f))
            except (TraceError, NeedsPython):
                pass
        return work(f)

    def set_up(
        self, f: Any, start: Array, settings: Settings, search: bool | None
    ) -> tuple[Residuals, Misfit, Review]:
        model = core_model(f, None, self.x, self.y, start)
        return model, *misfit_and_review(
            model, f, None, self.x, start, settings, search, self.data, self.poisson
        )


class Problem:
    def __init__(
        self,
        f: Any,
        xdata: Any,
        ydata: Any,
        p0: Any,
        sigma: Any,
        fixed: Any,
        tied: Any,
        bounds: Any,
        shared: Any,
        likelihood: str,
        nan_policy: str | None = None,
    ) -> None:
        self.poisson = poisson = is_poisson(likelihood, sigma)
        if shared is None and not isinstance(ydata, Mapping):
            self.models, self.sets = [f], [read_one(None, xdata, ydata, sigma, nan_policy, poisson)]
        else:
            self.models, self.sets = read_several(f, xdata, ydata, sigma, nan_policy, poisson)
            shared = _read_shared(shared)
        roles = {
            "fixed": by_name(fixed, "fixed"),
            "tied": by_name(tied, "tied"),
            "bounds": by_name(bounds, "bounds"),
        }
        self.labels = [data.label for data in self.sets]
        self.parameters = Parameters(self.models, self.labels, shared or (), p0, **roles)
        self.start, self.given = self.parameters.start(p0)
        if self.parameters.tied:
            with contextlib.suppress(*REFUSALS):
                self.parameters.values(self.start)  # names a tie that returns no number
        self._others = roles | {"p0": copy.copy(p0), "shared": shared, "likelihood": likelihood}
        for k, data in enumerate(self.sets):
            if type(data.x) is not np.ndarray:
                self.sets[k] = data._replace(x=without_wrapping(data.x, self.model(k), self.start))
        self.whole = self.part(0) if len(self.sets) == 1 else self._joined()

    def model(self, number: int) -> Callable[..., Any]:
        """Of one data set, with all the free parameters."""
        parameters, call = self.parameters, self.parameters.calls[number]
        if len(parameters.names) == len(parameters.free) and call.positional == parameters.free:
            return call.function
        return Reduced(parameters.expand, call)

    def part(self, number: int) -> Curve:
        return Curve(self.model(number), self.sets[number].x, [self.sets[number]], self.poisson)

    def _joined(self) -> Curve:
        parts = [
            (call, data.y.shape, type(data.x) is np.ndarray)
            for call, data in zip(self.parameters.calls, self.sets, strict=True)
        ]
        xdata = tuple(data.x for data in self.sets)
        return Curve(Joined(self.parameters.expand, parts), xdata, self.sets, self.poisson)

    def number_of(self, dataset: Any) -> int:
        if dataset in self.labels:
            return self.labels.index(dataset)
        if self.labels == [None]:
            raise ValueError("dataset is for a fit of several data sets")
        raise ValueError(f"dataset must be one of {self.labels}, not {dataset!r}")

    def arguments(self) -> dict[str, Any]:
        """They make this problem again, and name none of its classes."""
        each = {
            "f": self.models,
            "xdata": [
                data.x if data.x_unit is None else data.x * data.x_unit for data in self.sets
            ],
            "ydata": [data.y for data in self.sets],
            "sigma": [data.sigma for data in self.sets],
        }
        arguments = {
            name: parts[0] if self.labels == [None] else dict(zip(self.labels, parts, strict=True))
            for name, parts in each.items()
        }
        return arguments | self._others | ({"sigma": None} if self.sets[0].sigma is None else {})


def _read_shared(shared: Any) -> list[str]:
    if isinstance(shared, str):
        return [shared]
    if shared is not None and not np.iterable(shared):
        raise TypeError(f"shared must be a list of names, not {shared!r:.80}")
    return [] if shared is None else list(shared)
