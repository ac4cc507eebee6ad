"""Many small problems in one call.

Each call (fits, minima, medians) checks its arguments, and splits them into operands, which may
differ between problems, and a task, which does not. `running` gives each thread the task's core
job; `lazy` does so for each chunk of Dask arrays.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cdescent._batch.fits import curve_fit_many
    from cdescent._batch.medians import geometric_median_many
    from cdescent._batch.minima import minimize_many

__all__ = ["curve_fit_many", "geometric_median_many", "minimize_many"]
# Loaded on first use, so that medians do not wait for SciPy's optimizers to be imported.
_HOMES = dict(zip(__all__, ["fits", "medians", "minima"], strict=True))


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
