"""Large tables, and the processes that read them."""

import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

GROUPS = 50
MEDIAN = ["--by", "state", "--weight", "population", "--sphere"]
_COMMAND = "from cdescent._cli import main; sys.exit(main())"


@cache
def _folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory()


@cache
def places(count: int) -> str:
    """The name of a file with the columns name, state, population, lat and lon."""
    path, rng = Path(_folder().name) / f"{count}.csv", np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        file.write("name,state,population,lat,lon\n")
        for names in np.array_split(np.arange(count), count // 10**5 + 1):
            size = len(names)
            columns = [names, rng.integers(GROUPS, size=size), rng.integers(1, 10**5, size)]
            columns += [rng.normal(40, 3, size), rng.normal(-90, 5, size)]
            row = "p{},State {},{},{:.6f},{:.6f}\n".format
            file.writelines(map(row, *(column.tolist() for column in columns)))
    return str(path)


@cache
def decays(count: int) -> str:
    """The name of a file with `count` runs of 50 samples, in the columns run, t and signal."""
    path, rng = Path(_folder().name) / f"decays{count}.csv", np.random.default_rng(0)
    runs, t = np.repeat(np.arange(count), 50), np.tile(np.linspace(0, 10, 50), count)
    signal = 3 * np.exp(-t / rng.uniform(1, 4, count)[runs]) + 0.5 + rng.normal(0, 0.03, t.size)
    np.savetxt(path, np.c_[runs, t, signal], "%.8g", ",", header="run,t,signal", comments="")
    return str(path)


def python(program: str, *words: str, with_arrow: bool = True) -> str:
    """What a fresh process prints."""
    start = "import sys; " + ("" if with_arrow else "sys.modules['pyarrow'] = None; ")
    return subprocess.check_output([sys.executable, "-c", start + program, *words], text=True)


def fit_command(count: int) -> str:
    options = ["--model", "a*exp(-t/tau)+c", "--x=t", "--y=signal", "--by=run", "--format=csv"]
    return python(_COMMAND, "fit", decays(count), *options)


def median_command(count: int, with_arrow: bool = True) -> str:
    return python(_COMMAND, "median", places(count), *MEDIAN, with_arrow=with_arrow)
