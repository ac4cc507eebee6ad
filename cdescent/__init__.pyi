from cdescent import analysis as analysis
from cdescent import plot as plot
from cdescent._batch.fits import curve_fit_many as curve_fit_many
from cdescent._batch.medians import geometric_median_many as geometric_median_many
from cdescent._batch.minima import minimize_many as minimize_many
from cdescent._fitting import curve_fit as curve_fit
from cdescent._fitting import least_squares as least_squares
from cdescent._jit import TraceError as TraceError
from cdescent._jit import jit as jit
from cdescent._median import FermatWeber as FermatWeber
from cdescent._median import geometric_median as geometric_median
from cdescent._minimize.scipy_method import scipy_method as scipy_method
from cdescent._minimize.solve import minimize as minimize
from cdescent._modeling.call import fit as fit
from cdescent._objectives import Quadratic as Quadratic
from cdescent._objectives import Rosenbrock as Rosenbrock
from cdescent._steps import Backtracking as Backtracking
from cdescent._steps import BarzilaiBorwein as BarzilaiBorwein
from cdescent._steps import Constant as Constant
from cdescent._steps import Decreasing as Decreasing
from cdescent._steps import Exact as Exact
from cdescent._steps import Goldstein as Goldstein
from cdescent._steps import Wolfe as Wolfe

__version__: str
