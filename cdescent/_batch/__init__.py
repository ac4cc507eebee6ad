"""Many small problems in one call.

Each call (fits, minima, medians) checks its arguments, and splits them into operands, which may
differ between problems, and a task, which does not. `running` gives each thread the task's core
job; `lazy` does so for each chunk of Dask arrays.
"""

from cdescent._batch.fits import curve_fit_many
from cdescent._batch.medians import geometric_median_many
from cdescent._batch.minima import minimize_many

__all__ = ["curve_fit_many", "geometric_median_many", "minimize_many"]
