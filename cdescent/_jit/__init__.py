"""`jit`: trace a NumPy function into a tape that the core evaluates.

The function runs on stand-in arrays (traced, functions, selection), which record a graph (graph,
elementwise, linear). What NumPy cannot hand over to them is caught in a copy of its code
(interception, stand_ins). A branch is decided by the values at one point (point), and leaves a
guard (conditions). Derivatives are further nodes of the graph (derivatives), and schedule and
assemble turn it into instructions, which ir and machine_code may later compile. tracing drives
these steps for one branch and checks the result, variants holds the branches, and jitted keeps them
for as long as a snapshot shows that they are current. The solvers check their answers through
fallback. operations gathers the modules of traced functions.
"""

from cdescent._jit.errors import TraceError
from cdescent._jit.jitted import jit

__all__ = ["TraceError", "jit"]
