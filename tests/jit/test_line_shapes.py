"""lmfit's line shapes, as that library wrote them."""

import inspect

import numpy as np
import pytest

from tests.jit.support import assert_agrees

lineshapes = pytest.importorskip("lmfit.lineshapes")
GRID = np.linspace(0.2, 3.5, 8)


@pytest.mark.parametrize("name", lineshapes.functions)
def test_line_shape(name):
    shape = getattr(lineshapes, name)
    _, *parameters = inspect.signature(shape).parameters
    start = [1.3, 0.9, 0.8, 1.7, 0.6, 1.1][: len(set(parameters) - {"form"})]
    # Some shapes write to their first argument.
    assert_agrees(lambda p: shape(GRID.copy(), *p), start)
