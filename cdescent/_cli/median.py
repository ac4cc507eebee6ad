"""`cdescent median`: the geometric median of a table's points, or of each group of them."""

import argparse
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from cdescent._batch.medians import geometric_median_many
from cdescent._batch.results import MedianBatch
from cdescent._cli.arguments import add_table_arguments, settle_table_arguments, several
from cdescent._cli.output import csv_text, json_text, known, print_note, write_text
from cdescent._cli.places import Places, read_places
from cdescent._common.validate import tolerance
from cdescent._median.solve import TOLERANCE

# With more groups than this, their names would hide the picture.
MOST_LABELS = 60

note = partial(print_note, "median")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    default = "default: lon and lat, or x, y and z, or all"
    add("--columns", **several("COLUMN"), help=f"the coordinates; {default}")
    add("--weight", metavar="COLUMN", help="the weight of each point")
    add("--sphere", action="store_true", help="use great-circle distance on longitude and latitude")
    add("--tol", type=float, default=TOLERANCE, help="the relative gap; default: %(default)s")
    add_table_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    tolerance(arguments.tol, "--tol")
    settle_table_arguments(arguments)
    places = read_places(arguments, note)
    if arguments.plot and len(places.coordinate_names) != 2:
        raise ValueError(f"--plot needs two coordinates, not {len(places.coordinate_names)}")
    rows = places.rows
    weights = None if places.weights is None else rows.split(places.weights)
    batch = geometric_median_many(
        rows.split(places.points), weights, sphere=arguments.sphere, tol=arguments.tol
    )
    if arguments.plot:
        _plot(places, batch, arguments.sphere, arguments.plot)
    as_text = _as_json if arguments.format == "json" else _as_csv
    write_text(as_text(places, batch), arguments.output)
    reasons = batch.reason
    for k in np.flatnonzero(~batch.success).tolist():
        note(": ".join([*rows.labels[k], _message(batch, k, reasons[k])]))
    return 0 if batch.success.all() else 1


def _message(batch: MedianBatch, k: int, reason: str) -> str:
    return "Not solved: no row has a positive weight." if reason == "bad-data" else batch.message(k)


def _figures(places: Places, batch: MedianBatch) -> dict[str, list[Any]]:
    return {
        "points": np.diff(places.rows.offsets).tolist(),
        "fun": known(batch.fun.tolist()),
        "gap": known(batch.gap.tolist()),
        "success": batch.success.tolist(),
    }


def _as_json(places: Places, batch: MedianBatch) -> str:
    rows, figures = places.rows, _figures(places, batch)
    records = [
        {
            "group": dict(zip(rows.label_names, rows.labels[k], strict=True)),
            "columns": places.coordinate_names,
            "x": None if reason == "bad-data" else batch.x[k].tolist(),
            **{name: column[k] for name, column in figures.items()},
            "reason": reason,
            "message": _message(batch, k, reason),
        }
        for k, reason in enumerate(batch.reason)
    ]
    return json_text(records)


def _as_csv(places: Places, batch: MedianBatch) -> str:
    rows, figures = places.rows, _figures(places, batch)
    header = [*rows.label_names, *places.coordinate_names, *figures]
    return csv_text(header, rows.labels, [*known(batch.x.T.tolist()), *figures.values()])


def _plot(places: Places, batch: MedianBatch, sphere: bool, target: str) -> None:
    from cdescent.plot._axes import axes_or_new
    from cdescent.plot._median import dot_areas, median

    ax = axes_or_new(None)
    figure: Any = ax.figure
    figure.set_size_inches(10, 6.5)
    rows = places.rows
    areas = dot_areas(len(places.points), places.weights)  # one scale for all the groups
    groups = rows.labels, batch.x, batch.reason, rows.split(places.points), rows.split(areas)
    for labels, x, reason, points, sizes in zip(*groups, strict=True):
        if reason != "bad-data":
            label = ", ".join(labels) if len(rows.labels) <= MOST_LABELS else None
            median(SimpleNamespace(x=x), points, sphere=sphere, label=label, ax=ax)
            dots: Any = ax.collections[-1]
            dots.set_sizes(sizes)
    ax.set_xlabel(places.coordinate_names[0], parse_math=False)
    ax.set_ylabel(places.coordinate_names[1], parse_math=False)
    figure.savefig(target, dpi=110)
