"""`cdescent rosenbrock`: the classic experiment, with any start, method and step rule."""

import argparse
import dataclasses
import time
from typing import Any

import cdescent as cd
from cdescent._minimize.methods import METHODS
from cdescent._steps import StepRule

_RULES = {
    "constant": cd.Constant,
    "decreasing": cd.Decreasing,
    "exact": cd.Exact,
    "backtracking": cd.Backtracking,
    "goldstein": cd.Goldstein,
    "wolfe": cd.Wolfe,
    "barzilai-borwein": cd.BarzilaiBorwein,
}
_METHODS = [name for name in METHODS if name != "weiszfeld"]
_CLASSIC = cd.Backtracking(2, 0.25, 0.5)
# A first call also pays for imports and cold caches, so a quick run is repeated for the timing.
_TIMING_SECONDS = 0.005


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", nargs="+", type=float, default=[2, 5], metavar="X", help="default: 2 5")
    add("--method", default="gradient", help=f"{', '.join(_METHODS)}; default: gradient")
    add(
        "--step",
        nargs="+",
        metavar=("RULE", "PARAMETER"),
        help=f"one of {', '.join(_RULES)}, then its parameters, as in `--step constant 0.001`; "
        "default: backtracking 2 0.25 0.5 for the gradient method, else the method's own",
    )
    add("--tol", type=float, default=1e-5, help="the gradient norm to reach; default: 1e-5")
    add("--maxiter", type=float, metavar="N", help="the iteration limit")
    add("--table", action="store_true", help="print every iteration")
    add("--plot", metavar="FILE", help="save a picture of the path (needs matplotlib)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.method.lower() not in _METHODS:
        raise ValueError(f"--method must be one of {', '.join(_METHODS)}")
    if len(arguments.start) < 2:
        raise ValueError("--start needs at least two numbers")
    if arguments.plot and len(arguments.start) != 2:
        raise ValueError("--plot needs a start in two dimensions")
    objective = cd.Rosenbrock(len(arguments.start))
    step = _step_rule(arguments.step) if arguments.step else None
    if arguments.method.lower() == "gradient" and arguments.step in (None, ["backtracking"]):
        step = _CLASSIC
    call = {"method": arguments.method, "step": step, "tol": arguments.tol}
    options = {"maxiter": arguments.maxiter}

    best = float("inf")
    minimize = cd.minimize
    for _ in range(100):
        start = time.perf_counter()
        result = minimize(objective, arguments.start, options=options, **call)
        best = min(best, time.perf_counter() - start)
        if best > _TIMING_SECONDS:
            break
    if arguments.table:
        minimize(objective, arguments.start, options=options | {"disp": True}, **call)
    else:
        print(result.message)
    print(f"iterations   {result.nit}")
    print(f"evaluations  {result.nfev}")
    print(f"x            {' '.join(f'{value:.15g}' for value in result.x)}")
    print(f"f            {result.fun:.6g}")
    print(f"time         {1e3 * best:.3f} ms")
    if arguments.plot:
        every = result.nit // 10**6 + 1
        recorded = minimize(
            objective, arguments.start, options=options, history={"every": every}, **call
        )
        figure: Any = cd.plot.path(recorded, objective).figure
        figure.savefig(arguments.plot, dpi=110)
    return 0 if result.success else 1


def _step_rule(words: list[str]) -> StepRule:
    name, *parameters = words
    rule = _RULES.get(name.lower())
    if rule is None:
        raise ValueError(f"--step must be one of {', '.join(_RULES)}, not {name!r}")
    try:
        return rule(*(word if word in ("long", "short") else float(word) for word in parameters))
    except (TypeError, ValueError) as error:
        names = ", ".join(field.name for field in dataclasses.fields(rule)) or "no parameters"
        raise ValueError(f"--step {name} takes {names}: {error}") from None
