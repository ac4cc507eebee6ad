"""A fitted curve with its confidence band and residuals."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from _cdescent.common.monitor import Monitor
from _cdescent.objectives.misfit import Misfit
from _cdescent.objectives.python_residuals import PythonModel
from cdescent._common.validate import Array, finite_vector, fraction, real_array, vector
from cdescent._fitting.data import read_sigma
from cdescent._fitting.settings import Settings
from cdescent.plot._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_POINTS = 400


def fit(
    f: Callable[..., Any],
    xdata: ArrayLike,
    ydata: ArrayLike,
    popt: ArrayLike,
    pcov: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "tuple[Axes, Axes]":
    """Draw the data, the fitted curve with its confidence band, and the residuals beneath.

    Parameters
    ----------
    f, xdata, ydata
        As given to `curve_fit`, with one predictor. Samples that are not finite are left out.
    popt, pcov
        What `curve_fit` returned. There is no band without `pcov`, or if it is not finite.
    sigma, absolute_sigma
        As given to `curve_fit`. `sigma` adds error bars, and becomes the unit of the residuals.
    level : float
        The confidence of the band, at each x by itself. It uses Student's t, or with
        `absolute_sigma` the normal distribution.
    ax : matplotlib.axes.Axes, optional
        Where to draw; it gives up its lowest part to the residuals. By default a new figure.

    Returns
    -------
    (Axes, Axes)
        Those of the curve and those of the residuals.
    """
    y = vector(ydata, "ydata")
    x = vector(xdata, "xdata", y.size)
    parameters = finite_vector(popt, "popt")
    level = fraction(level, "level")
    covariance = None if pcov is None else real_array(pcov, "pcov")
    if covariance is not None and covariance.shape != (parameters.size,) * 2:
        raise ValueError(f"pcov must have shape {(parameters.size,) * 2}, not {covariance.shape}")
    kept = np.isfinite(x) & np.isfinite(y)
    if not kept.any():
        raise ValueError("xdata and ydata have no finite sample")
    errors = None if sigma is None else _error_bars(real_array(sigma, "sigma"), kept)
    x, y = x[kept], y[kept]
    # The data's own spacing keeps the curve smooth on a logarithmic axis too.
    shares = np.linspace(0, 1, CURVE_POINTS)
    grid = np.union1d(np.linspace(x.min(), x.max(), CURVE_POINTS), np.quantile(x, shares))
    curve = _predictions(f, grid, parameters.size).values_at(parameters)
    residuals = y - _predictions(f, x, parameters.size).values_at(parameters)

    top = axes_or_new(ax)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none", "color": "0.25"}
    top.errorbar(x, y, errors, elinewidth=0.7, label="data", **dots)
    (line,) = top.plot(grid, curve, label="fit", zorder=3)
    if covariance is not None and np.isfinite(covariance).all():
        freedom = y.size - np.count_nonzero(covariance.diagonal())
        tail = (1 + level) / 2
        quantile = special.ndtri(tail) if absolute_sigma else special.stdtrit(max(freedom, 1), tail)
        half = quantile * _standard_errors(f, grid, parameters, covariance)
        label = f"{100 * level:g}% confidence"
        top.fill_between(
            grid, curve - half, curve + half, color=line.get_color(), alpha=0.25, lw=0, label=label
        )
    top.set_ylabel("y")
    top.legend()
    bottom = _axes_beneath(top)
    bottom.axhline(0, color=line.get_color(), linewidth=1)
    bottom.plot(x, residuals if errors is None else residuals / errors, **dots)
    bottom.set(xlabel="x", ylabel="residual" if errors is None else "residual / σ")
    return top, bottom


def _error_bars(sigma: Array, kept: Any) -> Array:
    if sigma.shape == (kept.size, kept.size):
        sigma = np.sqrt(np.abs(sigma.diagonal()))
    if sigma.shape == kept.shape:
        sigma = sigma[kept]
    elif sigma.size != 1:
        raise ValueError(f"sigma has shape {sigma.shape}, but ydata has {kept.shape}")
    weights, _ = read_sigma(sigma, kept[kept])
    assert weights is not None
    return 1 / np.abs(np.where(weights == 0, np.nan, weights))


def _predictions(f: Callable[..., Any], x: Array, n: int) -> Misfit:
    return Misfit(PythonModel(f, None, x, n, x.shape), np.zeros(x.size))


def _standard_errors(f: Callable[..., Any], x: Array, popt: Array, pcov: Array) -> Array:
    """Of the curve, by the delta method."""
    fixed = pcov.diagonal() == 0
    box = np.where(fixed, popt, -np.inf), np.where(fixed, popt, np.inf)
    model = _predictions(f, x, popt.size)
    solver = Settings(popt.size, "trf", box).solver(model, Monitor(popt.size))
    solver.examine(popt)
    jacobian = solver.details()[1]
    return np.sqrt(np.maximum(((jacobian @ pcov) * jacobian).sum(axis=1), 0))


def _axes_beneath(top: "Axes") -> "Axes":
    place = top.get_subplotspec()
    if place is None:
        bottom = top.inset_axes((0, -0.35, 1, 0.3), sharex=top)
    else:
        rows = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
        top.set_subplotspec(rows[0])
        bottom = top.figure.add_subplot(rows[1], sharex=top)
    top.tick_params(labelbottom=False)
    return bottom
