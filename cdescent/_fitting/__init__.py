"""Nonlinear least squares and curve fitting, with SciPy's signatures."""

from cdescent._fitting.curves import curve_fit
from cdescent._fitting.older import leastsq
from cdescent._fitting.squares import least_squares

__all__ = ["curve_fit", "least_squares", "leastsq"]
