"""A model with fixed, tied or shared parameters, as a plain model of the free ones."""

from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np


def as_user_code(method: Any) -> Any:
    """The tracer follows the calls of any code but this package's, which it knows by its module."""
    return FunctionType(method.__code__, {"np": np})


class Call(NamedTuple):
    """A function, and the places of its arguments among all the parameters."""

    function: Callable[..., Any]
    positional: Sequence[int]
    keywords: Sequence[tuple[str, int]] = ()


class Expansion:
    """From the free parameters to all. `known` has the fixed ones in their places."""

    def __init__(
        self, known: Sequence[Any], free: Sequence[int], ties: Sequence[tuple[int, Call]] = ()
    ) -> None:
        self.known, self.free, self.ties = known, free, ties

    @as_user_code
    def __call__(self, given: Sequence[Any]) -> list[Any]:
        values = list(self.known)
        for k, place in enumerate(self.free):
            values[place] = given[k]
        for place, (tie, positional, keywords) in self.ties:
            values[place] = tie(
                *[values[k] for k in positional], **{name: values[k] for name, k in keywords}
            )
        return values


class Reduced:
    """The model of one data set."""

    def __init__(self, expand: Expansion, call: Call) -> None:
        self.expand, self.call, self.known = expand, call, tuple(expand.known)
        # Without ties and keywords, each argument is picked from the free and the known values.
        self.order = []
        if not (expand.ties or call.keywords):
            columns = {place: j for j, place in enumerate(expand.free)}
            self.order = [columns.get(k, len(columns) + k) for k in call.positional]

    @as_user_code
    def __call__(self, x: Any, *free: Any) -> Any:
        f, positional, keywords = self.call
        if self.order:
            values = free + self.known
            return f(x, *[values[k] for k in self.order])
        every = self.expand(free)
        return f(x, *[every[k] for k in positional], **{name: every[k] for name, k in keywords})


class Joined:
    """The models of several data sets, end to end. Its xdata is the tuple of theirs.

    With each call go the shape of its data, and whether its xdata is an array, which it may change.
    """

    def __init__(
        self, expand: Expansion, parts: Sequence[tuple[Call, tuple[int, ...], bool]]
    ) -> None:
        self.expand, self.parts = expand, parts

    @as_user_code
    def __call__(self, xdata: Sequence[Any], *free: Any) -> Any:
        values, curves = self.expand(free), []
        for number, ((f, positional, keywords), shape, is_array) in enumerate(self.parts):
            x = xdata[number].copy() if is_array else xdata[number]
            curve = f(x, *[values[k] for k in positional], **{n: values[k] for n, k in keywords})
            if np.shape(curve) != shape:
                try:
                    curve = np.broadcast_to(curve, shape)
                except ValueError:
                    raise ValueError(
                        f"f returned shape {np.shape(curve)}, but a data set has shape {shape}"
                    ) from None
            # A copy, since a model may return one buffer every time.
            curves.append(np.ravel(curve).copy())
        return np.concatenate(curves)
