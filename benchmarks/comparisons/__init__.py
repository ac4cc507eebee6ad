"""The side-by-side cases, one module for each part of the library."""

import pkgutil
from collections.abc import Callable
from importlib import import_module

from benchmarks.comparison import Comparison


def all_cases() -> dict[str, Callable[[], Comparison]]:
    return {
        f"{module.name}.{name}": build
        for module in pkgutil.iter_modules(__path__)
        for name, build in import_module(f"{__name__}.{module.name}").CASES.items()
    }
