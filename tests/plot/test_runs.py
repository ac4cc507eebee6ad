import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import cdescent as cd
from cdescent import plot
from tests.minimize.theory.problems import CLASSIC, descend, quadratic, rippled

BOWL = cd.Quadratic([[1, 0], [0, 2]])
PICTURES = {
    "path": lambda result, fun, ax: plot.path(result, fun, ax=ax),
    "gradient": lambda result, fun, ax: plot.convergence(result, fun, ax=ax),
    "value": lambda result, fun, ax: plot.convergence(result, fun, quantity="fun", ax=ax),
    "steps": lambda result, fun, ax: plot.steps(result, ax=ax),
    "compare": lambda result, fun, ax: plot.compare([result, result], ax=ax),
}


@pytest.fixture
def ax():
    return Figure(dpi=30).subplots()


def labelled(ax, start):
    (line,) = (line for line in ax.lines if line.get_label().startswith(start))
    return line.get_xydata()


def test_the_path_is_the_history_on_contours_of_the_function(ax):
    result = descend(BOWL, [2, 1], cd.Exact())
    assert plot.path(result, BOWL, ax=ax) is ax
    assert_array_equal(labelled(ax, "gradient, Exact(): 13 steps"), result.history.x)
    contours = ax.collections[-1]
    for level, curve in zip(contours.levels, contours.get_paths(), strict=True):
        assert_allclose(curve.vertices**2 @ [1, 2], level, atol=1e-3)
    plot.path(descend(BOWL, [1, 1], CLASSIC), label="second", ax=ax)
    assert len({line.get_color() for line in ax.get_legend().get_lines()}) == 2


def test_a_path_in_one_variable_lies_on_the_graph(ax):
    def fun(x, a):
        return a * x[0] - math.log(x[0])

    result = descend(fun, 1, cd.Backtracking(0.1), args=10.0, jac=lambda x, a: a - 1 / x)
    plot.path(result, fun, 10.0, ax=ax)
    for x, f in (line.get_xydata().T for line in ax.lines):
        assert_allclose(f[x > 0], 10 * x[x > 0] - np.log(x[x > 0]))


def test_two_of_many_variables(ax):
    result = descend(cd.Rosenbrock(4), np.zeros(4), None, "newton")
    plot.path(result, cd.Rosenbrock(4), coordinates=(-1, 1), ax=ax)
    assert_array_equal(labelled(ax, "newton"), result.history.x[:, [3, 1]])
    assert ax.get_xlabel() == "x[3]"
    for coordinates in (None, (1, 1), (0, 4), (0.5, 1), 2):
        with pytest.raises(ValueError, match="coordinates"):
            plot.path(result, coordinates=coordinates)


@pytest.mark.parametrize("quantity", ["fun", "grad_norm"])
@pytest.mark.parametrize("step", [cd.Exact(), cd.Constant(0.01), CLASSIC, cd.Goldstein()], ids=repr)
def test_the_bound_lies_above_the_run(step, quantity, ax):
    problem = quadratic(1)
    result = descend(problem.fun, problem.x0, step, tol=1e-3, options={"maxiter": 200})
    plot.convergence(result, problem.fun, quantity=quantity, ax=ax)
    run, bound = labelled(ax, "gradient"), labelled(ax, "bound")
    assert_allclose(run[:, 1], getattr(result.history, quantity), atol=1e-10)
    assert (run[:, 1] <= bound[:, 1] * (1 + 1e-9)).all()


def test_the_bound_of_kantorovich_can_be_met(ax):
    plot.convergence(descend(BOWL, [2, 1], cd.Exact()), BOWL, quantity="fun", ax=ax)
    assert_allclose(labelled(ax, "bound")[:, 1], 6 / 9.0 ** np.arange(14))


def test_a_lipschitz_constant_bounds_any_function(ax):
    problem = rippled(0)
    result = descend(problem.fun, problem.x0, cd.Exact(), jac=problem.jac, tol=1e-2)
    plot.convergence(result, lipschitz=problem.L, minimum=0, ax=ax)
    k, bound = labelled(ax, "bound").T
    assert_allclose(bound**2, 2 * problem.L * result.history.fun[0] / (k + 1))


