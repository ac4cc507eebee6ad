"""Models that people fit, each in its field's own units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, geomspace, linspace, log, pi, sin, sqrt, tanh
from scipy.special import erf

from benchmarks.fitting.nist import Array


class Model(NamedTuple):
    f: Callable[..., Any]
    x: Array
    truth: tuple[float, ...]


def gauss(x: Any, height: float, centre: float, width: float) -> Any:
    return height * exp(-((x - centre) ** 2) / (2 * width**2))


def lorentz(x: Any, height: float, centre: float, width: float) -> Any:
    return height * width**2 / ((x - centre) ** 2 + width**2)


def spot(xy: Any, height: float, x: float, y: float, width: float, floor: float) -> Any:
    return floor + height * exp(-((xy[0] - x) ** 2 + (xy[1] - y) ** 2) / (2 * width**2))


def scattered(*ranges: tuple[float, float], count: int) -> Array:
    rng = np.random.default_rng(count)
    return np.array([rng.uniform(low, high, count) for low, high in ranges]).squeeze()


GAS, BOLTZMANN = 8.314, 8.617e-5
DOSES = geomspace(1e-10, 1e-4, 13)
PIXELS = np.mgrid[:15, :15].reshape(2, -1) * 1.0

# fmt: off
_TABLE: dict[str, Any] = {
    # Peaks
    "H-alpha line": (lambda x, a, m, s, c: gauss(x, a, m, s) + c, linspace(6540, 6590, 120), (3e-15, 6563, 2.1, 1e-15)),
    "absorption dip": (lambda x, a, m, s, c: c - gauss(x, a, m, s), linspace(588, 590, 90), (0.4, 589.0, 0.05, 1)),
    "photopeak on a slope": (lambda x, a, m, s, b, c: gauss(x, a, m, s) + b * x + c, linspace(600, 720, 121), (4200, 661.7, 6, -3, 2900)),
    "normal density": (lambda x, m, s: exp(-((x - m) / s) ** 2 / 2) / (s * sqrt(2 * pi)), linspace(140, 205, 40), (171, 8)),
    "Raman line": (lambda x, a, m, g, c: lorentz(x, a, m, g) + c, linspace(480, 560, 100), (12000, 520.7, 1.8, 600)),
    "cavity resonance": (lambda f, a, m, g, c: c - lorentz(f, a, m, g), linspace(5.995e9, 6.005e9, 150), (0.8, 6.0012e9, 3e5, 1)),
    "pseudo-Voigt": (lambda x, a, m, s, eta, c: a * (eta * lorentz(x, 1, m, s) + (1 - eta) * gauss(x, 1, m, s)) + c, linspace(27, 30, 100), (9000, 28.44, 0.07, 0.4, 150)),
    "log-normal sizes": (lambda d, a, m, s: a / d * exp(-((log(d) - m) / s) ** 2 / 2), linspace(10, 600, 60), (3e4, 4.8, 0.45)),
    "tailing chromatogram": (lambda t, a, m, s, k: gauss(t, a, m, s) * (1 + erf(k * (t - m) / s)), linspace(300, 420, 100), (50, 345, 14, 2)),
    "Maxwell speeds": (lambda v, a, b: a * v**2 * exp(-b * v**2), linspace(0, 1500, 50), (3e-8, 5.6e-6)),
    "Planck": (lambda w, a, t: a / w**5 / (exp(1.4388e7 / (w * t)) - 1), linspace(250, 2500, 80), (3e15, 5778)),
    "driven oscillator": (lambda f, a, m, g: a / sqrt((m**2 - f**2) ** 2 + (g * f) ** 2), linspace(300, 600, 80), (5e4, 440, 18)),
    "Fano": (lambda e, a, q, m, g, c: c + a * (q + (e - m) / g) ** 2 / (1 + ((e - m) / g) ** 2), linspace(59.8, 60.5, 100), (2, -2.6, 60.15, 0.02, 1)),
    "sech pulse": (lambda t, a, m, w: a * (1 - tanh((t - m) / w) ** 2), linspace(-5e-13, 5e-13, 80), (2.4, 6e-14, 7e-14)),
    "spot": (spot, PIXELS, (900, 8.3, 5.6, 1.4, 100)),
    # Decays
    "fluorescence": (lambda t, a, tau, c: a * exp(-t / tau) + c, linspace(0, 2.5e-8, 100), (1e4, 3.8e-9, 40)),
    "carbon 14": (lambda t, a, k: a * exp(-k * t), linspace(0, 2e4, 20), (15.3, 1.21e-4)),
    "cooling": (lambda t, room, start, k: room + (start - room) * exp(-k * t), linspace(0, 3600, 37), (21, 92, 9e-4)),
    "half-life": (lambda t, a, half, c: a * 0.5 ** (t / half) + c, linspace(0, 900, 46), (520, 153, 18)),
    "stretched": (lambda t, a, tau, beta: a * exp(-((t / tau) ** beta)), geomspace(1e-6, 1, 60), (0.9, 2e-3, 0.6)),
    "diffusion MRI": (lambda b, s, d: s * exp(-b * d), linspace(0, 3000, 11), (1200, 8e-4)),
    "inversion recovery": (lambda t, m, t1, e: m * (1 - 2 * e * exp(-t / t1)), geomspace(20, 5000, 12), (850, 1100, 0.95)),
    "oral dose": (lambda t, a, ka, ke: a * (exp(-ke * t) - exp(-ka * t)), linspace(0, 1440, 30), (12, 0.02, 0.0025)),
    "oil well": (lambda t, q, d, b: q / (1 + b * d * t) ** (1 / b), linspace(0, 1800, 60), (1500, 0.008, 0.9)),
    "correlation spectroscopy": (lambda t, n, tau, c: c + 1 / n / (1 + t / tau) / sqrt(1 + t / tau / 25), geomspace(1e-6, 1, 90), (4.2, 3e-4, 1)),
    "barometric": (lambda h, p, scale: p * exp(-h / scale), linspace(0, 3e4, 25), (101325, 7600)),
    "aftershocks": (lambda t, k, c, p: k / (t + c) ** p, geomspace(0.01, 100, 40), (230, 0.08, 1.1)),
    # Growth
    "cases": (lambda t, a, r: a * exp(r * t), linspace(0, 45, 46), (12, 0.16)),
    "population by year": (lambda t, a, r, c: a * exp(r * (t - 1900)) + c, linspace(1900, 2020, 25), (4e8, 0.023, 1.1e9)),
    "Gompertz": (lambda t, a, b, c: a * exp(-b * exp(-c * t)), linspace(0, 400, 40), (2800, 6, 0.015)),
    "fish length": (lambda t, top, k, t0: top * (1 - exp(-k * (t - t0))), linspace(1, 20, 20), (1100, 0.17, -0.6)),
    "Richards": (lambda t, a, k, m, v: a / (1 + v * exp(-k * (t - m))) ** (1 / v), linspace(0, 160, 54), (18, 0.07, 70, 0.5)),
    "diode": (lambda v, s, n: s * (exp(v / (n * 0.02585)) - 1), linspace(0.4, 0.7, 31), (2e-9, 1.8)),
    "Arrhenius": (lambda t, a, e: a * exp(-e / (GAS * t)), linspace(290, 360, 15), (3e9, 62000)),
    "Bass diffusion": (lambda t, m, p, q: m * (1 - exp(-(p + q) * t)) / (1 + q / p * exp(-(p + q) * t)), linspace(0, 240, 60), (5e6, 0.002, 0.035)),
    "Vogel viscosity": (lambda t, a, b, c: a + b / (t - c), linspace(800, 1500, 25), (-2.6, 4400, 520)),
    # Sigmoids
    "logistic by year": (lambda t, top, k, m: top / (1 + exp(-k * (t - m))), linspace(1985, 2022, 38), (92, 0.25, 2002)),
    "dose response": (lambda c, lo, hi, mid, n: lo + (hi - lo) / (1 + (c / mid) ** n), DOSES, (4, 98, 2.3e-7, 1.2)),
    "log dose response": (lambda c, lo, hi, mid, n: lo + (hi - lo) / (1 + 10 ** ((mid - c) * n)), linspace(-10, -4, 25), (200, 5400, -7.3, 0.9)),
    "channel activation": (lambda v, g, half, k: g / (1 + exp((half - v) / k)), linspace(-90, 40, 27), (3.2e-8, -28, 7)),
    "Fermi edge": (lambda e, a, mu, t, c: a / (exp((e - mu) / (BOLTZMANN * t)) + 1) + c, linspace(16.7, 17, 100), (5000, 16.87, 120, 90)),
    "knife edge": (lambda x, p, m, w, c: p / 2 * (1 + erf(sqrt(2) * (x - m) / w)) + c, linspace(11e-3, 14e-3, 60), (4e-3, 12.3e-3, 4e-4, 1e-4)),
    "thermocline": (lambda z, a, m, w, c: c + a * tanh((z - m) / w), linspace(0, 400, 80), (-7, 120, 30, 15)),
    "Weibull failures": (lambda t, scale, k: 1 - exp(-((t / scale) ** k)), linspace(1e3, 9e4, 30), (4.2e4, 2.4)),
    "phase of a resonance": (lambda f, m, q, c: c - arctan(2 * q * (f - m) / m), linspace(32700, 32840, 100), (32768, 3000, 0.3)),
    "melting curve": (lambda t, lo, hi, h, m: lo + (hi - lo) / (1 + exp(h / GAS * (1 / t - 1 / m))), linspace(290, 370, 80), (-14, -3, 3e5, 333)),
    # Power laws
    "metabolic rate": (lambda m, a, b: a * m**b, geomspace(0.02, 4000, 30), (3.4, 0.75)),
    "scaling law": (lambda n, a, b, c: a * n**-b + c, geomspace(1e6, 1e11, 20), (400, 0.34, 1.7)),
    "rating curve": (lambda h, a, h0, b: a * (h - h0) ** b, linspace(102, 108, 30), (14, 101.4, 1.7)),
    "order parameter": (lambda t, a, tc, b: a * (1 - t / tc) ** b, linspace(500, 625, 40), (58, 631, 0.36)),
    "yield-stress fluid": (lambda r, y, k, n: y + k * r**n, geomspace(0.01, 1000, 30), (35, 8, 0.45)),
    "cut-off spectrum": (lambda e, a, g, c: a * e**-g * exp(-e / c), geomspace(3, 200, 50), (2e-3, 0.6, 45)),
    "Lennard-Jones": (lambda r, e, s: 4 * e * ((s / r) ** 12 - (s / r) ** 6), linspace(3.3e-10, 8e-10, 40), (1.65e-21, 3.4e-10)),
    "production": (lambda x, a, b, c: a * x[0] ** b * x[1] ** c, scattered((1e3, 5e4), (20, 900), count=50), (42, 0.3, 0.65)),
    # Oscillations
    "mains": (lambda t, a, f, p, c: a * sin(2 * pi * f * t + p) + c, linspace(0, 0.1, 200), (325, 50, 0.7, 3)),
    "seasons": (lambda d, a, period, p, c: c + a * cos(2 * pi * (d - p) / period), linspace(0, 1460, 120), (11, 365.25, 200, 9)),
    "ring-down": (lambda t, a, tau, w, p: a * exp(-t / tau) * cos(w * t + p), linspace(0, 2e-4, 150), (1.8, 6e-5, 3.1e5, -0.5)),
    "Ramsey fringes": (lambda t, a, tau, f, p, c: c + a * exp(-((t / tau) ** 2)) * cos(2 * pi * f * t + p), linspace(0, 3e4, 100), (0.45, 1.4e4, 3e-4, 0.2, 0.5)),
    "Rabi": (lambda t, a, w, c: a * sin(w * t / 2) ** 2 + c, linspace(0, 4e-7, 80), (0.9, 7.5e7, 0.04)),
    "Malus": (lambda t, a, m, c: a * cos((t - m) * pi / 180) ** 2 + c, linspace(0, 360, 37), (740, 32, 12)),
    "radial velocity": (lambda t, k, period, p, c: k * sin(2 * pi * (t - 2.45e6) / period + p) + c, 2.45e6 + scattered((0, 60), count=60), (56, 4.23, 1, -33000)),
    "carbon dioxide": (lambda t, a, b, s, w, p: a + b * t + s * sin(w * t + p), linspace(0, 120, 121), (390, 0.19, 3.1, 0.5236, 0.4)),
    "single slit": (lambda x, a, m, k: a * (sin(k * (x - m)) / (k * (x - m))) ** 2, linspace(-0.02, 0.02, 100), (5, 0.0013, 520)),
    # Saturation
    "Michaelis-Menten": (lambda s, v, k: v * s / (k + s), geomspace(1e-7, 1e-4, 10), (3e-8, 4e-6)),
    "Langmuir": (lambda p, q, k: q * k * p / (1 + k * p), linspace(0, 1e6, 20), (6.1, 1.2e-5)),
    "substrate inhibition": (lambda s, v, k, i: v * s / (k + s + s**2 / i), geomspace(1, 5000, 16), (140, 35, 900)),
    "oxygen binding": (lambda p, top, half, n: top * p**n / (half**n + p**n), linspace(2, 120, 20), (98, 26.8, 2.8)),
    "charging": (lambda t, v, tau: v * (1 - exp(-t / tau)), linspace(0, 5e-3, 50), (4.97, 1e-3)),
    "light response": (lambda i, p, a, r: p * tanh(a * i / p) - r, linspace(0, 2000, 15), (24, 0.05, 1.5)),
    "Morse": (lambda r, d, a, m, c: d * (1 - exp(-a * (r - m))) ** 2 + c, linspace(0.5, 3, 40), (0.17, 1.94, 0.74, -1.17)),
    "competitive inhibition": (lambda x, v, k, i: v * x[0] / (k * (1 + x[1] / i) + x[0]), scattered((5, 500), (0, 2e-3), count=40), (8e3, 60, 3e-4)),
    # Sums of two
    "sodium doublet": (lambda x, a, m, s, b, n, w: gauss(x, a, m, s) + gauss(x, b, n, w), linspace(588, 590.5, 120), (2000, 589.0, 0.08, 1000, 589.6, 0.08)),
    "overlapping bands": (lambda x, a, m, s, b, n, w, c: gauss(x, a, m, s) + gauss(x, b, n, w) + c, linspace(1550, 1750, 100), (0.8, 1655, 14, 0.35, 1625, 9, 0.05)),
    "D and G bands": (lambda x, a, m, s, b, n, w, c: lorentz(x, a, m, s) + lorentz(x, b, n, w) + c, linspace(1100, 1800, 140), (600, 1350, 30, 1500, 1582, 12, 80)),
    "two lifetimes": (lambda t, a, s, b, u, c: a * exp(-t / s) + b * exp(-t / u) + c, linspace(0, 5e4, 200), (7000, 600, 3000, 8000, 30)),
    "two compartments": (lambda t, a, k, b, q: a * exp(-k * t) + b * exp(-q * t), geomspace(2, 1440, 18), (45, 0.04, 15, 0.002)),
    "peak on a decay": (lambda e, a, k, b, m, s: a * exp(-e / k) + gauss(e, b, m, s), linspace(100, 160, 60), (9e4, 35, 700, 125, 2)),
    "two tides": (lambda t, a, p, u, b, q, v: a * sin(2 * pi * t / p + u) + b * sin(2 * pi * t / q + v), linspace(0, 168, 169), (1.2, 12.42, 0.5, 0.5, 23.93, 2)),
    "two sites": (lambda c, a, k, b, q: a * c / (k + c) + b * c / (q + c), geomspace(1e-11, 1e-5, 25), (120, 4e-10, 300, 2e-7)),
    "green-up and autumn": (lambda d, c, a, m, s, n, w: c + a * (1 / (1 + exp((m - d) / s)) - 1 / (1 + exp((n - d) / w))), linspace(1, 365, 46), (0.2, 0.6, 120, 8, 285, 14)),
}
# fmt: on
MODELS = {name: Model(*row) for name, row in _TABLE.items()}
