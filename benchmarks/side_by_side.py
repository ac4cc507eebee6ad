"""Every side-by-side case, for cdescent and for its peer."""

from benchmarks.comparison import all_cases
from benchmarks.data import skip_if_quick

CASES = all_cases()


class SideBySide:
    params = [list(CASES), ["cdescent", "peer"]]
    param_names = ["case", "solver"]
    timeout = 600

    def setup(self, name: str, solver: str) -> None:
        case = CASES[name]()
        skip_if_quick(case.heavy)
        self.work = case.ours if solver == "cdescent" else case.peer
        self.work()  # tracing and compiling are not timed

    def time_call(self, name: str, solver: str) -> None:
        self.work()
