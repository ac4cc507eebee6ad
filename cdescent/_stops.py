"""The words and status codes for the stops that the core records."""

from collections.abc import Mapping
from typing import NamedTuple

# (reason code, measured, limit, index), as in _cdescent/stop.pxd.
Stop = tuple[int, float, float, int]


class Reason(NamedTuple):
    name: str
    status: int  # SciPy's code for `minimize` where it has one; 0 is success
    template: str


# In the order of the core's enum.
REASONS = (
    Reason("running", -1, "Not finished."),
    Reason(
        "small-gradient",
        0,
        "Converged: the gradient norm {measured:.3g} is within the tolerance {limit:.3g}.",
    ),
    Reason(
        "small-decrease",
        0,
        "Converged: the relative decrease of f, {measured:.3g}, is within ftol = {limit:.3g}.",
    ),
    Reason(
        "small-step",
        0,
        "Converged: the step in x, {measured:.3g}, is within the tolerance {limit:.3g}.",
    ),
    Reason(
        "small-gap",
        0,
        "Converged: f is at most {measured:.3g} above its minimum; the tolerance is {limit:.3g}.",
    ),
    Reason(
        "rounding-limit",
        0,
        "Converged as far as rounding allows: the gradient norm is {measured:.3g}, and the "
        "tolerance {limit:.3g} is finer than the function can resolve.",
    ),
    Reason(
        "iteration-budget",
        1,
        "Budget spent: {limit:.0f} iterations left the gradient norm at {measured:.3g}{goal}. "
        "Raise maxiter.",
    ),
    Reason(
        "evaluation-budget",
        1,
        "Budget spent: {limit:.0f} evaluations left the gradient norm at {measured:.3g}{goal}. "
        "Raise maxfun.",
    ),
    Reason(
        "diverged",
        4,
        "Diverged: f rose to {measured:.3g} from a best value of {limit:.3g}. "
        "Take smaller steps, or use a line search.",
    ),
    Reason(
        "unbounded",
        5,
        "Unbounded below: f fell to {measured:.3g} and keeps falling along the search direction.",
    ),
    Reason(
        "line-search-failed",
        2,
        "Line search failed: no step gave enough decrease, with the gradient norm at "
        "{measured:.3g}{goal}. Either rounding hides the decrease, or f is noisy or not "
        "smooth here.",
    ),
    Reason(
        "wrong-gradient",
        2,
        "No progress: the gradient disagrees with the function in component {index}, "
        "where it is {measured:.6g} and differences give {limit:.6g}.",
    ),
    Reason(
        "stalled",
        2,
        "Stalled: the steps no longer make progress, with the gradient norm at "
        "{measured:.3g}{goal}. The tolerance may be finer than rounding allows.",
    ),
    Reason(
        "start-not-finite",
        3,
        "The start is not finite: there f is {measured:.3g} and the gradient norm is {limit:.3g}.",
    ),
    Reason(
        "not-finite",
        3,
        "Not finite: the next point has f = {measured:.3g} and a derivative of norm {limit:.3g}.",
    ),
    Reason(
        "singular",
        3,
        "Singular: the linear system for the step has no solution, with the gradient norm at "
        "{measured:.3g}{goal}. Use a line search instead of a fixed step.",
    ),
    Reason("bad-data", 6, "Not solved: the data are not finite, or too few are left."),
    Reason(
        "local-only", 7, "Found a local minimum, which could not be shown to be the global one."
    ),
    Reason("callback", 99, "Stopped by the callback, which raised StopIteration."),
)


def explain(
    stop: Stop, tolerance: float | None = None, wording: Mapping[str, str] | None = None
) -> tuple[Reason, str]:
    """The reason and its message. `wording` replaces templates, by the reason's name."""
    code, measured, limit, index = stop
    reason = REASONS[code]
    template = wording.get(reason.name, reason.template) if wording else reason.template
    goal = f" (tolerance {tolerance:.3g})" if reason.status and tolerance is not None else ""
    return reason, template.format(measured=measured, limit=limit, index=index, goal=goal)
