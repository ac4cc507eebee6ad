"""How the command scales with its table."""

import time

from benchmarks.cli.tables import median_command, places
from benchmarks.data import skip_if_quick


class TableScaling:
    """Time a row does not grow."""

    params = ([10**5, 10**6, 10**7], [True, False])
    param_names = ("rows", "pyarrow")
    timeout = 600

    def setup(self, count: int, with_arrow: bool) -> None:
        skip_if_quick(count > 10**5)
        places(count)

    def track_time_a_row(self, count: int, with_arrow: bool) -> float:
        start = time.perf_counter()
        median_command(count, with_arrow)
        return 1e9 * (time.perf_counter() - start) / count

    track_time_a_row.unit = "ns"
