"""What the theory promises holds along real runs on random problems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm

import cdescent as cd
from cdescent import analysis
from tests.minimize.theory.problems import (
    descend,
    problems,
    quadratic,
    random_matrix,
    rippled,
    seeds,
)

shares = st.floats(0.05, 0.95)
ordered_shares = st.tuples(st.floats(0.01, 0.45), st.floats(0.5, 0.95))
# A function of L, since a constant step must lie below 2 / L.
rules = st.one_of(
    shares.map(lambda share: lambda L: cd.Constant(2 * share / L)),
    st.one_of(
        st.just(cd.Exact()),
        st.builds(cd.Backtracking, st.floats(0.01, 10), shares, shares),
        ordered_shares.map(lambda pair: cd.Goldstein(*pair)),
        ordered_shares.map(lambda pair: cd.Wolfe(*pair)),
    ).map(lambda rule: lambda L: rule),
)


def run(problem, step, method="gradient", x0=None, maxiter=60):
    x0 = problem.x0 if x0 is None else x0
    more = {"hess": problem.hess} if method in ("newton", "scaled-gradient") else {}
    more |= {"jac": problem.jac, "tol": 1e-3, "options": {"maxiter": maxiter}}
    result = descend(problem.fun, x0, step, method, **more)
    assert result.reason in ("small-gradient", "iteration-budget"), result.message
    return result.history


def rounding(problem):
    return 1e-14 * problem.L * (1 + problem.solution @ problem.solution + problem.x0 @ problem.x0)


def moves_and_gradients(problem, history):
    return np.diff(history.x, axis=0), np.array([problem.jac(x) for x in history.x])


@given(problems)
def test_exact_steps_turn_by_right_angles(problem):
    moves = np.diff(run(problem, cd.Exact()).x, axis=0)
    moves /= norm(moves, axis=1, keepdims=True)
    assert (abs(np.vecdot(moves[1:], moves[:-1])) < 1e-5).all()


@given(seeds.map(quadratic), st.booleans())
def test_kantorovich(problem, exact):
    rate = ((problem.L - problem.least) / (problem.L + problem.least)) ** 2
    assert analysis.kantorovich_rate(problem.fun) == pytest.approx(rate)
    f = run(problem, cd.Exact() if exact else analysis.optimal_step(problem.fun)).fun
    assert (f[1:] <= rate * f[:-1] + rounding(problem)).all()


def test_kantorovich_is_sharp():
    f = cd.Quadratic(np.diag([1.0, 7.0]))
    values = descend(f, [7, 1], cd.Exact()).history.fun
    assert values[1:] / values[:-1] == pytest.approx(analysis.kantorovich_rate(f))


@given(seeds)
def test_sensitivity(seed):
    rng = np.random.default_rng(seed)
    A, least, largest = random_matrix(rng, worst=1e6)
    x, delta_x = rng.standard_normal((2, len(A)))
    moved = analysis.sensitivity(A, A @ x, A @ delta_x)
    assert moved.change == pytest.approx(norm(delta_x) / norm(x))
    assert moved.bound == pytest.approx(largest / least * norm(A @ delta_x) / norm(A @ x))
    assert moved.change <= moved.bound


@given(problems, rules)
def test_descent_lemma(problem, rule):
    compiled = isinstance(problem.fun, cd.Quadratic)
    L = analysis.lipschitz_constant(problem.fun) if compiled else problem.L
    history = run(problem, rule(L))
    moves, g = moves_and_gradients(problem, history)
    ceiling = np.vecdot(g[:-1], moves) + L / 2 * np.vecdot(moves, moves)
    assert (np.diff(history.fun) <= ceiling + rounding(problem)).all()


@given(problems, rules)
def test_each_step_gains_enough_so_the_gradient_falls(problem, rule):
    step = rule(problem.L)
    M = analysis.sufficient_decrease(step, problem.L)
    history = run(problem, step)
    f, norms = history.fun, history.grad_norm
    assert (-np.diff(f) >= M * norms[:-1] ** 2 - rounding(problem)).all()
    least = np.minimum.accumulate(norms)
    assert (least <= analysis.gradient_bound(f[0], M, history.iteration)).all()
    for tol in (least[0] / 2, least[-1]):
        # `needed` steps left every gradient before the last above tol.
        needed = np.count_nonzero(least[:-1] > tol)
        assert needed <= analysis.iteration_bound(f[0], M, tol)


def near_the_minimum(seed):
    """A problem, the ends of its spectrum at the minimum, H, and a unit vector."""
    problem = rippled(seed, convex=True)
    least, *_, L = np.linalg.eigvalsh(problem.hess(problem.solution))
    # The Hessian is 2A + w diag(cos u): `least` counts +w, and `problem.least` counts -w.
    return problem, least, L, (least - problem.least) / 2, problem.x0 / norm(problem.x0)


@given(seeds, shares)
def test_local_linear_rate(seed, share):
    problem, least, L, H, unit = near_the_minimum(seed)
    distance = share * 2 * least / H
    history = run(problem, cd.Constant(2 / (L + least)), x0=problem.solution + distance * unit)
    bound = analysis.local_rate_bound(distance, history.iteration, least, L, H)
    assert (norm(history.x - problem.solution, axis=1) <= bound).all()


@given(seeds, shares)
def test_newton_converges_quadratically_within_its_radius(seed, share):
    problem, least, _, H, unit = near_the_minimum(seed)
    x0 = problem.solution + share * analysis.newton_radius(least, H) * unit
    history = run(problem, cd.Constant(1), "newton", x0)
    r = norm(history.x - problem.solution, axis=1)
    assert (r[1:] <= H * r[:-1] ** 2 / (2 * (least - H * r[:-1])) + 1e-13).all()
    assert history.grad_norm[-1] <= 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_method_is_eulers_scheme(seed):
    """Its distance from the flow is of first order in the step."""
    problem = rippled(seed) if seed % 2 else quadratic(seed)
    end = 2 / problem.L
    (flow,) = analysis.gradient_flow(problem.fun, problem.x0, [end], jac=problem.jac)
    coarse, fine = (
        norm(run(problem, cd.Constant(end / k), maxiter=k).x[-1] - flow) for k in (100, 200)
    )
    assert coarse / fine == pytest.approx(2, rel=0.02)


descent_methods = st.sampled_from(["gradient", "scaled-gradient", "newton", "heavy-ball", "BFGS"])


def gains_and_slopes(problem, step, method):
    """Per step: the fall of f, and the descent along the move at its start and at its end."""
    history = run(problem, step, method)
    moves, g = moves_and_gradients(problem, history)
    return -np.diff(history.fun), -np.vecdot(g[:-1], moves), -np.vecdot(g[1:], moves)


@given(problems, ordered_shares, descent_methods)
def test_wolfe_steps_meet_both_strong_conditions(problem, c, method):
    gain, before, after = gains_and_slopes(problem, cd.Wolfe(*c), method)
    assert (gain >= c[0] * before - rounding(problem)).all()
    assert (abs(after) <= c[1] * before + rounding(problem)).all()


@given(problems, ordered_shares, descent_methods)
def test_goldstein_steps_meet_both_conditions(problem, c, method):
    gain, before, _ = gains_and_slopes(problem, cd.Goldstein(*c), method)
    assert (gain >= c[0] * before - rounding(problem)).all()
    assert (gain <= c[1] * before + rounding(problem)).all()


@given(problems, st.sampled_from(["long", "short"]), st.integers(1, 10))
def test_barzilai_borwein_stays_below_its_recent_values(problem, form, memory):
    f = run(problem, cd.BarzilaiBorwein(form, memory)).fun
    for k in range(1, len(f)):
        assert f[k] <= f[max(0, k - memory) : k].max() + rounding(problem)
