"""How a batch scales: time a fit, and memory beyond the results, both stay flat."""

import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import cdescent as cd
from benchmarks.batch.comparisons import START, TIMES, decay, noisy_decays
from benchmarks.data import skip_if_quick

DISTINCT = 10**4


class BatchScaling:
    """The data are float32, in a memory-mapped file."""

    params = (10**4, 10**5, 10**6)
    param_names = ("fits",)
    timeout = 300

    def setup(self, count: int) -> None:
        skip_if_quick(count > 10**4)
        self.folder = tempfile.TemporaryDirectory()
        shape = (count // DISTINCT, DISTINCT, TIMES.size)
        self.data = np.memmap(Path(self.folder.name, "stack"), np.float32, "w+", shape=shape)
        self.data[:] = noisy_decays(DISTINCT)
        cd.curve_fit_many(decay, TIMES, self.data[0, :2], START)  # loads the modules

    def teardown(self, count: int) -> None:
        if hasattr(self, "data"):
            del self.data
            self.folder.cleanup()

    def fit(self) -> Any:
        return cd.curve_fit_many(decay, TIMES, self.data, START)

    def track_time_a_fit(self, count: int) -> float:
        start = time.perf_counter()
        self.fit()
        return 1e6 * (time.perf_counter() - start) / count

    track_time_a_fit.unit = "µs"

    def track_working_memory(self, count: int) -> int:
        """The peak of all allocations, less those that the result keeps."""
        tracemalloc.start()
        try:
            result = self.fit()
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert result.success.all()
        return peak - kept

    track_working_memory.unit = "bytes"
