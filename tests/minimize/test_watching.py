"""History, the iteration table and the progress bar."""

import numpy as np
import pytest
import tqdm.auto
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der

import cdescent as cd
from tests.minimize.common import every_method


def classic(**arguments):
    step = cd.Backtracking(2, 0.25, 0.5)
    return cd.minimize(cd.Rosenbrock(), [2, 5], method="gradient", step=step, **arguments)


@every_method
def test_history_describes_each_iterate_and_changes_none(method):
    result = cd.minimize(cd.Rosenbrock(), [-1.2, 1], method=method, history=True)
    history = result.history
    assert_array_equal(history.iteration, np.arange(result.nit + 1))
    assert_array_equal(history.x[[0, -1]], [[-1.2, 1], result.x])
    assert_allclose(history.fun, rosen(history.x.T))
    assert_allclose(history.grad_norm[:9], [np.linalg.norm(rosen_der(x)) for x in history.x[:9]])
    assert np.isnan(history.step[0])
    assert_array_equal(result.x, cd.minimize(cd.Rosenbrock(), [-1.2, 1], method=method).x)


def test_step_is_the_one_that_led_to_the_row():
    history = classic(history=True).history
    for k in (1, 2, 100):
        expected = history.x[k - 1] - history.step[k] * rosen_der(history.x[k - 1])
        assert_allclose(history.x[k], expected, rtol=1e-14)


@pytest.mark.parametrize("every", [1, 10, 689, 1000, 10**6])
def test_thinned_history_keeps_the_last_row(every):
    whole, thin = classic(history=True).history, classic(history={"every": every}).history
    assert_array_equal(thin.iteration, sorted({*range(0, 6890, every), 6890}))
    for name in ("x", "fun", "grad_norm", "step"):
        assert_array_equal(getattr(thin, name), getattr(whole, name)[thin.iteration])


def test_history_of_a_run_without_a_limit():
    assert len(classic(history=True, options={"maxiter": np.inf}).history) == 6891


def test_history_without_x():
    history = classic(history={"x": False}).history
    assert history.x is None
    assert len(history) == len(history.fun) == 6891


def test_history_outgrows_its_first_reservation():
    n = 2**17  # a row is a megabyte, and 256 of them are reserved
    result = cd.minimize(
        lambda x: (x[0] ** 2, 2 * x),
        np.eye(1, n)[0],
        jac=True,
        method="gradient",
        step=cd.Constant(0.02),
        history=True,
    )
    assert result.nit > 280
    assert_allclose(result.history.x[:, 0], 0.96 ** np.arange(result.nit + 1))


@pytest.mark.parametrize("history", ["yes", 10, {"each": 2}, {"every": 0}, {"every": 1.5}])
def test_bad_history(history):
    with pytest.raises((TypeError, ValueError), match="history"):
        classic(history=history)


def test_iteration_table(capsys):
    result = classic(options={"disp": True, "maxiter": 3})
    header, *rows, message = capsys.readouterr().out.splitlines()
    assert header.split()[0] == "iteration"
    assert message == result.message
    figures = [[float(word) for word in row.split()[:3]] for row in rows[1:]]
    expected = [[1, 118.254478, 3.221022], [2, 0.723051, 1.496586], [3, 0.732370, 1.496447]]
    assert_allclose(figures, expected, atol=1e-6)


def test_progress_bar(capsys, monkeypatch):
    classic(progress=True)
    assert capsys.readouterr().err == ""

    bar = tqdm.auto.tqdm
    monkeypatch.setattr(tqdm.auto, "tqdm", lambda **k: bar(**k | {"delay": 0, "mininterval": 0}))
    cd.minimize(
        cd.Rosenbrock(),
        [2, 5],
        method="gradient",
        step=cd.Constant(1e-9),
        options={"maxiter": 10**7},
        progress=True,
    )
    shown = capsys.readouterr().err
    assert "/10.0M" in shown
    assert "gradient norm" in shown
