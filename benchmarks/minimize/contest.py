"""Reliability and cost on the Moré-Garbow-Hillstrom problems.

Run `python -m benchmarks.minimize.contest`.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import cdescent as cd
from benchmarks.minimize import mgh

# name -> (method, with bounds)
ENTRIES = {
    "BFGS": ("BFGS", False),
    "L-BFGS-B": ("L-BFGS-B", False),
    "L-BFGS-B with bounds": ("L-BFGS-B", True),
    "CG": ("CG", False),
    "Newton-CG": ("Newton-CG", False),
}


class Score(NamedTuple):
    runs: int
    stationary: tuple[int, int]  # ours, SciPy's
    false_successes: tuple[int, int]
    # Geometric means of our evaluations over SciPy's.
    cost_where_both_arrive: float
    cost_overall: float


def outcome(
    minimize: Any, method: str, exact: bool, problem: mgh.Problem, x0: Any, bounds: Any
) -> tuple[bool, bool, int]:
    """(stationary, false success, evaluations), by our own count and our own test."""
    calls = 0

    def counted(function: Any) -> Any:
        def call(x: Any) -> Any:
            nonlocal calls
            calls += 1
            return function(x)

        return call

    jac = counted(problem.gradient) if exact else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = minimize(counted(problem.value), x0, jac=jac, method=method, bounds=bounds)
    stationary = mgh.is_stationary(problem, result.x, bounds, 1e-8 if exact else 1e-6)
    return stationary, result.success and not stationary, calls


def score(entry: str, exact: bool = True) -> Score:
    method, bounded = ENTRIES[entry]
    runs = list(mgh.runs(mgh.FORMULAS + mgh.observed(), bounded))
    ours, theirs = (
        np.array([outcome(minimize, method, exact, *run) for run in runs])
        for minimize in (cd.minimize, scipy.optimize.minimize)
    )
    logs = np.log(ours[:, 2] / theirs[:, 2])
    return Score(
        len(runs),
        (ours[:, 0].sum(), theirs[:, 0].sum()),
        (ours[:, 1].sum(), theirs[:, 1].sum()),
        np.exp(logs[ours[:, 0] & theirs[:, 0] == 1].mean()),
        np.exp(logs.mean()),
    )


def main() -> None:
    print(
        "| method | gradient | runs | stationary | false successes | evaluations | over all runs |"
    )
    print("|---" * 7 + "|")
    for exact in (True, False):
        for entry in ENTRIES:
            if exact or entry != "Newton-CG":
                runs, stationary, false, both, overall = score(entry, exact)
                print(
                    f"| {entry} | {'given' if exact else 'differences'} | {runs} "
                    f"| {stationary[0]} / {stationary[1]} | {false[0]} / {false[1]} "
                    f"| {both:.2f}× | {overall:.2f}× |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
