"""The bridge to Dask: each chunk of problems is an ordinary batch."""

import uuid
from typing import Any

import dask.array
import numpy as np

from cdescent._batch.operands import Operand, Operands, as_array
from cdescent._batch.running import DERIVED, Task, layout, run_here


class ChunkSolver:
    def __init__(self, task: Task, ndims: dict[str, int], workers: int | None) -> None:
        self.task, self.ndims, self.workers = task, ndims, workers
        self.__name__ = "cdescent"
        # A function may read state that no hash of it sees, so no two calls share their keys.
        self.token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, *chunks: Any) -> tuple[Any, ...]:
        operands = {
            name: Operand(as_array(chunk, name, numeric=False), ndim)
            for (name, ndim), chunk in zip(self.ndims.items(), chunks, strict=True)
        }
        return tuple(run_here(self.task, operands, self.workers, False).values())


def by_chunks(task: Task, operands: Operands, workers: int | None) -> dict[str, Any]:
    outputs = layout(task) | DERIVED
    sizes: dict[str, int] = {}

    def axes(core: tuple[int, ...]) -> str:
        """Each axis has a name of its own: the sizes have been checked already."""
        names = [f"axis{len(sizes) + k}" for k in range(len(core))]
        sizes.update(zip(names, core, strict=True))
        return f"({','.join(names)})"

    returns = ",".join(axes(core) for core, _ in outputs.values())
    output_sizes = dict(sizes)
    takes = ",".join(axes(item.core) for item in operands.values())
    arrays = dask.array.apply_gufunc(
        ChunkSolver(task, {name: item.ndim for name, item in operands.items()}, workers),
        f"{takes}->{returns}",
        *map(_whole_problems, operands.values()),
        meta=tuple(np.empty(0, kind) for _, kind in outputs.values()),
        output_sizes=output_sizes,
        allow_rechunk=True,
    )
    return dict(zip(outputs, arrays, strict=True))


def _whole_problems(item: Operand) -> Any:
    """Chunks that cut through no problem."""
    if not item.is_lazy:
        return dask.array.from_array(item.array, chunks=-1, name=False)
    leading = len(item.leading)
    if all(blocks == 1 for blocks in item.array.numblocks[leading:]):
        return item.array
    return item.array.rechunk(("auto",) * leading + (-1,) * item.ndim)
