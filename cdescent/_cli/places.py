"""From a table to groups of weighted points, as the options of `cdescent median` ask."""

import argparse
from dataclasses import dataclass

import numpy as np

from cdescent._cli.tables.layout import Layout
from cdescent._cli.tables.numbers import is_number
from cdescent._cli.tables.reading import Column, Grouped, Table
from cdescent._cli.tables.sample import fold
from cdescent._cli.tables.wording import Note
from cdescent._common.validate import Array
from cdescent._median.geography import axis_named, is_latitude_first

LONGITUDES = frozenset({"lon", "long", "lng", "longitude"})
LATITUDES = frozenset({"lat", "latitude"})
WEIGHTS = frozenset({"weight", "weights", "wt", "w", "population", "pop", "demand", "mass"})
HEMISPHERES = {"longitude": "EW", "latitude": "NS", None: ""}


@dataclass(frozen=True)
class Places:
    rows: Grouped
    coordinate_names: list[str]
    points: Array
    weights: Array | None


def read_places(arguments: argparse.Namespace, note: Note) -> Places:
    asked = [*arguments.columns, *arguments.by, arguments.weight]
    table = Table(arguments, asked, _is_header, note)
    layout = table.layout
    by = [layout.column(name) for name in arguments.by]
    weight = [] if arguments.weight is None else [layout.column(arguments.weight)]
    coordinates = _coordinates(layout, arguments, by + weight, note)
    if not weight:
        _suggest_weight(layout, by + (coordinates if arguments.columns else []), note)

    names = [layout.names[k] for k in coordinates]
    if arguments.sphere:
        east, north = coordinates
        columns = [
            Column(east, lambda v: np.abs(v) > 360, "is not a longitude in degrees", "EW"),
            Column(north, lambda v: np.abs(v) > 90, "is not a latitude from -90 to 90", "NS"),
        ]
    else:
        columns = [
            Column(k, hemispheres=HEMISPHERES[axis_named(layout.names[k])]) for k in coordinates
        ]
    columns += [Column(k, lambda v: v < 0, "is a negative weight", is_weight=True) for k in weight]
    rows = table.read(columns, by)
    del table  # and its text, before the points are copied
    weights = rows.columns.pop() if weight else None
    if weights is not None and not weights.any():
        raise ValueError(f"the weights in column {layout.names[weight[0]]!r} are all zero")
    points = np.column_stack(rows.columns)
    rows.columns.clear()
    return Places(rows, names, points, weights)


def _is_header(cells: set[str]) -> bool:
    return bool(cells & LONGITUDES and cells & LATITUDES) or {"x", "y"} <= cells


def _suggest_weight(layout: Layout, chosen: list[int], note: Note) -> None:
    for k, name in enumerate(layout.names):
        if k not in chosen and fold(name) in WEIGHTS:
            note(f"every point counts the same; --weight {name} would weigh them by that column")
            return


def _coordinates(
    layout: Layout, arguments: argparse.Namespace, taken: list[int], note: Note
) -> list[int]:
    if arguments.columns:
        chosen = [layout.column(name) for name in arguments.columns]
        if len(set(chosen)) < len(chosen):
            raise ValueError("--columns names a column twice")
    else:
        free = [k for k in range(layout.index_columns, len(layout.names)) if k not in taken]
        chosen = _usual_coordinates(layout, free, arguments.sphere, note)
    names = [layout.names[k] for k in chosen]
    if arguments.sphere:
        if len(chosen) != 2:
            raise ValueError("--sphere needs two columns: --columns LONGITUDE LATITUDE")
        if is_latitude_first(*names):
            chosen.reverse()
    elif "latitude" in map(axis_named, names):
        note("taking degrees as coordinates in a plane; --sphere uses great-circle distance")
    return chosen


def _usual_coordinates(layout: Layout, free: list[int], sphere: bool, note: Note) -> list[int]:
    def named(*choices: frozenset[str] | set[str]) -> list[list[int]]:
        return [[k for k in free if fold(layout.names[k]) in choice] for choice in choices]

    on_a_map, on_axes = named(LONGITUDES, LATITUDES), named({"x"}, {"y"}, {"z"})
    # Names like stop_lon and stop_lat.
    hinted = [
        [k for k in free if axis_named(layout.names[k]) == axis]
        for axis in ("longitude", "latitude")
    ]
    sets = [found for found in (on_a_map, on_axes) if found[0] and found[1]]
    is_hinted = all(len(matches) == 1 for matches in hinted)
    if sphere:
        sets = [hinted] if is_hinted else sets[:1]
    if len(sets) == 1 and all(len(matches) <= 1 for matches in sets[0]):
        return [k for matches in sets[0] for k in matches]
    first_row = dict(enumerate(layout.sample[0]))
    if not sets and not sphere and free:
        are_numbers = all(is_number(first_row.get(k, "")) for k in free)
        if are_numbers or is_hinted:
            chosen = free if are_numbers else [k for (k,) in hinted]
            note(f"the coordinates are the columns {', '.join(layout.names[k] for k in chosen)}")
            return chosen
    raise ValueError(f"choose the coordinates with --columns, from {layout.listing()}")