def test_the_local_rate_and_the_steps_of_a_thinned_run_without_x(ax):
    f, history = cd.Rosenbrock(), {"every": 100, "x": False}
    result = cd.minimize(f, [2, 5], method="gradient", step=CLASSIC, history=history)
    plot.convergence(result, f, quantity="fun", ax=ax)
    assert labelled(ax, "gradient")[[1, -1], 0].tolist() == [100, 6890]
    k, curve = labelled(ax, "predicted").T
    assert_allclose(curve / curve[0], (2507 / 2509) ** (2 * (k - k[0])), rtol=1e-3)
    ax.clear()
    assert_array_equal(
        labelled(plot.steps(result, ax=ax), "gradient")[:, 1], result.history.step[1:]
    )
    with pytest.raises(ValueError, match="history has no x"):
        plot.path(result, f)


def test_compared_runs_share_one_minimum(ax):
    short = descend(BOWL, [2, 1], cd.Constant(0.1), options={"maxiter": 1})
    plot.compare(
        {"short": short, "whole": descend(BOWL, [2, 1], cd.Exact())}, quantity="fun", ax=ax
    )
    assert_allclose(labelled(ax, "short"), [[0, 6], [1, 3.28]])


def test_a_million_iterations_draw_few_points_and_keep_a_spike():
    call = {"tol": 0, "options": {"maxiter": 10**6}}
    result = descend(cd.Rosenbrock(), [2, 5], cd.Decreasing(1e-4, 0.5), **call)
    result.history.grad_norm[654_321] = 1e9
    for name, picture in PICTURES.items():
        ax = picture(result, None, Figure().subplots())
        assert max(len(line.get_xdata()) for line in ax.lines) < 25_000
        if name == "gradient":
            assert [654_321, 1e9] in ax.lines[0].get_xydata().tolist()
            assert ax.lines[0].get_xdata()[-1] == 10**6


ODD_RUNS = {
    "diverged": (BOWL, [2, 1], cd.Constant(100)),
    "overflowed": (BOWL, [2, 1], cd.Decreasing(1e40)),
    "unbounded": (cd.Quadratic([[1, 0], [0, -1]]), [1, 1], cd.Constant(0.4)),
    "no step": (BOWL, [0, 0], cd.Exact()),
    "one straight step": (BOWL, [3, 0], cd.Exact()),
    "not finite": (lambda x: math.nan, [1, 1], CLASSIC),
}


@pytest.mark.parametrize("name", ODD_RUNS)
def test_odd_runs_are_drawn_without_a_warning(name):
    fun, x0, step = ODD_RUNS[name]
    result = descend(fun, x0, step)
    figure = Figure(dpi=30)
    for ax, picture in zip(figure.subplots(4), PICTURES.values(), strict=False):
        assert picture(result, fun, ax).lines
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    figure.draw_without_rendering()


@pytest.mark.parametrize("maxiter", [100, 100_000])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_an_unbounded_path_shows_its_first_steps(maxiter, unit, ax):
    saddle, call = cd.Quadratic(np.diag([1, -1])), {"options": {"maxiter": maxiter}}
    result = descend(saddle, [2 * unit, 0.1 * unit], cd.Constant(0.1), **call)
    shown = labelled(plot.path(result, saddle, ax=ax), "gradient, Constant(0.1): the first")
    assert_allclose(shown[:15], unit * np.array([2, 0.1]) * [0.8, 1.2] ** np.c_[:15])
    assert np.ptp(ax.get_ylim()) < 30 * unit


@pytest.mark.parametrize(("kappa", "aspect"), [(2, 1), (10, 1), (50, 1), (10_000, "auto")])
@pytest.mark.parametrize("contours", [True, False])
def test_exact_steps_turn_at_right_angles_where_that_can_be_seen(kappa, aspect, contours, ax):
    f = cd.Quadratic(np.diag([1, kappa]))
    plot.path(descend(f, [kappa, 1], cd.Exact()), f if contours else None, ax=ax)
    assert ax.get_aspect() == aspect


@pytest.mark.parametrize("again", [None, BOWL])
def test_a_second_path_extends_the_contours(again, ax):
    plot.path(descend(BOWL, [1, 1], cd.Exact()), lambda x: x**2 @ [1, 2], ax=ax)
    plot.path(descend(BOWL, [-9, -5], cd.Exact()), again, ax=ax)
    filled, _ = ax.collections
    corners = np.vstack([curve.vertices for curve in filled.get_paths()])
    assert (corners.min(axis=0) < [-9, -5]).all()
    assert (corners.max(axis=0) > 1).all()
    assert_allclose([ax.get_xlim(), ax.get_ylim()], np.c_[corners.min(0), corners.max(0)])
    pickle.dumps(ax.figure)


