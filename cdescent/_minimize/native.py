"""Functions that are already compiled: LowLevelCallable, ctypes, numba's cfunc, Cython classes."""

import ctypes
import re
import sys
from typing import Any

from scipy import LowLevelCallable

from _cdescent.objectives.native import CFunction, NativeAdapter
from _cdescent.objectives.native_base import NativeObjective
from _cdescent.objectives.objective import Objective
from _cdescent.objectives.python import PythonObjective
from cdescent._common.validate import Array

CTYPES_FUNCTION = ctypes._CFuncPtr  # type: ignore[attr-defined]
NEEDS_GIL = ctypes._FUNCFLAG_PYTHONAPI  # type: ignore[attr-defined]

# Besides int, the types that may count the variables, as ctypes, cffi and Cython spell them.
POINTER_SIZE = ctypes.sizeof(ctypes.c_void_p)
COUNT_SIZES = dict.fromkeys(("long", "ulong"), ctypes.sizeof(ctypes.c_long))
COUNT_SIZES |= dict.fromkeys(("longlong", "ulonglong", "int64_t"), 8)
COUNT_SIZES |= dict.fromkeys(
    ("Py_ssize_t", "ssize_t", "size_t", "ptrdiff_t", "intptr_t", "npy_intp"), POINTER_SIZE
)
SIGNATURES = {
    "fun": (r"double\((\w+),double\*(,void\*)?\)", "double (int n, double *x)"),
    "jac": (r"void\((\w+),double\*,double\*(,void\*)?\)", "void (int n, double *x, double *out)"),
}


def is_c_function(function: Any) -> bool:
    if isinstance(function, CTYPES_FUNCTION):
        # One whose first parameter is a numpy.ctypeslib.ndpointer is an ordinary callable.
        return not (function.argtypes and hasattr(function.argtypes[0], "_dtype_"))
    numba = sys.modules.get("numba.core.ccallback")
    return isinstance(function, (LowLevelCallable, numba.CFunc) if numba else LowLevelCallable)


def is_native(fun: Any) -> bool:
    return isinstance(fun, NativeObjective) or is_c_function(fun)


def c_function(function: Any, name: str) -> CFunction:
    pattern, wanted = SIGNATURES[name]
    wanted = (
        f"{name} must have the C signature {wanted}, where n may also be a ssize_t and a "
        "void *user_data may follow"
    )
    owner = function
    if not isinstance(function, LowLevelCallable):
        function = function if isinstance(function, CTYPES_FUNCTION) else function.ctypes
        if function.argtypes is None:
            raise TypeError(f"{wanted}; set its argtypes and restype")
        if not function:
            raise ValueError(f"{name} is a null pointer")
        function = LowLevelCallable(function)
    if isinstance(function.function, CTYPES_FUNCTION) and function.function._flags_ & NEEDS_GIL:
        raise TypeError(f"{name} needs the GIL; use ctypes.CDLL or ctypes.CFUNCTYPE")
    match = re.fullmatch(pattern, re.sub(r"\bconst\b|\s", "", function.signature))
    if not match or not (match[1] == "int" or COUNT_SIZES.get(match[1]) == POINTER_SIZE):
        raise TypeError(f"{wanted}, but has {function.signature}")
    capsule = tuple.__getitem__(function, 0)  # where SciPy's own C code reads it
    return CFunction(capsule, (owner, function), match[1] != "int", match[2] is not None)


def native_objective(fun: Any, jac: Any, x0: Array, args: tuple[Any, ...]) -> Objective | None:
    """The objective of a native `fun` together with `jac`, or None if `fun` is not native."""
    if not is_native(fun):
        return None
    if args:
        raise ValueError("args must be empty for a native function; give it user_data instead")
    if jac is True or (isinstance(jac, str) and jac == "cs"):
        raise ValueError(f"jac={jac!r} is not possible for a native function")
    core = NativeAdapter(
        x0.size,
        fun if isinstance(fun, NativeObjective) else c_function(fun, "fun"),
        c_function(jac, "jac") if is_c_function(jac) else None,
    )
    if callable(jac) and not is_c_function(jac):
        return PythonObjective(x0.size, core.value_at, jac, None, None, ())
    return core
