"""`cdescent median`: the geometric median of a table's points, or of each group of them."""

import argparse
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from cdescent._batch.medians import geometric_median_many
from cdescent._cli.output import csv_text, require_separate, write_text
from cdescent._cli.places import DECIMAL_NAMES, Places, note, read_places
from cdescent._common.validate import Array, tolerance
from cdescent._median.solve import TOLERANCE

# With more groups than this, their names would hide the picture.
MOST_LABELS = 60


class Median(NamedTuple):
    x: Array
    fun: float
    gap: float
    success: bool
    reason: str
    message: str


# None stands for a group that has no row with a positive weight.
Results = dict[tuple[str, ...], Median | None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A COLUMN is a name, in any letter case, or a number counted from 1."
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}
    add = parser.add_argument
    add("file", nargs="?", default="-", metavar="FILE", help="a table; default: standard input")
    add("--columns", **several, help="the coordinates; default: lon and lat, or x, y and z, or all")
    add("--weight", metavar="COLUMN", help="the weight of each point")
    add("--by", **several, help="find one median for each group of rows with the same labels")
    add("--sphere", action="store_true", help="use great-circle distance on longitude and latitude")
    add("--omit-missing", action="store_true", help="leave out rows with an empty or NA number")
    add("--tol", type=float, default=TOLERANCE, help="the relative gap; default: %(default)s")

    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["csv", "json"], help="default: json for a .json output, else csv")
    add("--output", metavar="FILE", help="default: standard output")
    add("--plot", metavar="FILE", help="save a picture, such as map.png (needs matplotlib)")

    add = parser.add_argument_group("input, when it is not recognized").add_argument
    add("--encoding", help="such as cp1251")
    add("--delimiter", help="one character, tab or space")
    add("--decimal", choices=DECIMAL_NAMES, metavar="{point,comma}", help="the decimal mark")
    add("--header-line", type=int, metavar="N", help="the header's line, or 0 if there is none")


def run(arguments: argparse.Namespace) -> int:
    tolerance(arguments.tol, "--tol")
    if arguments.plot is not None and not Path(arguments.plot).suffix:
        raise ValueError(f"--plot needs a file name with a type, such as {arguments.plot}.png")
    require_separate(arguments.file, {"--output": arguments.output, "--plot": arguments.plot})
    places = read_places(arguments)
    if arguments.plot and len(places.coordinate_names) != 2:
        raise ValueError(f"--plot needs two coordinates, not {len(places.coordinate_names)}")
    results = _solve(places, arguments.sphere, arguments.tol)
    if arguments.plot:
        _plot(places, results, arguments.sphere, arguments.plot)

    records = [_record(places, labels, result) for labels, result in results.items()]
    by_name = Path(arguments.output or "").suffix.lower() == ".json"
    if arguments.format == "json" or (arguments.format is None and by_name):
        write_text(json.dumps(records, indent=2, ensure_ascii=False) + "\n", arguments.output)
    else:
        write_text(_as_csv(places, results, records), arguments.output)
    for labels, record in zip(results, records, strict=True):
        if not record["success"]:
            note(": ".join([*labels, record["message"]]))
    return 0 if all(record["success"] for record in records) else 1


def _members(places: Places, labels: tuple[str, ...]) -> tuple[Any, Any]:
    rows = places.groups[labels]
    return places.points[rows], None if places.weights is None else places.weights[rows]


def _solve(places: Places, sphere: bool, tol: float) -> Results:
    points, weights = zip(*(_members(places, labels) for labels in places.groups), strict=True)
    masses = None if places.weights is None else weights
    batch = geometric_median_many(points, masses, sphere=sphere, tol=tol)
    columns = batch.fun.tolist(), batch.gap.tolist(), batch.success.tolist(), batch.reason
    medians = map(Median, batch.x, *columns, map(batch.message, range(len(points))))
    return {
        labels: None if median.reason == "bad-data" else median
        for labels, median in zip(places.groups, medians, strict=True)
    }


def _record(places: Places, labels: tuple[str, ...], result: Median | None) -> dict[str, Any]:
    """None stands for a number that is unknown or infinite, which JSON cannot write."""
    return {
        "group": dict(zip(places.label_names, labels, strict=True)),
        "columns": places.coordinate_names,
        "x": result.x.tolist() if result else None,
        "points": len(places.groups[labels]),
        "fun": result.fun if result and math.isfinite(result.fun) else None,
        "gap": result.gap if result and math.isfinite(result.gap) else None,
        "success": result.success if result else False,
        "reason": result.reason if result else "bad-data",
        "message": result.message if result else "Not solved: no row has a positive weight.",
    }


def _as_csv(places: Places, results: Results, records: list[dict[str, Any]]) -> str:
    figures = ["points", "fun", "gap", "success"]
    unknown = [None] * len(places.coordinate_names)
    rows = [
        [*labels, *(record["x"] or unknown), *(record[name] for name in figures)]
        for labels, record in zip(results, records, strict=True)
    ]
    return csv_text([[*places.label_names, *places.coordinate_names, *figures], *rows])


def _plot(places: Places, results: Results, sphere: bool, target: str) -> None:
    from cdescent.plot._axes import axes_or_new
    from cdescent.plot._median import dot_areas, median

    ax = axes_or_new(None)
    figure: Any = ax.figure
    figure.set_size_inches(10, 6.5)
    areas = dot_areas(len(places.points), places.weights)  # one scale for all the groups
    for labels, result in results.items():
        if result:
            label = ", ".join(labels) if len(results) <= MOST_LABELS else None
            median(result, *_members(places, labels), sphere=sphere, label=label, ax=ax)
            dots: Any = ax.collections[-1]
            dots.set_sizes(areas[places.groups[labels]])
    ax.set_xlabel(places.coordinate_names[0], parse_math=False)
    ax.set_ylabel(places.coordinate_names[1], parse_math=False)
    figure.savefig(target, dpi=110)
