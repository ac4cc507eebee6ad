"""Where tests and benchmarks find outside data, which is never copied into the project."""

import os
import warnings
from pathlib import Path

from scipy.io import mmread
from scipy.sparse import csr_array


class Unavailable(NotImplementedError):
    """Data or a peer is missing. asv skips a benchmark whose setup raises NotImplementedError."""


def data_path(relative: str) -> Path:
    root = os.environ.get("CDESCENT_TEST_DATA")
    if not root:
        raise Unavailable(f"set CDESCENT_TEST_DATA to the folder that holds {relative}")
    return Path(root, relative)


def sparse_matrix(name: str) -> csr_array:
    with warnings.catch_warnings():
        # Newer SciPy warns that the type it returns will change; either type serves here.
        warnings.filterwarnings("ignore", "The default value for `spmatrix`", DeprecationWarning)
        return csr_array(mmread(data_path(f"matrices/{name}.mtx")))


def skip_if_quick(heavy: bool = True) -> None:
    """CDESCENT_BENCH_QUICK=1 leaves out the benchmarks that take seconds or gigabytes."""
    if heavy and os.environ.get("CDESCENT_BENCH_QUICK"):
        raise Unavailable("too heavy for a quick run")
