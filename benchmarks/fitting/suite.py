"""Correct digits on the NIST problems, and the memory of a long fit."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

import cdescent as cd
from benchmarks.data import skip_if_quick
from benchmarks.fitting import nist
from benchmarks.fitting.comparisons import START, decay, noisy_decay


def nist_digits(curve_fit: Callable[..., Any]) -> list[float]:
    """The correct digits of each of the 54 runs, at default settings and with no Jacobian."""
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for problem in nist.load_all():
            for start in problem.starts:
                try:
                    popt, _ = curve_fit(problem.model, problem.x, problem.y, start)
                except RuntimeError:
                    popt = np.nan
                found.append(nist.digits(popt, problem.certified))
    return found


class Nist:
    params = ["cdescent", "scipy"]
    param_names = ["library"]
    unit = "runs of 54"

    def setup(self, library: str) -> None:
        fit = cd.curve_fit if library == "cdescent" else scipy.optimize.curve_fit
        self.digits = np.array(nist_digits(fit))

    def track_runs_with_4_digits(self, library: str) -> int:
        return int(np.sum(self.digits >= 4))

    def track_runs_with_6_digits(self, library: str) -> int:
        return int(np.sum(self.digits >= 6))


class LongFit:
    params = [10**5, 10**6]
    param_names = ["points"]

    def setup(self, points: int) -> None:
        skip_if_quick(points > 10**5)
        self.x, self.y = noisy_decay(points)

    def peakmem_curve_fit(self, points: int) -> None:
        cd.curve_fit(decay, self.x, self.y, START)