def test_a_second_path_extends_the_graph(ax):
    parabola = cd.Quadratic([[1]])
    plot.path(descend(parabola, [1], cd.Constant(0.1)), parabola, ax=ax)
    plot.path(descend(parabola, [-7], cd.Constant(0.1)), ax=ax)
    x, f = max((line.get_xydata() for line in ax.lines), key=len).T
    assert x[0] < -7 < 1 < x[-1]
    assert_allclose(f, x**2)


def test_a_path_leaves_the_scale_of_a_users_picture(ax):
    ax.plot([-50, 50], [0, 1])
    assert plot.path(descend(BOWL, [2, 1], cd.Exact()), ax=ax).get_aspect() == "auto"


@pytest.mark.parametrize("quantity", ["fun", "grad_norm"])
@pytest.mark.parametrize("name", ["diverged", "overflowed", "unbounded"])
def test_a_run_that_runs_away_does_not_flatten_the_comparison(name, quantity, ax):
    good = descend(BOWL, [2, 1], cd.Constant(0.1))
    plot.compare({"good": good, "bad": descend(*ODD_RUNS[name])}, quantity=quantity, ax=ax)
    assert ax.get_ylim()[1] < 1e3
    assert ax.get_xlim()[1] < 2 * good.nit
    assert_allclose(labelled(ax, "good")[:, 1], getattr(good.history, quantity), atol=1e-9)


def test_a_diverged_path_shows_its_first_steps(ax):
    result = descend(BOWL, [2, 1], cd.Constant(0.6))
    shown = labelled(plot.path(result, BOWL, ax=ax), "gradient, Constant(0.6): the first")
    assert len(shown) > 5
    assert max(ax.get_ylim()) < 1e3


@pytest.mark.parametrize(
    ("step", "taken", "allowed"),
    [
        (CLASSIC, 0.5, (0, 0.75)),
        (cd.Goldstein(0.1, 0.6), 0.5, (0.4, 0.9)),
        (cd.Wolfe(0.1, 0.2), 0.5, (0.4, 0.6)),
    ],
)
def test_the_line_search_on_a_parabola(step, taken, allowed, ax):
    """phi(t) = 25 (1 - 2t)^2 gains the share 1 - t of its tangent's decrease."""
    plot.line_search(lambda x: x @ x, [3, 4], jac=lambda x: 2 * x, step=step, ax=ax)
    t, phi = labelled(ax, "φ").T
    assert_allclose(phi, 25 * (1 - 2 * t) ** 2, atol=1e-12)
    assert_allclose(labelled(ax, "tangent")[:, 1], 25 - 100 * t, atol=1e-12)
    assert labelled(ax, "taken")[0, 0] == pytest.approx(taken)
    band = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert (band.min(), band.max()) == pytest.approx(allowed, abs=5e-3)


def test_the_line_search_along_a_given_direction(ax):
    plot.line_search(BOWL, [2, 1], direction=[-1, 0], step=cd.Backtracking(10), t_max=5, ax=ax)
    assert_allclose(labelled(ax, "taken"), [[2.5, 2.25]])
    assert ax.get_xlim() == (0, 5)


def test_bad_input_leaves_no_figure_behind():
    result = descend(BOWL, [2, 1], cd.Exact())
    figures = pyplot.get_fignums()
    for picture in PICTURES.values():
        with pytest.raises(ValueError, match="history=True"):
            picture(cd.minimize(BOWL, [2, 1]), BOWL, None)
    for call, message in [
        (lambda: plot.convergence(result, quantity="x"), "quantity must be"),
        (lambda: plot.convergence(result, minimum=math.nan), "minimum must be finite"),
        (lambda: plot.convergence(result, quantity="fun", lipschitz=4), "lipschitz"),
        (lambda: plot.path(BOWL, result), "result must be"),
        (lambda: plot.compare([]), "results is empty"),
        (lambda: plot.compare(result), "not a single result"),
        (lambda: plot.line_search(BOWL, [2, 1], direction=[1, 0]), "must fall along the direction"),
        (lambda: plot.line_search(BOWL, [2, 1], step=cd.Exact()), "step must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert pyplot.get_fignums() == figures


def test_without_matplotlib_the_import_works_and_each_picture_gives_the_hint():
    code = """
import sys
sys.modules["matplotlib"] = None
import cdescent as cd, cdescent.plot as plot
f = cd.Rosenbrock()
r = cd.minimize(f, [2, 5], history=True)
for name, *args in [("path", r, f), ("convergence", r, f), ("steps", r), ("compare", [r]),
                    ("line_search", f, [2, 5])]:
    try:
        getattr(plot, name)(*args)
    except ImportError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout.count("pip install matplotlib") == 5, done.stderr
