"""Builds the example of docs/native.md against the installed .pxd files."""

import re
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import cdescent as cd
from tests.extensions import INSTALLED, build_extension

PAGE = Path(__file__).parents[2] / "docs" / "native.md"
MORE = """
cdef class ValueOnly(NativeObjective):
    cdef double value(self, Py_ssize_t n, const double* x) except? -1 nogil:
        return (x[0] - 3) * (x[0] - 3) - 1

cdef class Empty(NativeObjective):
    pass

cdef api double parabola(Py_ssize_t n, const double* x) noexcept nogil:
    return (x[0] - 4) * (x[0] - 4)
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    source = re.search(r"```cython\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1]
    return build_extension("example", source + MORE, INSTALLED, tmp_path_factory.mktemp("example"))


def test_value_and_gradient(example):
    result = cd.minimize(example.Valley(100), [-1.2, 1], tol=1e-9)
    assert result.success
    assert result.nfev < 2 * result.njev
    assert_allclose(result.x, [1, 1], atol=1e-8)


def test_differences_stand_in_for_the_gradient_and_minus_one_is_a_value(example):
    assert_allclose(cd.minimize(example.ValueOnly(), [0]).x, [3], atol=1e-5)
    assert cd.minimize(example.ValueOnly(), [3]).fun == -1


def test_exceptions_propagate(example):
    with pytest.raises(ValueError, match="two variables"):
        cd.minimize(example.Valley(100), [1, 2, 3])
    with pytest.raises(NotImplementedError, match="Empty must override"):
        cd.minimize(example.Empty(), [1])


def test_an_exported_function(example):
    fun = LowLevelCallable.from_cython(example, "parabola")
    assert_allclose(cd.minimize(fun, [0]).x, [4], atol=1e-5)
