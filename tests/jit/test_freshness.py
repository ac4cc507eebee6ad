"""A tape is reused while it is right, and never after."""

import array
import collections
import ctypes
import dataclasses
import functools
import math
import os
import sys
import types

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cdescent as cd
from _cdescent.tape.tape import bind_array
from tests.jit.support import objective, residuals, value, values, values_at

WEIGHT = 2.0
THIS = sys.modules[__name__]


def weight():
    return WEIGHT


@dataclasses.dataclass
class Settings:
    level: float = 2.0
    shared = 2.0

    @property
    def computed(self):
        return self.level

    def read(self):
        return self.level

    def __call__(self):
        return self.level


class Slotted:
    __slots__ = ("level",)


def assign(owner, name):
    return lambda patch: patch.setattr(owner, name, 5.0)


def put(container, key, item=5.0):
    return lambda patch: container.__setitem__(key, item)


def holding(make, read, change, *where):
    def source():
        holder = make()
        return (lambda: read(holder)), change(holder, *where)

    return source


def closure():
    level = 2.0

    def change(patch):
        nonlocal level
        level = 5.0

    return (lambda: level), change


def default():
    def read(level=2.0):
        return level

    return read, lambda patch: setattr(read, "__defaults__", (5.0,))


def keyword_default():
    def read(*, level=2.0):
        return level

    return read, put(read.__kwdefaults__, "level")


def function_attribute():
    def read():
        return read.level

    read.level = 2.0
    return read, assign(read, "level")


def replaced_code():
    def read():
        return 2.0

    return read, lambda patch: setattr(read, "__code__", (lambda: 5.0).__code__)


def local_import():
    def read():
        import sys

        return sys.modules[__name__].WEIGHT

    return read, assign(THIS, "WEIGHT")


def slotted():
    holder = Slotted()
    holder.level = 2.0
    return (lambda: holder.level), assign(holder, "level")


def module():
    config = types.ModuleType("config")
    config.level = 2.0
    return (lambda: config.level), assign(config, "level")


def shadowing(patch):
    patch.setattr(THIS, "abs", lambda number: 5.0, raising=False)


Pair = collections.namedtuple("Pair", "first second")


@dataclasses.dataclass
class Real:
    real: float


def formula(module, text, setup=""):
    space = {**vars(module), "c": 2.0}
    exec(setup, space)
    change = assign(space["Made"], "level") if setup else put(space, "c")
    return eval(f"lambda: {text}", space), change


