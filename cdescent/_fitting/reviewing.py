"""A curve fit, the search that may follow it, and what the user is told of a poor one."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from _cdescent.fitting.review import Review
from _cdescent.least_squares.solver import Solver
from _cdescent.objectives.misfit import Misfit
from cdescent._common.stops import explain
from cdescent._common.validate import Array
from cdescent._fitting.data import parameter_names
from cdescent._fitting.model import REFUSALS
from cdescent._fitting.running import Outcome
from cdescent._fitting.settings import Settings

TRY_A_SEARCH = " Pass search=True to look for a better start."
SEARCHED_IN_VAIN = " A search found no better start: check the model, or give p0."


def fit_and_review(
    solve: Callable[..., Outcome],
    misfit: Misfit,
    start: Array,
    settings: Settings,
    review: Review,
) -> Outcome:
    """`solve` is `run` or its like. Where a search may follow, every point is a trial point."""
    if not (review.may_search and misfit.needs_gil):
        return _fit_and_review(solve, misfit, start, settings, review)
    misfit.forgiven = REFUSALS
    with np.errstate(all="ignore"):
        outcome = _fit_and_review(solve, misfit, start, settings, review)
    error, misfit.first_error = misfit.first_error, None
    if error is not None and outcome.status <= 0 and outcome.reason != "callback":
        raise error
    return outcome


def _fit_and_review(
    solve: Callable[..., Outcome], misfit: Misfit, start: Array, settings: Settings, review: Review
) -> Outcome:
    budget = review.budget_at_first(start.size, settings.budget_counts_all)
    outcome = solve(misfit, start, settings, budget=budget)
    if better := review.better_start(outcome.solver, outcome.stop[0]):
        outcome = solve(misfit, better[0], settings, budget=better[1])
        review.judge_last(outcome.solver, outcome.stop[0])
        if outcome.reason == "evaluation-budget":
            outcome.stop = (*outcome.stop[:2], settings.budget, 0)
    return outcome


def failure_advice(review: Review, reason: str) -> str:
    if review.has_found or reason in ("callback", "wrong-gradient"):
        return ""
    return SEARCHED_IN_VAIN if review.has_searched else "" if review.may_search else TRY_A_SEARCH


def covariance_or_warning(
    solver: Solver, review: Review, f: Callable[..., Any], absolute_sigma: bool
) -> Array:
    """One warning says all that is wrong with the fit."""
    pcov, freedom, finite = solver.covariance_matrix(absolute_sigma)
    complaint = review.complaint()
    if finite and complaint is None:
        return pcov
    sentences = []
    has_freedom = freedom > 0 or absolute_sigma
    if not finite:
        names = parameter_names(f)
        names += [f"p[{j}]" for j in range(len(names), len(pcov))]
        lost = ", ".join(names[j] for j in np.flatnonzero(~np.isfinite(pcov.diagonal())))
        cause = (
            f"the data do not determine {lost}"
            if has_freedom
            else f"no degrees of freedom are left to estimate the errors of {lost}"
        )
        sentences.append(f"Covariance of the parameters could not be estimated: {cause}.")
    if complaint is not None:
        sentences.append(explain(complaint)[1])
    message = " ".join(sentences)
    if complaint is not None and review.has_searched:
        message += SEARCHED_IN_VAIN
    elif review.is_doubtful and not review.may_search:
        message += TRY_A_SEARCH
    warnings.warn(message, OptimizeWarning, stacklevel=3)
    return pcov
