"""Settling each column's decimal mark. A cell like 1,234 is read only if the file shows how."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdescent._cli.tables.body import Body
from cdescent._cli.tables.layout import Layout
from cdescent._cli.tables.numbers import MISFIT, is_angle, is_number, read_cell
from cdescent._common.validate import Array

_OTHER = {".": ",", ",": "."}


def shown_mark(layout: Layout, numeric: Mapping[int, str]) -> str | None:
    """That of the first cell in the sample that is a number with one mark only."""
    for cells in layout.sample:
        for k, hemispheres in numeric.items():
            cell = cells[k] if k < len(cells) else ""
            marks = [mark for mark in _OTHER if read_cell(cell, mark, hemispheres) != MISFIT]
            if len(marks) == 1:
                return marks[0]
    return None


def settled_values(
    body: Body, excused: Sequence[int], is_given: bool, weight: int | None
) -> dict[int, Array]:
    """Each column under its own mark, with NaN in the rows `excused`. `is_given` says that the
    body's mark is the user's."""
    for column in body.values.values():
        column[excused] = np.nan
    all_fit = not any(MISFIT in column for column in body.values.values())
    # Semicolons are the sign of places that write decimal commas.
    is_customary = not body.has_commas and body.layout.delimiter != ";"
    if all_fit and (is_given or is_customary or shown_mark(body.layout, body.numeric)):
        return body.values

    attempts = {body.mark: body.values}
    if not is_given:
        attempts[_OTHER[body.mark]] = body.values_with(_OTHER[body.mark], excused)
    readings = {
        k: _whole(body, k, {mark: values[k] for mark, values in attempts.items()}, is_given)
        for k in body.numeric
    }
    proven = {mark for reading in readings.values() if len(reading) == 1 for mark in reading}
    return {k: _chosen(body, k, reading, proven, k == weight) for k, reading in readings.items()}


def _whole(body: Body, column: int, attempts: dict[str, Array], is_given: bool) -> dict[str, Array]:
    """The attempts that fit all of the column's cells."""
    if whole := {mark: values for mark, values in attempts.items() if MISFIT not in values}:
        return whole
    row = max(int(np.argmax(values == MISFIT)) for values in attempts.values())
    cell = body.cells(row)[column]
    cause = "is not a number"
    if any(read_cell(cell, mark, body.numeric[column]) != MISFIT for mark in _OTHER):
        cause = "has another decimal mark than " + ("--decimal" if is_given else "the cells above")
    elif any(is_angle(cell, mark) for mark in _OTHER):
        expected = {"NS": "a latitude", "EW": "a longitude", "": "a number"}
        cause = f"is not {expected[body.numeric[column]]}"
    elif is_number(cell):
        cause = "is too large"
    raise body.fault(row, column, cause)


def _chosen(
    body: Body, column: int, reading: dict[str, Array], proven: set[str], is_weight: bool
) -> Array:
    if len(reading) == 1:
        return next(iter(reading.values()))
    point, comma = reading["."], reading[","]
    differs = (point != comma) & ~np.isnan(point)
    if not differs.any():
        return point
    if len(proven) == 1:
        return reading[next(iter(proven))]
    row, delimiter = int(differs.argmax()), body.layout.delimiter
    if "," not in body.cells(row)[column]:
        is_customary = delimiter != ";"
    else:
        # 950 beside "1,200" in a comma-separated file: three fixed decimals would give "950,000".
        # And weights that are all like "1,200" give the same median either way.
        has_small = (~differs & (np.abs(point) >= 1) & (np.abs(point) < 1000)).any()
        is_customary = delimiter == "," and bool(has_small or is_weight)
    if is_customary and not proven:
        return point
    raise body.fault(
        row,
        column,
        f"could be {point[row]:g} or {comma[row]:g}; name the decimal mark with --decimal point "
        "or --decimal comma",
    )