SOURCES = {
    "global": lambda: (lambda: WEIGHT, assign(THIS, "WEIGHT")),
    "helper's global": lambda: (lambda: weight(), assign(THIS, "WEIGHT")),
    "jitted helper's global": lambda: (cd.jit(weight), assign(THIS, "WEIGHT")),
    "comprehension": lambda: (lambda: sum(WEIGHT for _ in "a"), assign(THIS, "WEIGHT")),
    "helper": lambda: (lambda: weight(), lambda patch: patch.setattr(THIS, "weight", lambda: 5.0)),
    "builtin": lambda: (lambda: abs(2.0), shadowing),
    "closure": closure,
    "default": default,
    "keyword default": keyword_default,
    "function attribute": function_attribute,
    "code": replaced_code,
    "import": local_import,
    "slots": slotted,
    "module": module,
    "array": holding(lambda: np.full(3, 2.0), lambda a: a[1], put, 1),
    "view": holding(lambda: np.full(4, 2.0)[::2], lambda a: a[1], lambda a, k: put(a.base, k), 2),
    "object array": holding(lambda: np.full(3, 2.0, object), lambda a: a[1], put, 1),
    "array's method": lambda: ((a := np.full(1, 2.0)).sum, put(a, 0)),
    "list": holding(lambda: [2.0], lambda a: a[0], put, 0),
    "longer list": holding(lambda: [2.0], lambda a: a[-1], put, slice(1, 1), [5.0]),
    "nested": holding(
        lambda: {"a": Pair(1, {"b": 2.0})},
        lambda a: a["a"].second["b"],
        lambda a, key: put(a["a"].second, key),
        "b",
    ),
    "attribute": holding(Settings, lambda s: s.level, assign, "level"),
    "namespace": holding(lambda: types.SimpleNamespace(a=2.0), lambda s: s.a, assign, "a"),
    "class attribute": holding(Settings, lambda s: s.shared, lambda s: assign(Settings, "shared")),
    "new instance": lambda: (lambda: Settings().shared, assign(Settings, "shared")),
    "property": holding(Settings, lambda s: s.computed, assign, "level"),
    "method": lambda: ((s := Settings()).read, assign(s, "level")),
    "callable": lambda: (s := Settings(), assign(s, "level")),
    "getattr": holding(Settings, lambda s: getattr(s, "LEVEL".lower()), assign, "level"),
    "astuple": holding(Settings, lambda s: dataclasses.astuple(s)[0], assign, "level"),
    "partial": lambda: (functools.partial(np.sum, a := np.full(1, 2.0)), put(a, 0)),
    "vectorize": lambda: (
        functools.partial(np.vectorize(lambda _: WEIGHT), 0),
        assign(THIS, "WEIGHT"),
    ),
    "poly1d": lambda: (functools.partial(p := np.poly1d([2.0]), 1), put(p, 0)),
    "series": holding(lambda: pd.Series([2.0]), lambda s: s[0], put, 0),
    "deque": holding(lambda: collections.deque([2.0]), lambda d: d[0], put, 0),
    "formula among NumPy's names": lambda: formula(np, "sqrt(c * c)"),
    "formula among math's names": lambda: formula(math, "sqrt(c * c)"),
    "class among NumPy's names": lambda: formula(np, "Made.level", "class Made: level = 2.0"),
    "comparison in C": holding(
        lambda: types.SimpleNamespace(a=2.0),
        lambda s: 2 if s == types.SimpleNamespace(a=2.0) else 5,
        assign,
        "a",
    ),
    "format": holding(Settings, lambda s: float("{.level}".format(s)), assign, "level"),  # noqa: UP032
    "attribute that NumPy reads": holding(
        lambda: Real(2.0), lambda s, read=np.real: read(s), assign, "real"
    ),
    "ctypes": holding(lambda: ctypes.c_double(2), lambda c: c.value, assign, "value"),
    "buffer": holding(lambda: array.array("d", [2]), lambda a: np.frombuffer(a)[0], put, 0),
    "environment": lambda: (
        lambda: float(os.environ.get("CDESCENT_TEST_WEIGHT", 2)),
        lambda patch: patch.setenv("CDESCENT_TEST_WEIGHT", "5"),
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_change_is_seen_even_if_it_does_not_show_at_the_start(source, monkeypatch):
    read, change = SOURCES[source]()
    penalty = cd.jit(lambda x: read() * np.maximum(x[0] - 10, 0))
    assert objective(penalty, [0]).value_at(np.array([11.0])) == 2
    change(monkeypatch)
    assert objective(penalty, [0]).value_at(np.array([11.0])) == 5


def test_a_changed_file(tmp_path):
    path = str(tmp_path / "weight.txt")
    function = cd.jit(lambda x: x[0] * np.loadtxt(path))
    for number in 2, 5:
        np.savetxt(path, [number])
        assert value(function, [1]) == number


@pytest.mark.parametrize(
    "read",
    [lambda path: np.lib.format.open_memmap(path, "r"), lambda path: np.load(path, mmap_mode="r")],
)
def test_a_changed_mapped_file(read, tmp_path):
    path = str(tmp_path / "weight.npy")
    function = cd.jit(lambda x: x[0] * float(read(path)[0]))
    for number in 2.0, 5.0:
        np.save(path, [number])
        assert value(function, [1]) == number


def test_a_formula_among_the_names_of_math_is_traced():
    assert value(cd.jit(eval("lambda x: sqrt(x[0])", dict(vars(math)))), [9]) == 3


def test_a_running_solve_keeps_its_values():
    data, constant = np.ones(3), np.ones(3)
    core = residuals(lambda x, data: x * data * constant, [2], data)
    data[:] = constant[:] = 7
    assert_allclose(values_at(core, [2]), 2)


def test_an_input_can_be_rebound_and_copies_are_apart():
    core = residuals(lambda x, t, a: x[0] * np.exp(t) * a**2, [2], np.zeros(3), 1.0)
    assert_allclose(values_at(core, [2]), 2)
    copy = core.for_solve()
    bind_array(core.workspace, 0, np.log([1, 2, 3]))
    bind_array(core.workspace, 1, 3)
    assert_allclose(values_at(core, [2]), [18, 36, 54])
    assert_allclose(core.for_solve().jacobian_at(np.ones(1)), [[9], [18], [27]])
    assert_allclose(values_at(copy, [2]), 2)
    with pytest.raises(ValueError, match="no input 0 of 2 elements"):
        bind_array(core.workspace, 0, [1, 2])


def test_a_global_that_only_shares_an_attributes_name_is_not_watched(monkeypatch):
    function = cd.jit(lambda x: np.log(x[0]))
    tape = objective(function, [1]).workspace.tape
    monkeypatch.setattr(THIS, "log", iter([]), raising=False)
    assert objective(function, [1]).workspace.tape is tape


def test_an_unchanged_function_keeps_its_tape():
    settings, table, pair = Settings(), {"rows": [np.ones(3)]}, Pair(1, 2)
    function = cd.jit(
        lambda x: np.linalg.norm(x * table["rows"][0]) * settings.read() * weight() * pair.first
    )
    assert objective(function, [1]).workspace.tape is objective(function, [2]).workspace.tape


@pytest.mark.parametrize(
    "make",
    [
        float,
        int,
        np.float32,
        lambda k: np.array(k, float),
        lambda k: np.arange(3) * k,
        lambda k: np.arange(3) > k,
        lambda k: np.arange(3, dtype="f4") / k,
        lambda k: np.arange(k, k + 3).astype(">f8"),
        lambda k: np.arange(k, k + 6.0)[::-2],
        lambda k: np.asfortranarray(np.arange(k, k + 6.0).reshape(2, 3)),
        lambda k: np.empty(0),
    ],
)
def test_numbers_are_inputs_of_one_tape(make):
    function = cd.jit(lambda x, a, *, b: np.append(x[0] * a + b["item"][0], x))
    tapes = set()
    for k in 1, 3:
        a, b = make(k), {"item": (make(k + 1), "text")}
        core = residuals(function, [0.1], a, b=b)
        assert_allclose(values_at(core, [0.1]), function(np.array([0.1]), a, b=b), rtol=1e-15)
        tapes.add(core.workspace.tape)
    assert len(tapes) == 1


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        (lambda x, n: sum(x**k for k in range(n)), 2, 3),
        (lambda x, a: x if a > 0 else -x, 1.0, -1.0),
        (lambda x, flag: x if flag is True else -x, True, False),
        (lambda x, a: x if a is None else x * a, None, 2.0),
        (lambda x, a: x if isinstance(a, int) else -x, 1, 1.0),
        (lambda x, name: x if name == "plus" else -x, "plus", "minus"),
        (lambda x, f: f(x), np.sin, np.cos),
        (lambda x, s: x * s.level, Settings(1), Settings(2)),
        (lambda x, a: x * a, [1, 2], [3, 4]),
        (lambda x, a: a * x, pd.Series([1.0, 2]), pd.Series([3.0, 4])),
        (lambda x, i: x[i], np.array([0, 0, 1]), np.array([1, 0, 1])),
        (lambda x, t: x[0] * t[t > 1], np.array([1.0, 2, 3]), np.array([4.0, 2, 0])),
        (lambda x, t: x * np.sort(t), np.array([2.0, 1]), np.array([3.0, 4])),
        (lambda x, t: x * np.asarray(t, float), np.array([2.0, 1]), np.array([3.0, 4])),
        (lambda x, t: x * (t * t - 5), np.uint8([3, 4]), np.uint8([1, 200])),
        (lambda x, t: x * t**2, np.array([3, 4]), np.array([1, 2**40])),
        (lambda x, t: x * (t + 1e-9), np.float32([0, 0]), np.float32([1, 2])),
        (lambda x, t: x * t.sum(), np.float32([0, 0]), np.float32([1, 1e-9])),
        (lambda x, t: x * np.where([1, 0], t, 0.1), np.float32([0, 0]), np.float32([1, 2])),
        (lambda x, a: x * ((a > 0) + (a > 1)), 0.5, 2.0),
        (lambda x, t: x * (t + t), np.array([False, False]), np.array([True, False])),
    ],
)
def test_arguments_that_steer_the_function_or_are_not_float64(function, first, second):
    jitted, x = cd.jit(function), np.array([0.5, 3.0])
    for argument in first, second, first:
        assert_allclose(values(jitted, x, argument), function(x, argument), rtol=1e-15)


def test_only_the_steering_argument_is_pinned():
    function = cd.jit(lambda x, index, data: x[index] * data)
    index = np.array([0, 1])
    first, second = (residuals(function, [1, 2], index, np.full(2, k)) for k in (1.0, 2.0))
    assert first.workspace.tape is second.workspace.tape
    assert [first.workspace.input_size(k) for k in range(3)] == [-1, 2, -1]
    index[0] = 1
    assert_allclose(values(function, [1, 2], index, np.ones(2)), [2, 2])


def test_an_object_argument_that_changes():
    function, settings = cd.jit(lambda x, s: x[0] * s.level), Settings(2)
    assert value(function, [1], settings) == 2
    settings.level = 5
    assert value(function, [1], settings) == 5
