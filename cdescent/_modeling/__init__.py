"""`fit`: a layer of names and statistics over the curve fits of `_fitting`.

The call reads its data (datasets) and the roles of its parameters (signature, parameters) into a
problem. That is an ordinary curve fit, of a model that has only the free parameters (wrapping)
and may run on a tape (tracing). starts solves it, and errors completes the result. That prints as a
report, and comes back to the minimum for an interval (profile) or a band (bands).
"""
