"""The 27 nonlinear regression problems of the NIST Statistical Reference Datasets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import arctan, cos, exp, pi, sin
from numpy.typing import ArrayLike, NDArray

from benchmarks.data import data_path

Array = NDArray[np.float64]


def bennett(x: Array, b1: float, b2: float, b3: float) -> Array:
    return b1 * (b2 + x) ** (-1 / b3)


def saturation(x: Array, b1: float, b2: float) -> Array:
    return b1 * (1 - exp(-b2 * x))


def chwirut(x: Array, b1: float, b2: float, b3: float) -> Array:
    return exp(-b1 * x) / (b2 + b3 * x)


def power_law(x: Array, b1: float, b2: float) -> Array:
    return b1 * x**b2


# fmt: off
def enso(x: Array, b1: float, b2: float, b3: float, b4: float, b5: float, b6: float, b7: float,
         b8: float, b9: float) -> Array:
    angle = 2 * pi * x
    return (b1 + b2 * cos(angle / 12) + b3 * sin(angle / 12)
            + b5 * cos(angle / b4) + b6 * sin(angle / b4)
            + b8 * cos(angle / b7) + b9 * sin(angle / b7))
# fmt: on


def eckerle(x: Array, b1: float, b2: float, b3: float) -> Array:
    return b1 / b2 * exp(-0.5 * ((x - b3) / b2) ** 2)


def two_peaks(
    x: Array, b1: float, b2: float, b3: float, b4: float, b5: float, b6: float, b7: float, b8: float
) -> Array:
    peaks = b3 * exp(-((x - b4) ** 2) / b5**2) + b6 * exp(-((x - b7) ** 2) / b8**2)
    return b1 * exp(-b2 * x) + peaks


def cubic_ratio(
    x: Array, b1: float, b2: float, b3: float, b4: float, b5: float, b6: float, b7: float
) -> Array:
    return (b1 + b2 * x + b3 * x**2 + b4 * x**3) / (1 + b5 * x + b6 * x**2 + b7 * x**3)


def quadratic_ratio(x: Array, b1: float, b2: float, b3: float, b4: float, b5: float) -> Array:
    return (b1 + b2 * x + b3 * x**2) / (1 + b4 * x + b5 * x**2)


def lanczos(x: Array, b1: float, b2: float, b3: float, b4: float, b5: float, b6: float) -> Array:
    return b1 * exp(-b2 * x) + b3 * exp(-b4 * x) + b5 * exp(-b6 * x)


def mgh09(x: Array, b1: float, b2: float, b3: float, b4: float) -> Array:
    return b1 * (x**2 + x * b2) / (x**2 + x * b3 + b4)


def mgh10(x: Array, b1: float, b2: float, b3: float) -> Array:
    return b1 * exp(b2 / (x + b3))


def mgh17(x: Array, b1: float, b2: float, b3: float, b4: float, b5: float) -> Array:
    return b1 + b2 * exp(-x * b4) + b3 * exp(-x * b5)


def misra1b(x: Array, b1: float, b2: float) -> Array:
    return b1 * (1 - (1 + b2 * x / 2) ** -2)


def misra1c(x: Array, b1: float, b2: float) -> Array:
    return b1 * (1 - (1 + 2 * b2 * x) ** -0.5)


def misra1d(x: Array, b1: float, b2: float) -> Array:
    return b1 * b2 * x * (1 + b2 * x) ** -1


def nelson(x: Array, b1: float, b2: float, b3: float) -> Array:
    weeks, temperature = x
    return b1 - b2 * weeks * exp(-b3 * temperature)


def rat42(x: Array, b1: float, b2: float, b3: float) -> Array:
    return b1 / (1 + exp(b2 - b3 * x))


def rat43(x: Array, b1: float, b2: float, b3: float, b4: float) -> Array:
    return b1 / (1 + exp(b2 - b3 * x)) ** (1 / b4)


def roszman(x: Array, b1: float, b2: float, b3: float, b4: float) -> Array:
    return b1 - b2 * x - arctan(b3 / (x - b4)) / pi


MODELS: dict[str, Callable[..., Array]] = {
    "Bennett5": bennett,
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": power_law,
    "ENSO": enso,
    "Eckerle4": eckerle,
    "Gauss1": two_peaks,
    "Gauss2": two_peaks,
    "Gauss3": two_peaks,
    "Hahn1": cubic_ratio,
    "Kirby2": quadratic_ratio,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": mgh09,
    "MGH10": mgh10,
    "MGH17": mgh17,
    "Misra1a": saturation,
    "Misra1b": misra1b,
    "Misra1c": misra1c,
    "Misra1d": misra1d,
    "Nelson": nelson,
    "Rat42": rat42,
    "Rat43": rat43,
    "Roszman1": roszman,
    "Thurber": cubic_ratio,
}


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    model: Callable[..., Array]
    x: Array  # one row a predictor, where there are several
    y: Array
    starts: tuple[Array, Array]
    certified: Array
    standard_errors: Array
    sum_of_squares: float


def load(name: str) -> Problem:
    lines = data_path(f"nist/{name}.dat").read_text(encoding="ascii").splitlines()
    # Both blocks have a fixed place in every file.
    summary, observations = lines[40:60], lines[60:]
    table = np.loadtxt([line.partition("=")[2] for line in summary if "=" in line])
    first, second, certified, errors = table.T.copy()
    squares = next(line for line in summary if line.startswith("Residual Sum of Squares"))
    y, *predictors = np.loadtxt(observations).T.copy()
    return Problem(
        name,
        MODELS[name],
        predictors[0] if len(predictors) == 1 else np.array(predictors),
        np.log(y) if name == "Nelson" else y,
        (first, second),
        certified,
        errors,
        float(squares.split()[-1]),
    )


def load_all() -> list[Problem]:
    return [load(name) for name in MODELS]


def digits(found: ArrayLike, certified: ArrayLike) -> float:
    """Correct digits in the worst component, from 0 to the 11 that are certified."""
    error = np.max(np.abs(np.subtract(found, certified) / certified))
    return float(-np.log10(np.clip(error, 1e-11, 1))) if np.isfinite(error) else 0.0
