"""From a table and a formula to a model and its data, as the options of `cdescent fit` ask."""

import argparse
import re
from collections.abc import Sequence
from typing import NamedTuple

from cdescent._cli.formula import Formula, Model, parse
from cdescent._cli.tables.layout import Layout
from cdescent._cli.tables.reading import Column, Grouped, Table
from cdescent._cli.tables.wording import Note
from cdescent._modeling.parameters import unknown

# A search for a start grows slow beyond this, and has little hope.
MOST_PARAMETERS = 50


class Samples(NamedTuple):
    model: Model
    x_names: list[str]
    y_name: str
    # Its columns are those of x, then y, and then sigma if there is one.
    rows: Grouped


def read_samples(arguments: argparse.Namespace, mentioned: Sequence[str], note: Note) -> Samples:
    """`mentioned` are the names that have a start or a fixed value."""
    parse(arguments.model)  # a slip in it should not wait for a large table
    asked = [*arguments.x, arguments.y, arguments.sigma, *arguments.by]
    table = Table(arguments, asked, lambda cells: {"x", "y"} <= cells, note)
    layout = table.layout
    by = [layout.column(name) for name in arguments.by]
    sigma = [] if arguments.sigma is None else [layout.column(arguments.sigma)]
    xs, y = _axes(layout, arguments, by + sigma, note)
    if len({*xs, y, *sigma}) < len(xs) + 1 + len(sigma):
        raise ValueError("--x, --y and --sigma must name different columns")
    if arguments.plot and len(xs) > 1:
        raise ValueError(f"--plot needs one column for --x, not {len(xs)}")

    x_names = [layout.names[k] for k in xs]
    formula = parse(arguments.model, [*mentioned, *x_names])
    model = Model(formula, _predictors(formula, x_names, mentioned))
    _check_parameters(model.parameters, mentioned, arguments.fix)
    for name in model.parameters:
        if name in layout.names and name not in mentioned:
            note(f"{name} is fitted as a parameter; to use the column {name!r}, add it to --x")
    columns = [Column(k) for k in [*xs, y]]
    columns += [Column(k, lambda v: v <= 0, "is not a positive uncertainty") for k in sigma]
    return Samples(model, x_names, layout.names[y], table.read(columns, by))


def _axes(
    layout: Layout, arguments: argparse.Namespace, taken: list[int], note: Note
) -> tuple[list[int], int]:
    """By default the columns named x and y, or the only ones that are left, in that order."""
    names = [name.lower() for name in layout.names]
    xs = [layout.column(name) for name in arguments.x or ["x"] * ("x" in names)]
    given = [] if arguments.y is None else [arguments.y]
    ys = [layout.column(name) for name in given or ["y"] * ("y" in names)]
    if xs and ys:
        return xs, ys[0]
    free = [k for k in range(layout.index_columns, len(names)) if k not in [*taken, *xs, *ys]]
    if len(free) != (not xs) + (not ys):
        raise ValueError(f"choose the columns with --x and --y, from {layout.listing()}")
    xs, ys = xs or free[:1], ys or free[-1:]
    note(f"fitting the column {layout.names[ys[0]]!r} against {layout.names[xs[0]]!r}")
    return xs, ys[0]


def _predictors(formula: Formula, columns: list[str], mentioned: Sequence[str]) -> list[str]:
    """What the formula calls each column: by its name, by the first word of that, as in "t (s)",
    or by its place. Letter case counts first, since t and T may both be there."""
    found: list[str] = []
    for number, column in enumerate(columns, 1):
        words = re.findall(r"[^\W\d]\w*", column)
        by_place = "x" if len(columns) == 1 else f"x{number}"
        own = [column, "_".join(words), *words[:1]]
        free = [name for name in formula.names if name not in [*found, *mentioned]]
        matches = [name for name in [*own, by_place] if name in free]
        if by_place in matches and matches[0] != by_place:
            raise ValueError(
                f"both {matches[0]} and {by_place} in --model could be the column {column!r}; "
                "rename the one that is a parameter, or give it a --start"
            )
        matches += [name for name in free if name.lower() in map(str.lower, own)]
        if not matches:
            spellings = " or ".join(dict.fromkeys([*words[:1], by_place]))
            raise ValueError(
                f"--model does not use the column {column!r}; call it {spellings} in the formula, "
                "and give it no --start or --fix"
            )
        found.append(matches[0])
    return found


def _check_parameters(
    parameters: list[str], mentioned: Sequence[str], fixed: Sequence[str]
) -> None:
    if len(parameters) > MOST_PARAMETERS:
        raise ValueError(
            f"--model has {len(parameters)} parameters, but may have {MOST_PARAMETERS}"
        )
    if not parameters:
        raise ValueError("--model has no parameter to fit")
    for name in mentioned:
        if name not in parameters:
            raise unknown(name, "--fix" if name in fixed else "--start", parameters)
    if len(fixed) == len(parameters):
        raise ValueError("--fix leaves no parameter to fit")
