"""Importing this registers a handler for each function that jit knows."""

from cdescent._jit import (  # noqa: F401
    composites,
    contractions,
    conveniences,
    correlation,
    distributions,
    functions,
    interpolation,
    matrices,
    ordering,
)
