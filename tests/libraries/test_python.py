"""Weak references, and the end of the main thread."""

import subprocess
import sys
import threading
import weakref

import numpy as np
from numpy.testing import assert_allclose

import cdescent as cd


def remembering(function):
    """Computes anew only for an array that it has not just seen."""
    last = [lambda: None, None]

    def call(x):
        if last[0]() is not x:
            last[:] = weakref.ref(x), function(x)
        return last[1]

    return call


def test_a_cache_by_weak_reference_never_sees_an_array_change():
    assert_allclose(cd.minimize(remembering(lambda x: np.sum((x - 3) ** 2)), [0, 0]).x, 3)
    assert_allclose(cd.least_squares(remembering(lambda x: x - 3), [0, 0]).x, 3)


def test_batches_in_a_thread_that_outlives_the_main_one():
    program = """
import threading, numpy as np, cdescent as cd
def work():
    threading.main_thread().join()
    t = np.arange(5.0)
    results = [
        cd.minimize_many(lambda x: x @ x, np.ones((50, 2)), workers=2, progress=True),
        cd.curve_fit_many(lambda t, a: a * t, t, [t, 2 * t], workers=2),
        cd.geometric_median_many(np.ones((9, 3, 2))),
    ]
    print(all(result.success.all() for result in results))
threading.Thread(target=work).start()
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


def test_a_batch_does_without_threads_that_cannot_be_started(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert_allclose(cd.minimize_many(cd.Rosenbrock(), np.zeros((40, 2)), workers=3).x, 1, atol=1e-4)
