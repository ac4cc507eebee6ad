"""The vector kernels and the portable ones give the same bits."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np, cdescent as cd
from _cdescent.linalg.simd.vectors import kernel_path
print(kernel_path())
for method, n, step in [
    ("gradient", 2, cd.Backtracking(2, 0.25, 0.5)),
    ("gradient", 7, cd.Backtracking()),
    ("L-BFGS-B", 53, None),
    ("BFGS", 22, None),
    ("CG", 35, None),
]:
    result = cd.minimize(cd.Rosenbrock(n), np.resize([2, 5], n), method=method, step=step)
    print(result.nit, result.nfev, result.x.tobytes().hex())
"""


def run(choice):
    environment = os.environ | {"CDESCENT_SIMD": choice}
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.check_output(command, env=environment, text=True).splitlines()


def test_forced_fallback_gives_the_same_iterates():
    _, *vector = run("")
    path, *portable = run("portable")
    assert path == "portable"
    assert portable == vector
    assert portable[0].startswith("6890 80292")
