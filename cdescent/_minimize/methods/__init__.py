"""The compiled methods of `minimize`: one row here, and a module with `build_direction`.

`build_direction(choices, objective)` returns the core's direction for one solver.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from _cdescent.minimize.directions.direction import Direction
from cdescent._steps import (
    Backtracking,
    BarzilaiBorwein,
    Constant,
    Decreasing,
    FrugalWolfe,
    Natural,
    StepRule,
)


class Method(NamedTuple):
    name: str
    module: str
    default_step: StepRule
    options: frozenset[str]
    # Step rules that make no sense with this direction.
    refuses: tuple[type[StepRule], ...] = (BarzilaiBorwein,)
    uses_hessian: bool = False
    # SciPy's methods keep SciPy's defaults, and accept a gradient as small as rounding allows.
    # The others succeed only when the Euclidean norm of the gradient is within the tolerance.
    from_scipy: bool = False


def _options(names: str = "") -> frozenset[str]:
    shared = "maxiter maxfun gtol norm disp return_all eps finite_diff_rel_step"
    return frozenset(f"{shared} {names}".split())


METHODS = {
    method.name.lower(): method
    for method in (
        Method("gradient", "gradient", Backtracking(), _options(), refuses=()),
        Method("scaled-gradient", "scaled", Backtracking(), _options(), (), uses_hessian=True),
        Method("newton", "newton", Backtracking(), _options(), uses_hessian=True),
        Method("heavy-ball", "heavy_ball", Backtracking(), _options("momentum")),
        Method("nesterov", "nesterov", Backtracking(alpha=0.5), _options("momentum restart")),
        Method("weiszfeld", "weiszfeld", Natural(), _options()),
        Method(
            "CG",
            "conjugate",
            FrugalWolfe(c2=0.4),
            _options("c1 c2 workers"),
            refuses=(BarzilaiBorwein, Constant, Decreasing),
            from_scipy=True,
        ),
        Method(
            "BFGS",
            "bfgs",
            FrugalWolfe(),
            _options("c1 c2 xrtol hess_inv0 workers"),
            from_scipy=True,
        ),
        Method(
            "L-BFGS-B",
            "lbfgs",
            FrugalWolfe(),
            _options("maxcor ftol maxls iprint workers"),
            from_scipy=True,
        ),
        Method(
            "Newton-CG",
            "newton_cg",
            FrugalWolfe(),
            _options("c1 c2 xtol workers"),
            uses_hessian=True,
            from_scipy=True,
        ),
    )
}


@cache
def direction_builder(module: str) -> Callable[[Any, Any], Direction]:
    return import_module(f"{__name__}.{module}").build_direction
