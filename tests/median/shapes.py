"""Seeded sets of points on which simple median iterations crawl or fail."""

import numpy as np


def _rotated(rng, points, d):
    basis = np.linalg.qr(rng.normal(size=(d, min(d, points.shape[1]))))[0]
    return points[:, : basis.shape[1]] @ basis.T


def blob(rng, n, d):
    return rng.normal(size=(n, d)), None


def heavy_tails(rng, n, d):
    return rng.standard_cauchy(size=(n, d)), rng.lognormal(sigma=2, size=n)


def lattice(rng, n, d):
    return _padded(rng.integers(-2, 3, size=(n, min(d, 2))), d), rng.integers(1, 4, n)


def _padded(points, d):
    return np.pad(points.astype(float), [(0, 0), (0, d - points.shape[1])])


def line(rng, n, d):
    return _rotated(rng, rng.normal(size=(n, 1)), d) + rng.normal(size=d), None


def nearly_a_line(rng, n, d):
    return line(rng, n, d)[0] + 10 ** rng.uniform(-15, -1) * rng.normal(size=(n, d)), None


def plane(rng, n, d):
    return _rotated(rng, rng.normal(size=(n, 2)), d), rng.uniform(size=n)


def two_clusters(rng, n, d):
    points = 10 ** rng.uniform(-9, -1) * rng.normal(size=(n, d))
    points[::2] += rng.normal(size=d)
    return points, None


def barely_off_a_point(rng, n, d):
    """The first point's weight is just more or less than what would make it optimal."""
    points = rng.normal(size=(n + 1, d))
    offsets = points[1:] - points[0]
    balance = np.linalg.norm(np.sum(offsets.T / np.linalg.norm(offsets, axis=1), axis=1))
    excess = rng.choice([-1, -1, 1]) * 10 ** rng.uniform(-14, -1)
    return points, np.r_[balance * (1 + excess), np.ones(n)]


def copies(rng, n, d):
    return rng.normal(size=(4, d))[rng.integers(4, size=n)], None


def outlier(rng, n, d):
    points = rng.normal(size=(n + 2, d))
    points[0] *= 10 ** rng.uniform(3, 300)
    return points, None


def far_from_the_origin(rng, n, d):
    return rng.normal(size=(n, d)) + 10 ** rng.uniform(3, 15), None


def nested_scales(rng, n, d):
    return rng.normal(size=(n, d)) * 10 ** rng.uniform(-12, 0, size=(n, 1)), None


SHAPES = [
    blob,
    heavy_tails,
    lattice,
    line,
    nearly_a_line,
    plane,
    two_clusters,
    barely_off_a_point,
    copies,
    outlier,
    far_from_the_origin,
    nested_scales,
]
