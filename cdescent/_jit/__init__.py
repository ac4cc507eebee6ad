"""`jit`: trace a NumPy function into a tape that the core evaluates.

The function runs once on stand-in arrays (traced, functions), which record a graph (graph,
elementwise, linear). Derivatives are further nodes of that graph (derivatives), and assemble
turns it into instructions. tracing drives these steps and checks the result; jitted keeps the
tapes for as long as a snapshot shows that they are current.
"""

from cdescent._jit.errors import TraceError
from cdescent._jit.jitted import jit

__all__ = ["TraceError", "jit"]
