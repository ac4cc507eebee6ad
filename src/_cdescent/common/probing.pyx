"""Evaluations of a Python function at probes.

A probe is a point that a solver only looks at, to measure scales or to confirm a minimum. It may
lie far from any step, where `math.exp` overflows or a Cholesky factorization fails, and that must
not cost the user the answer.
"""
from libc.math cimport NAN

# What a function raises when it refuses its argument, as opposed to having a bug.
REFUSALS = (ArithmeticError, AssertionError, ValueError)


cdef int evaluate_probe(Evaluation evaluate, object function, const double* centre,
                        const double* x, double* out, Py_ssize_t size) except -1:
    cdef Py_ssize_t i
    try:
        return evaluate(function, x, out)
    except REFUSALS:
        # An error that has nothing to do with the point is the user's to see.
        if refuses(evaluate, function, centre, out) or not refuses(evaluate, function, x, out):
            raise
    for i in range(size):
        out[i] = NAN
    return 0


cdef bint refuses(Evaluation evaluate, object function, const double* x, double* out) except -1:
    try:
        evaluate(function, x, out)
    except REFUSALS:
        return True
    return False
