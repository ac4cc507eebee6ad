"""Silence at trial points, for the calling thread alone."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

_thread = threading.local()


class _WhileQuiet(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_thread, "is_quiet", False)


class _AnyWarning(Warning, metaclass=_WhileQuiet):
    """As a filter's category, it matches every warning of a quiet thread and none of any other."""


@contextmanager
def quiet() -> Iterator[None]:
    """`warnings.catch_warnings` would silence all threads, and two of them can leave it on."""
    filters: Any = warnings.filters
    entry = ("ignore", None, _AnyWarning, None, 0)
    before, _thread.is_quiet = getattr(_thread, "is_quiet", False), True
    filters.insert(0, entry)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _thread.is_quiet = before
        with suppress(ValueError):
            filters.remove(entry)
