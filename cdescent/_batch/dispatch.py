"""Sends a batch to this process's threads, or to Dask."""

from typing import Any

from cdescent._batch.operands import Operands
from cdescent._batch.running import Task, run_here
from cdescent._common.workers import requested_workers


def run(
    task: Task, operands: Operands, workers: Any, progress: bool, is_native: bool = False
) -> dict[str, Any]:
    """The arrays of results, which are lazy if an operand is."""
    requested = requested_workers(workers)
    if is_native and workers is None:
        requested = 1  # it may not be safe to call from two threads
    if not any(item.is_lazy for item in operands.values()):
        return run_here(task, operands, requested, progress)
    if progress:
        raise ValueError("progress=True needs NumPy arrays; Dask has progress bars of its own")
    from cdescent._batch.lazy import by_chunks

    # Dask already runs a chunk on each CPU.
    return by_chunks(task, operands, 1 if workers is None else requested, is_native)
