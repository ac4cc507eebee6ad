"""For the solvers: the check of a tape at an answer, and the way back to the plain function.

A solver calls `confirm` on its answer. If that or the solve itself raises NeedsPython, it solves
again with `plain_function`.
"""

import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from _cdescent.objectives.python_residuals import PythonFunction
from _cdescent.tape.adapters import TapeObjective, TapeResiduals
from cdescent._common.validate import Array
from cdescent._jit.errors import NeedsPython

# The problems of a batch whose answers are checked: it costs about one plain solve.
SPREAD = 16


def confirm(core: Any, x: Array, arguments: Mapping[int, Any] | None = None) -> None:
    """Compare a tape with its function at x. `arguments` replace those that it was made with."""
    if isinstance(core, PythonFunction):
        core = core.compiled  # beside the user's own Jacobian
    if type(core) is TapeObjective or type(core) is TapeResiduals:
        workspace = core.workspace
        source = workspace.source
        if arguments:
            source = source.with_arguments(arguments)
            workspace = source.workspace()
        source.confirm(workspace, x)


def may_need_python(core: Any) -> bool:
    """Whether an evaluation can raise NeedsPython, for callers that cannot start again."""
    return type(core) is TapeObjective and core.workspace.tape.guarded


def spread_of(answers: Array) -> list[int]:
    """Evenly spaced rows, from the first to the last. One without an answer yields to the next."""
    marks = np.linspace(0, len(answers) - 1, min(len(answers), SPREAD)).round().astype(int).tolist()
    rows = []
    for start, stop in zip(marks, [*marks[1:], len(answers)], strict=True):
        is_solved = np.isfinite(answers[start:stop, 0])
        if is_solved.any():
            rows.append(start + int(is_solved.argmax()))
    return rows


def plain_function(jitted: Any, cause: NeedsPython) -> Callable[..., Any]:
    """The function without jit, after a warning that points at the caller of cdescent."""
    if not hasattr(jitted, "__wrapped__"):
        raise cause
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and f"{frame.f_globals.get('__name__')}.".startswith("cdescent."):
        frame, level = frame.f_back, level + 1
    message = f"the function is solved again through Python, slowly, because {cause}"
    warnings.warn(message, RuntimeWarning, stacklevel=level)
    return jitted.__wrapped__
