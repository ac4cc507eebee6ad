"""Runs a task on every problem, on threads."""

import math
from contextlib import AbstractContextManager, nullcontext, suppress
from threading import Event, Thread
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from _cdescent.batch.job import Job, Queue
from _cdescent.common.arrays import require_memory
from _cdescent.common.stop import REASONS
from cdescent._batch.operands import Operands, Shape, problem_shape
from cdescent._common.watch import progress_bar
from cdescent._common.workers import worker_count
from cdescent._jit.errors import NeedsPython

# For each array of results: the shape of one problem's part, and its type.
Layout = dict[str, tuple[Shape, type]]
Arrays = dict[str, NDArray[Any]]

COMMON: Layout = {"nit": ((), np.int64), "codes": ((), np.uint8), "figures": ((3,), np.float64)}
DERIVED: Layout = {"status": ((), np.int8), "success": ((), np.bool_)}
# By the number of the stop.
STATUS = np.zeros(max(REASONS) + 1, np.int8)
STATUS[list(REASONS)] = [reason.status for reason in REASONS.values()]
WAIT_SECONDS = 0.05
NO_WAIT = nullcontext()


class Task(Protocol):
    """What is the same for all problems. It can be pickled."""

    # The shape of one problem's part of each float64 result.
    fields: dict[str, Shape]

    def jobs(self, operands: Operands, shape: Shape, results: Arrays, threads: int) -> list[Job]:
        """A job for each thread, or a single one if the problems need Python."""


@runtime_checkable
class TracingTask(Task, Protocol):
    """A task whose function may run as a tape."""

    def confirm(self, operands: Operands, shape: Shape, answers: NDArray[np.float64]) -> None:
        """Check the tape against the function at a spread of the answers."""

    def without_tape(self, cause: NeedsPython) -> Task:
        """The same task on the plain function, after a warning."""


def layout(task: Task) -> Layout:
    return {name: (core, np.float64) for name, core in task.fields.items()} | COMMON


def run_here(
    task: Task,
    operands: Operands,
    workers: int | None,
    progress: bool,
    python_turn: AbstractContextManager[Any] = NO_WAIT,
) -> Arrays:
    """`python_turn` is held while problems run through Python."""
    shape = problem_shape(operands)
    count, parts = math.prod(shape), layout(task)
    size = 8.0 * count * sum(math.prod(core) for core, _ in parts.values())
    require_memory(size, f"the result of {count} problems", "pass Dask arrays, or fewer at a time")
    results: Arrays = {name: np.empty((count, *core), kind) for name, (core, kind) in parts.items()}
    threads = worker_count(workers, count) if count else 0

    def solve(task: Task) -> None:
        jobs = task.jobs(operands, shape, results, threads)
        with python_turn if jobs[0].needs_gil else NO_WAIT:
            _work(jobs, count, progress)

    try:
        if count:
            solve(task)
            if isinstance(task, TracingTask):
                task.confirm(operands, shape, results["x"])
    except NeedsPython as cause:
        if not isinstance(task, TracingTask):
            raise
        solve(task.without_tape(cause))
    results["status"] = STATUS[results["codes"]]
    results["success"] = results["status"] == 0
    return {name: array.reshape(shape + array.shape[1:]) for name, array in results.items()}


def _work(jobs: list[Job], count: int, progress: bool) -> None:
    """The first job runs on this thread, where Ctrl-C arrives. An exception ends all the jobs."""
    queue = Queue(count, len(jobs))
    errors: list[BaseException] = []

    def fail(error: BaseException) -> None:
        errors.append(error)  # before the others add the interrupts that cancelling gives them
        for job in jobs:
            job.monitor.cancel()

    def help_with(job: Job, ended: Event) -> None:
        try:
            job.work(queue)
        except BaseException as error:
            fail(error)
        finally:
            ended.set()

    def report() -> None:
        if bar is not None:
            bar.update(sum(job.done for job in jobs) - bar.n)

    # Plain threads, since an executor takes no work once the main thread has ended.
    # Each has an event to wait for: a `join` that Ctrl-C cuts short takes its thread for ended.
    helpers: dict[Thread, Event] = {}
    with progress_bar(" problems", count) if progress else NO_WAIT as bar:
        try:
            with suppress(RuntimeError):  # there are no more threads to be had, and fewer will do
                for job in jobs[1:]:
                    ended = Event()
                    helper = Thread(target=help_with, args=(job, ended), name="cdescent")
                    helper.start()
                    helpers[helper] = ended
            jobs[0].work(queue, report if progress else None)
            for ended in helpers.values():
                while not ended.wait(WAIT_SECONDS):
                    report()
            report()
        except BaseException as error:
            fail(error)
        for helper in helpers:
            helper.join()
    if errors:
        del errors[1:]
        raise errors.pop()
