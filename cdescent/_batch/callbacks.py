"""Tracing a plain function, and the warning when a batch must call Python instead."""

import warnings
from collections.abc import Callable
from typing import Any

from cdescent._common.compiled import Compiled
from cdescent._jit import TraceError, jit
from cdescent._jit.errors import without_advice


def traced_or_plain(function: Any, obstacle: Callable[[Any], str | None]) -> tuple[Any, str | None]:
    """The function to solve with, and why the problems need Python if they do.

    `obstacle(jitted)` traces it, and says what keeps one tape from serving every problem.
    """
    jitted = jit(function)
    try:
        why = obstacle(jitted)
    except TraceError as error:
        if isinstance(function, Compiled):
            raise
        why = f"it cannot be traced: {without_advice(error)}"
    return (function if why else jitted), why


def warn_of_python(name: str, why: str) -> None:
    warnings.warn(
        f"{name} runs through Python, slowly and on one thread, because {why.strip()}",
        RuntimeWarning,
        stacklevel=3,
    )
