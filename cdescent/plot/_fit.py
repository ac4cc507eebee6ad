"""A fitted curve with its confidence band and residuals."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdescent._common.validate import Array, finite_vector, fraction, real_array, vector
from cdescent._fitting.data import read_sigma
from cdescent._fitting.propagation import predictions, slopes
from cdescent._modeling.bands import error_bars
from cdescent._modeling.result import FitResult
from cdescent.plot._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_POINTS = 400
# A curve is drawn between the samples only if it passes their fitted values to this share.
VISIBLE = 0.01
# The colours repeat after this many.
MOST_IN_LEGEND = 10


class Series(NamedTuple):
    label: Any
    x: Array
    y: Array
    errors: Array | None
    residuals: Array
    grid: Array
    curve: Array
    band: Any


def fit(
    f: FitResult | Callable[..., Any],
    xdata: ArrayLike | None = None,
    ydata: ArrayLike | None = None,
    popt: ArrayLike | None = None,
    pcov: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "tuple[Axes, Axes]":
    """Draw the data, the fitted curve with its confidence band, and the residuals beneath.

    It takes a result of `cdescent.fit`, which needs no more than `level` and `ax`, or the
    arguments and the answer of `curve_fit`.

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
    level = fraction(level, "level")
    if isinstance(f, FitResult):
        if absolute_sigma or any(item is not None for item in (xdata, ydata, popt, pcov, sigma)):
            raise TypeError("a result of fit has its own data: give only level and ax beside it")
        series = _of_result(f, level)
        if f.likelihood == "poisson":
            return _draw(series, level, "deviance residual", ax)
    elif xdata is None or ydata is None or popt is None:
        raise TypeError("give a result of fit, or else f, xdata, ydata and popt")
    else:
        series = _of_arrays(f, xdata, ydata, popt, pcov, sigma, absolute_sigma, level)
    return _draw(series, level, "residual" if series[0].errors is None else "residual / σ", ax)


def _of_arrays(
    f: Callable[..., Any],
    xdata: ArrayLike,
    ydata: ArrayLike,
    popt: ArrayLike,
    pcov: ArrayLike | None,
    sigma: ArrayLike | None,
    absolute_sigma: bool,
    level: float,
) -> list[Series]:
    y = vector(ydata, "ydata")
    x = vector(xdata, "xdata", y.size)
    parameters = finite_vector(popt, "popt")
    covariance = None if pcov is None else real_array(pcov, "pcov")
    if covariance is not None and covariance.shape != (parameters.size,) * 2:
        raise ValueError(f"pcov must have shape {(parameters.size,) * 2}, not {covariance.shape}")
    kept = np.isfinite(x) & np.isfinite(y)
    if not kept.any():
        raise ValueError("xdata and ydata have no finite sample")
    errors = None if sigma is None else _error_bars(real_array(sigma, "sigma"), kept)
    x, y = x[kept], y[kept]
    grid = _grid(x)
    curve = predictions(f, grid, parameters.size, grid.shape).values_at(parameters)
    residuals = y - predictions(f, x, parameters.size, x.shape).values_at(parameters)
    band = None
    if covariance is not None and np.isfinite(covariance).all():
        freedom = y.size - np.count_nonzero(covariance.diagonal())
        tail = (1 + level) / 2
        quantile = special.ndtri(tail) if absolute_sigma else special.stdtrit(max(freedom, 1), tail)
        half = quantile * _standard_errors(f, grid, parameters, covariance)
        band = curve - half, curve + half
    if errors is not None:
        residuals /= errors
    return [Series(None, x, y, errors, residuals, grid, curve, band)]


def _of_result(result: FitResult, level: float) -> list[Series]:
    series, first = [], 0
    for data in result._origin.problem.sets:
        x, y = data.x, data.y.ravel()
        if type(x) is not np.ndarray or x.shape != data.y.shape or x.ndim != 1:
            raise ValueError("only a fit with one predictor, given as a vector, can be drawn")
        residuals = result.residuals[first : (first := first + y.size)]
        errors = error_bars(data)
        if errors is not None:
            errors = np.where(np.isinf(errors), np.nan, errors)
            residuals = (y - result.predict(dataset=data.label)) / errors
        grid: Any = _grid(x)
        try:
            curve = result.predict(grid, dataset=data.label)
        except (ValueError, IndexError):
            curve = None
        # Such as a model that holds a measured background, or that convolves by samples.
        if curve is None or not _agrees(result.predict(dataset=data.label), x, grid, curve):
            order = np.argsort(x)
            grid, curve = x[order], result.predict(dataset=data.label)[order]
            band = tuple(edge[order] for edge in result.band(None, level, dataset=data.label))
        else:
            band = result.band(grid, level, dataset=data.label)
        shown = band if np.isfinite(band).any() else None
        series.append(Series(data.label, x, y, errors, residuals, grid, curve, shown))
    return series


def _agrees(fitted: Array, x: Array, grid: Array, curve: Array) -> bool:
    if curve.shape != grid.shape:
        return False
    return bool(abs(np.interp(x, grid, curve) - fitted).max() <= VISIBLE * np.ptp(fitted))


def _grid(x: Array) -> Array:
    """The data's own spacing keeps the curve smooth on a logarithmic axis too."""
    shares = np.linspace(0, 1, CURVE_POINTS)
    return np.union1d(np.linspace(x.min(), x.max(), CURVE_POINTS), np.quantile(x, shares))


def _draw(
    series: list[Series], level: float, residual_label: str, ax: "Axes | None"
) -> "tuple[Axes, Axes]":
    """One data set is grey under its curve, and each of several has its curve's colour."""
    top = axes_or_new(ax)
    bottom = _axes_beneath(top)
    for label, x, y, errors, residuals, grid, curve, band in series:
        is_alone = label is None
        (line,) = top.plot(grid, curve, label="fit" if is_alone else None, zorder=3)
        colour = line.get_color()
        dots: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"}
        dots["color"] = "0.25" if is_alone else colour
        name = "data" if is_alone else str(label).replace("$", r"\$")
        top.errorbar(x, y, errors, elinewidth=0.7, label=name, **dots)
        if band is not None:
            name = f"{100 * level:g}% confidence" if label == series[0].label else "_"
            top.fill_between(grid, *band, color=colour, alpha=0.25, lw=0, label=name)
        if label == series[0].label:
            bottom.axhline(0, color=colour if is_alone else "0.25", linewidth=1)
        bottom.plot(x, residuals, **dots)
    top.set_ylabel("y")
    if len(series) <= MOST_IN_LEGEND:
        top.legend()
    bottom.set(xlabel="x", ylabel=residual_label)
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


def _standard_errors(f: Callable[..., Any], x: Array, popt: Array, pcov: Array) -> Array:
    """Of the curve, by the delta method."""
    fixed = pcov.diagonal() == 0
    box = np.where(fixed, popt, -np.inf), np.where(fixed, popt, np.inf)
    jacobian = slopes(f, x, x.shape, popt, box)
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
