"""What the three calls share: reading input, threads, interrupts, progress and results."""

import _thread
import ctypes
import io
import pickle
import threading
import time
import tracemalloc

import numpy as np
import pytest
import tqdm

import cdescent as cd
from _cdescent.batch.fits import FitJob
from cdescent._batch import fit_task, running
from tests.batch.common import START, X, assert_identical, curves, decay

# Steps too short to converge in any test's lifetime.
ENDLESS = {"method": "gradient", "step": cd.Constant(1e-13), "options": {"maxiter": 10**15}}


def as_read(values):
    """The median of a single point is that point, so this shows what the core read."""
    return cd.geometric_median_many(values[..., None, :]).x


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", "?bBhHiIlLqQefdg")
def test_every_real_type(code, order):
    kind = np.dtype(code)
    values = [0, 1, 1, 0]
    if kind.kind in "iu":
        values = [np.iinfo(kind).min, np.iinfo(kind).max, 1, 77]
    elif kind.kind == "f":
        values = [-0.1, 65504, 6e-8, 1 / 3]
    array = np.array([values, values[::-1]], kind).astype(kind.newbyteorder(order))
    np.testing.assert_array_equal(as_read(array), array.astype(float))


def test_every_half_precision_number():
    values = np.arange(2**16, dtype=np.uint16).view(np.float16)[:, None]
    np.testing.assert_array_equal(as_read(values), np.where(np.isinf(values), np.nan, values))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_layout(dtype):
    base = np.random.default_rng(0).normal(size=(4, 6, 5, 3)).astype(dtype)
    unaligned = np.frombuffer(b"\0" + base.tobytes(), dtype, offset=1).reshape(base.shape)
    records = np.zeros(base.shape, [("flag", "u1"), ("value", dtype)])
    records["value"] = base
    for view in (
        base[::-1, 1::2, ::-2, ::-1],
        base.T,
        base.transpose(1, 0, 2, 3),
        base[:, :, :, :1],
        base[:, :, :1, :2],
        np.broadcast_to(base[0, :, :, :1], (2, 6, 5, 3)),
        np.broadcast_to(base[0, 0, 0], (2, 5, 3)),
        unaligned,
        records["value"],
        base.astype(object),
    ):
        plain = np.array(view, np.float64, order="C")
        assert_identical(cd.geometric_median_many(view), cd.geometric_median_many(plain))


def test_a_mapped_stack_needs_no_memory_beyond_the_results(tmp_path):
    def excess(count):
        np.save(tmp_path / f"{count}.npy", curves(count)[0].T.astype(np.float32, order="C"))
        stack = np.load(tmp_path / f"{count}.npy", mmap_mode="r")
        tracemalloc.start()
        try:
            result = cd.curve_fit_many(decay, X, stack.T, START, workers=2)
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert result.success.all()
        return peak - kept

    assert excess(40_000) < excess(10_000) + 30_000  # under a byte for each further problem


def test_results_too_large_are_refused():
    with pytest.raises(MemoryError, match="Dask"):
        cd.curve_fit_many(decay, X, np.broadcast_to(X, (10**13, X.size)))


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("kind", ["long", "many", "helpers"])
def test_ctrl_c_ends_every_thread(kind, workers):
    starts = np.full((10**6 if kind == "many" else 3, 2), -1.0)
    call = {**ENDLESS, "options": {"maxiter": 10**4}} if kind == "many" else ENDLESS
    if kind == "helpers":
        starts[::2] = 1  # solved at once, so this thread is likely to be left waiting
    before = threading.active_count()
    timer = threading.Timer(0.1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        cd.minimize_many(cd.Rosenbrock(), starts, workers=workers, **call)
    timer.join()
    assert threading.active_count() == before


def test_a_slow_problem_holds_up_no_other():
    others_done = threading.Event()
    seen, waits = set(), []

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    def flat(n, x):
        seen.add(round(x[0]))
        if len(seen) == 20:
            others_done.set()
        if x[0] == 0:
            waits.append(others_done.wait(10))
        return 0.0

    cd.minimize_many(flat, np.arange(20)[:, None], workers=2)
    assert waits
    assert all(waits)


def test_an_exception_on_another_thread_is_the_one_raised(monkeypatch):
    class Failing:
        def __init__(self, *arguments, **keywords):
            self.job = FitJob(*arguments, **keywords)
            self.monitor, self.needs_gil = self.job.monitor, self.job.needs_gil

        def work(self, queue, report=None):
            if threading.current_thread() is not threading.main_thread():
                raise MemoryError("no workspace")
            self.job.work(queue)

    monkeypatch.setattr(fit_task, "FitJob", Failing)
    with pytest.raises(MemoryError, match="no workspace"):
        cd.curve_fit_many(decay, X, np.broadcast_to(curves()[0], (10**5, X.size)), workers=2)


@pytest.mark.filterwarnings("ignore:.*runs through Python")
@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration(), KeyboardInterrupt()])
def test_a_callbacks_exception_propagates(error):
    def fun(x):
        if np.unique(x)[0] > 5:
            raise error
        return x[0] ** 2

    with pytest.raises(type(error)) as caught:
        cd.minimize_many(fun, [[1], [9], [2]])
    assert caught.value is error
    with pytest.raises(type(error)):
        cd.curve_fit_many(lambda x, a: fun([a]) * x, X, X, [[1], [9]])


@pytest.mark.filterwarnings("ignore:.*runs through Python")
def test_a_callback_may_change_its_arguments_and_start_a_batch():
    def fun(x, points):
        points += float(x[0]) * 0
        return (x[0] - cd.geometric_median_many(points).x[0]) ** 2

    points = np.array([[[1.0], [2], [9]], [[4], [5], [6]]])
    points.flags.writeable = False
    result = cd.minimize_many(fun, [0.0], (points,), args_ndim=2)
    np.testing.assert_allclose(result.x, [[2], [5]], atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*runs through Python")
def test_progress_counts_up_to_the_total(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(
        running, "progress_bar", lambda _, total: tqdm.tqdm(total=total, file=screen, mininterval=0)
    )

    def slow(x):
        time.sleep(0.015)
        return 0 * np.unique(x)[0]

    cd.minimize_many(slow, np.ones((3, 1)), progress=True)
    assert all(f"{done}/3" in screen.getvalue() for done in (1, 2, 3))
    cd.curve_fit_many(decay, X, curves(500)[0], workers=2, progress=True)
    assert "500/500" in screen.getvalue()


def test_results_pickle_and_explain_themselves():
    y, _ = curves(2, 2)
    y[1, 0, 0] = np.nan
    result = cd.curve_fit_many(decay, X, y, START)
    assert_identical(pickle.loads(pickle.dumps(result)), result)
    assert result.compute() is result
    assert "shape (2, 2), 3 solved" in repr(result)
    assert result.message((1, 0)).startswith("Not solved")
    assert result.message((-1, -1)).startswith("Converged")
    with pytest.raises(IndexError, match="one problem"):
        result.message(1)
