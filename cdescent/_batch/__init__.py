"""Many small problems in one call.

Each call (fits, minima, medians) checks its arguments, and splits them into operands, which may
differ between problems, and a task, which does not. `dispatch` passes them to `running`, which
gives each thread the task's core job, or to `lazy`, which does so for each chunk of Dask arrays.
"""
