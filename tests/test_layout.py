"""The core's layers and conventions. import-linter checks the Python, and cannot read Cython."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CORE = ROOT / "src" / "_cdescent"
LAYERS = [
    "common",
    "linalg",
    "objectives",
    "tape",
    "minimize",
    "least_squares",
    "fitting",
    "median",
    "batch",
]
SOURCES = sorted(path for path in CORE.rglob("*") if path.suffix in (".pyx", ".pxd", ".py"))
IMPORT = re.compile(r"^ *from (_?cdescent[\w.]*) c?import (\([^)]*\)|.*)", re.MULTILINE)
# The only files through which step rules and directions reach the loop.
INTERFACES = [CORE / "minimize/steps/line.pxd", CORE / "minimize/directions/problem.pxd"]


def module_name(path):
    return ".".join(path.relative_to(CORE.parent).with_suffix("").parts)


def imports(path):
    """module -> the names that are taken from it"""
    found = IMPORT.findall(path.read_text(encoding="utf-8"))
    return {module: set(re.findall(r"\w+", names)) for module, names in found}


def layer(module):
    package, folder, *_ = module.split(".")
    assert package == "_cdescent", "the core never imports the API"
    return LAYERS.index(folder)


def test_each_layer_imports_only_those_before_it():
    upward = [
        (path.name, module)
        for path in SOURCES
        for module in imports(path)
        if layer(module) > layer(module_name(path))
    ]
    assert upward == []


def test_headers_include_only_earlier_layers():
    for path in [*SOURCES, *CORE.rglob("*.h")]:
        for folder in re.findall(r'"(\w+)/[\w/]+\.h"', path.read_text(encoding="utf-8")):
            if folder != "numpy":
                assert LAYERS.index(folder) <= layer(module_name(path)), path.name


def test_no_circles():
    graph = {}
    for path in SOURCES:
        name = module_name(path)
        graph.setdefault(name, set()).update(imports(path).keys() - {name})
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index("_cdescent.minimize.ray") < order.index("_cdescent.minimize.loop")


def test_rules_and_directions_cannot_reach_the_loop():
    allowed = re.compile(r"_cdescent\.(common|linalg|minimize\.(steps|directions|curvature))\b")
    for path in SOURCES:
        if path.parent.name in ("steps", "directions") and path not in INTERFACES:
            for module, names in imports(path).items():
                assert allowed.match(module), (path.name, module)
                assert names.isdisjoint({"Ray", "Oracle", "Stop", "stop_with"}), path.name


def test_a_cdef_int_returns_no_answer():
    """An answer is a bint, and a stop is a Reason."""
    function = re.compile(
        r"^( *)cdef (?:inline )?int (\w+)\(.*\n((?:(?:\1 +.*)?\n)*)", re.MULTILINE
    )
    answer = re.compile(r"^ +return (?!0$|[\w.<>()]+\()|^ +return stop(_with)?\(", re.MULTILINE)
    found = [
        (path.name, name, bool(answer.search(body)))
        for path in SOURCES
        for _, name, body in function.findall(path.read_text(encoding="utf-8"))
    ]
    assert len(found) > 50
    assert [entry for entry in found if entry[2]] == []


def test_stubs_have_the_parameters_of_the_constructors():
    """stubtest checks all the rest, but a compiled constructor shows it no signature."""
    compared = 0
    for stub in CORE.rglob("*.pyi"):
        source = stub.with_suffix(".pyx").read_text(encoding="utf-8")
        for kind in ast.parse(stub.read_text(encoding="utf-8")).body:
            for method in kind.body if isinstance(kind, ast.ClassDef) else []:
                if getattr(method, "name", "") in ("__init__", "__new__"):
                    names = [item.arg for item in method.args.args[1:] + method.args.kwonlyargs]
                    real = constructor_parameters(source, kind.name)
                    assert names == (real[: len(names)] if method.args.kwarg else real), kind.name
                    compared += 1
    assert compared > 30


def constructor_parameters(source, kind):
    pattern = rf"^cdef class {kind}\b.*?def __c?init__\(self(.*?)\):$"
    listed = re.search(pattern, source, re.MULTILINE | re.DOTALL)[1]
    listed = re.sub(r"\[.*?\]|not None|=[^,]*|\*\*\w+|\*", "", listed)
    return [parameter.split()[-1] for parameter in listed.split(",") if parameter.strip()]


@pytest.mark.parametrize(("folder", "most"), [(CORE, 4), (ROOT / "cdescent", 12)])
def test_few_files_lie_loose(folder, most):
    loose = [path for path in folder.iterdir() if path.is_file() and path.suffix != ".so"]
    assert len(loose) <= most
