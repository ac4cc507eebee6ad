"""`minimize`: `problem` reads the function, `plan` the method and options, and `solve` runs them.

What has no compiled method goes to SciPy, through `handover`.
"""
