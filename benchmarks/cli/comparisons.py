"""The commands, as whole processes, beside processes that use pandas."""

import io
from functools import partial
from importlib.util import find_spec

import numpy as np

import cdescent as cd
from benchmarks.cli.tables import GROUPS, decays, fit_command, median_command, places, python
from benchmarks.comparison import Comparison
from benchmarks.data import Unavailable

ROWS = 10**6
RUNS = 1000
SCRIPT = """
import numpy as np, pandas as pd, scipy.optimize as so
def decay(t, a, tau, c): return a * np.exp(-t / tau) + c
for run, rows in pd.read_csv(sys.argv[1]).groupby("run"):
    print(so.curve_fit(decay, rows.t.to_numpy(), rows.signal.to_numpy())[0][1])
"""


def beside_pandas(with_arrow: bool) -> Comparison:
    for name in ["pandas", "pyarrow"] if with_arrow else ["pandas"]:
        if find_spec(name) is None:
            raise Unavailable(f"{name} is not installed")

    def peer() -> str:
        program = "import pandas; print(len(pandas.read_csv(sys.argv[1])))"
        return python(program, places(ROWS), with_arrow=with_arrow)

    def check(ours: str, theirs: str) -> None:
        import pandas as pd

        centres = pd.read_csv(io.StringIO(ours), index_col="state")
        assert (len(centres), centres.points.sum()) == (GROUPS, int(theirs))
        for state, rows in pd.read_csv(places(ROWS)).groupby("state"):
            x = cd.geometric_median(rows[["lon", "lat"]], rows.population, sphere=True).x
            np.testing.assert_allclose(centres.loc[state, ["lon", "lat"]].to_numpy(float), x)

    return Comparison(
        f"`cdescent median --by --sphere` on 10⁶ rows, by {'pyarrow' if with_arrow else 'NumPy'}",
        lambda: median_command(ROWS, with_arrow),
        "a process that only calls `pandas.read_csv`",
        peer,
        check,
        target=1 / 2.5,
        heavy=True,
    )


def beside_a_script() -> Comparison:
    if find_spec("pandas") is None:
        raise Unavailable("pandas is not installed")

    def check(ours: str, theirs: str) -> None:
        import pandas as pd

        fits = pd.read_csv(io.StringIO(ours), index_col="run").sort_index()
        np.testing.assert_allclose(fits.tau, np.array(theirs.split(), float), rtol=1e-4)

    return Comparison(
        f"`cdescent fit --by` on {RUNS} decays of 50 points, with no start",
        lambda: fit_command(RUNS),
        "a script with pandas and SciPy",
        lambda: python(SCRIPT, decays(RUNS)),
        check,
        heavy=True,
    )


CASES = {
    "fit_by_group": beside_a_script,
    "table_with_pyarrow": partial(beside_pandas, True),
    "table_with_numpy": partial(beside_pandas, False),
}
