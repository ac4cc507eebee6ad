"""From a table to groups of weighted points, as the options of `cdescent median` ask."""

import argparse
import re
import sys
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cdescent._cli.numbers import is_number, read_numbers
from cdescent._cli.table import Table, fold, read_table
from cdescent._common.validate import Array

LONGITUDES = frozenset({"lon", "long", "lng", "longitude"})
LATITUDES = frozenset({"lat", "latitude"})
TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|totale|totaal")
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
DECIMAL_NAMES = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Places:
    label_names: list[str]
    coordinate_names: list[str]
    points: Array
    weights: Array | None
    # The rows of each group that have no missing value, sorted by label.
    groups: dict[tuple[str, ...], NDArray[np.intp]]


def note(message: str) -> None:
    print(f"cdescent median: {message}", file=sys.stderr)


def read_places(arguments: argparse.Namespace) -> Places:
    table = _table(arguments)
    labels = [table.column(name) for name in arguments.by]
    weight = [] if arguments.weight is None else [table.column(arguments.weight)]
    coordinates = _coordinates(table, arguments, labels + weight)
    numeric = coordinates + weight
    values = np.column_stack(
        read_numbers(
            [(table.names[k], table.cells(k)) for k in numeric],
            table.lines,
            table.delimiter,
            DECIMAL_NAMES.get(arguments.decimal),
            table.names[weight[0]] if weight else None,
        )
    )
    if _ends_in_totals(table, values):
        note(f"left out the row of totals on line {table.lines[-1]}")
        values = values[:-1]

    def refuse(wrong: NDArray[np.bool_], column: int, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            cell, name = table.rows[row][column], table.names[column]
            raise ValueError(f"line {table.lines[row]}: {cell!r} in column {name!r} {cause}")

    missing = np.isnan(values)
    incomplete = np.asarray(missing.any(axis=1))
    if incomplete.any() and not arguments.omit_missing:
        column = numeric[missing[incomplete.argmax()].argmax()]
        refuse(incomplete, column, "is a missing value; --omit-missing leaves such rows out")
    if weight:
        refuse(values[:, -1] < 0, weight[0], "is a negative weight")
    if arguments.sphere:
        refuse(np.abs(values[:, 0]) > 360, coordinates[0], "is not a longitude in degrees")
        refuse(np.abs(values[:, 1]) > 90, coordinates[1], "is not a latitude from -90 to 90")
    if incomplete.all():
        raise ValueError("every row has a missing value")
    if weight and not values[~incomplete, -1].any():
        raise ValueError(f"the weights in column {table.names[weight[0]]!r} are all zero")
    if incomplete.any():
        note(f"left out {incomplete.sum()} of {len(values)} rows for their missing values")

    members = defaultdict(list)
    for row, cells in enumerate(table.rows[: len(values)]):
        members[tuple([unicodedata.normalize("NFC", cells[k]) for k in labels])].append(row)
    _note_lookalikes({key: table.lines[rows[0]] for key, rows in members.items()})
    return Places(
        [table.names[k] for k in labels],
        [table.names[k] for k in coordinates],
        values[:, : len(coordinates)],
        values[:, -1] if weight else None,
        {key: np.array(rows)[~incomplete[rows]] for key, rows in sorted(members.items())},
    )


def _note_lookalikes(first_lines: dict[tuple[str, ...], int]) -> None:
    """Labels are never merged, but Utah beside UTAH is more often a slip than two groups."""
    seen: dict[tuple[str, ...], tuple[str, ...]] = {}
    for key, line in first_lines.items():
        other = seen.setdefault(tuple(fold(label.rstrip(".")) for label in key), key)
        if other != key:
            new, old = ", ".join(key), ", ".join(other)
            note(f"line {line}: {new!r} is a group of its own, although it looks like {old!r}")


def _ends_in_totals(table: Table, values: Array) -> bool:
    """A last row counts as totals only if both its label and one of its numbers say so."""
    if len(values) < 3 or not any(TOTAL.fullmatch(fold(cell)) for cell in table.rows[-1]):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.nansum(values[:-1], axis=0)
        return bool((np.isclose(values[-1], sums, rtol=1e-6, atol=0) & (sums != 0)).any())


def _table(arguments: argparse.Namespace) -> Table:
    asked = [*arguments.columns, *arguments.by, arguments.weight or ""]
    named = {fold(name) for name in asked if name and not name.isdecimal()}

    def is_header(cells: set[str]) -> bool:
        on_a_map = bool(cells & LONGITUDES and cells & LATITUDES)
        return on_a_map or {"x", "y"} <= cells or len(named & cells) >= 2

    delimiter = DELIMITER_NAMES.get(arguments.delimiter, arguments.delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    data = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file).read_bytes()
    return read_table(data, is_header, arguments.encoding, delimiter, arguments.header_line)


def _coordinates(table: Table, arguments: argparse.Namespace, taken: list[int]) -> list[int]:
    names = [fold(name) for name in table.names]
    if arguments.columns:
        chosen = [table.column(name) for name in arguments.columns]
        if len(set(chosen)) < len(chosen):
            raise ValueError("--columns names a column twice")
    else:
        free = [k for k in range(len(names)) if k not in taken]
        chosen = _usual_coordinates(table, free, arguments.sphere)
    if arguments.sphere:
        if len(chosen) != 2:
            raise ValueError("--sphere needs two columns: --columns LONGITUDE LATITUDE")
        if names[chosen[0]] in LATITUDES or names[chosen[1]] in LONGITUDES:
            chosen.reverse()
    elif any(names[k] in LATITUDES for k in chosen):
        note("taking degrees as coordinates in a plane; --sphere uses great-circle distance")
    return chosen


def _usual_coordinates(table: Table, free: list[int], sphere: bool) -> list[int]:
    def named(*choices: frozenset[str] | set[str]) -> list[list[int]]:
        return [[k for k in free if fold(table.names[k]) in choice] for choice in choices]

    on_a_map, on_axes = named(LONGITUDES, LATITUDES), named({"x"}, {"y"}, {"z"})
    sets = [found for found in (on_a_map, on_axes) if found[0] and found[1]]
    if sphere:
        sets = sets[:1]
    if len(sets) == 1 and all(len(matches) <= 1 for matches in sets[0]):
        return [k for matches in sets[0] for k in matches]
    first_row = table.rows[0]
    if sets or sphere or not free or not all(is_number(first_row[k]) for k in free):
        raise ValueError(f"choose the coordinates with --columns, from {table.listing()}")
    note(f"the coordinates are the columns {', '.join(table.names[k] for k in free)}")
    return free
