"""The theory of descent methods as functions, and `diagnose`, which applies it to a run.

Throughout, L and l are the largest and least eigenvalue of the Hessian. The Hessian of the
quadratic ``x @ A @ x + 2 * b @ x + c`` is 2A.
"""

from cdescent.analysis._bounds import (
    gradient_bound,
    iteration_bound,
    local_rate_bound,
    newton_radius,
    sufficient_decrease,
)
from cdescent.analysis._conditioning import (
    Sensitivity,
    condition_number,
    curvature_range,
    kantorovich_rate,
    lipschitz_constant,
    optimal_step,
    safe_step,
    sensitivity,
)
from cdescent.analysis._diagnose import Diagnosis, diagnose
from cdescent.analysis._flow import gradient_flow
from cdescent.analysis._gradient_check import GradientCheck, check_gradient
from cdescent.analysis._standard_errors import standard_errors

__all__ = [
    "Diagnosis",
    "GradientCheck",
    "Sensitivity",
    "check_gradient",
    "condition_number",
    "curvature_range",
    "diagnose",
    "gradient_bound",
    "gradient_flow",
    "iteration_bound",
    "kantorovich_rate",
    "lipschitz_constant",
    "local_rate_bound",
    "newton_radius",
    "optimal_step",
    "safe_step",
    "sensitivity",
    "standard_errors",
    "sufficient_decrease",
]
