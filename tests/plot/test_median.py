import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import cdescent as cd
from cdescent.plot import median


def test_draws_the_points_the_path_and_the_median():
    points, weights = [[0, 0], [4, 0], [0, 4]], [3, 4, 5]
    result = cd.geometric_median(points, weights, history=True)
    ax = median(result, points, weights, label="$depot", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    (dots,), (path, star) = ax.collections, ax.lines
    assert_array_equal(dots.get_offsets(), points)
    assert (np.diff(dots.get_sizes()) > 0).all()
    assert_array_equal(path.get_xydata(), result.history.x)
    assert_array_equal(star.get_xydata(), [result.x])


def test_the_date_line_does_not_split_the_points():
    points = [[176, 0], [179, 0], [-175, 0]]
    result = cd.geometric_median(points, sphere=True)
    ax = median(result, points, sphere=True, ax=Figure().subplots())
    assert_array_equal(ax.collections[0].get_offsets()[:, 0], [176, 179, 185])


def test_needs_two_dimensions():
    with pytest.raises(ValueError, match="two columns"):
        median(cd.geometric_median(np.eye(3)), np.eye(3))
