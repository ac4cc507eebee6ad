"""The bridge to Dask: each chunk of problems is an ordinary batch."""

import itertools
import math
import threading
import uuid
from typing import Any

import dask.array
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks

from cdescent._batch.capture import Capture, captured_array, without_repeats
from cdescent._batch.operands import Operand, Operands, Shape, as_array
from cdescent._batch.running import DERIVED, NO_WAIT, Task, layout, run_here

# Dask's threads take turns at code that may not be safe on two: all native functions, which may
# share a library's state, and the Python functions of one name. Names outlast pickling.
NATIVE_TURN = threading.RLock()
PYTHON_TURNS: dict[str, Any] = {}


class ChunkSolver:
    is_native = False  # for those that were pickled without it

    def __init__(
        self, task: Task, ndims: dict[str, int], workers: int | None, is_native: bool
    ) -> None:
        self.task, self.ndims, self.workers, self.is_native = task, ndims, workers, is_native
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
        native_turn: Any = NO_WAIT
        python_turn: Any = NO_WAIT
        if self.workers == 1 and self.is_native:
            native_turn = NATIVE_TURN
        elif self.workers == 1:
            python_turn = PYTHON_TURNS.setdefault(_function_name(self.task), threading.RLock())
        with native_turn:
            return tuple(run_here(self.task, operands, self.workers, False, python_turn).values())


def _function_name(task: Task) -> str:
    function = getattr(task, "fun", None) or getattr(task, "f", None)
    return getattr(function, "__qualname__", type(function).__qualname__)


def by_chunks(
    task: Task, operands: Operands, workers: int | None, is_native: bool
) -> dict[str, Any]:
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
    ndims = {name: item.ndim for name, item in operands.items()}
    lazy = {name: _whole_problems(item) for name, item in operands.items() if item.is_lazy}
    chunks = _leading_chunks([(array, len(operands[name].leading)) for name, array in lazy.items()])
    arrays = dask.array.apply_gufunc(
        ChunkSolver(Capture()(task), ndims, workers, is_native),
        f"{takes}->{returns}",
        *(
            lazy[name] if item.is_lazy else _in_chunks(item, chunks)
            for name, item in operands.items()
        ),
        meta=tuple(np.empty(0, kind) for _, kind in outputs.values()),
        output_sizes=output_sizes,
        allow_rechunk=True,
    )
    return dict(zip(outputs, arrays, strict=True))


def _whole_problems(item: Operand) -> Any:
    """Chunks that cut through no problem."""
    leading = len(item.leading)
    if all(blocks == 1 for blocks in item.array.numblocks[leading:]):
        return item.array
    return item.array.rechunk(("auto",) * leading + (-1,) * item.ndim)


def _leading_chunks(arrays: list[tuple[Any, int]]) -> dict[int, Shape]:
    """Of arrays with so many leading axes: the finest chunks of each, counted from the last."""
    chunks: dict[int, Shape] = {}
    for array, leading in arrays:
        for axis, sizes in enumerate(array.chunks[:leading], -leading):
            if sum(sizes) != 1:
                chunks[axis] = max(chunks.get(axis, ()), sizes, key=len)
    return chunks


def _in_chunks(item: Operand, leading_chunks: dict[int, Shape]) -> Any:
    """Views of a NumPy operand. `from_array` would load a mapped one and expand a broadcast one."""
    array = item.array
    wanted = [
        1 if length == 1 else leading_chunks.get(axis, "auto")
        for axis, length in enumerate(item.leading, -len(item.leading))
    ]
    most = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
    problems = max(most // max(array.itemsize * math.prod(item.core), 1), 1)
    chunks = normalize_chunks(tuple(wanted), item.leading, problems, np.uint8)
    chunks += tuple((length,) for length in item.core)
    compact = captured_array(without_repeats(array))
    own = tuple(c if sum(c) == n else (n,) for c, n in zip(chunks, compact.shape, strict=True))
    name = f"cdescent-operand-{uuid.uuid4().hex}"
    keys = itertools.product([name], *(range(len(sizes)) for sizes in own))
    graph = {
        key: compact[(*at, ...)] for key, at in zip(keys, slices_from_chunks(own), strict=True)
    }
    views = dask.array.Array(graph, name, own, dtype=array.dtype)
    return dask.array.broadcast_to(views, array.shape, chunks)
