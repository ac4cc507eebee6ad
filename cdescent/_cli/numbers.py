"""Columns of numbers, written with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from cdescent._common.validate import Array

MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_SPACERS = " '\u2019\u00a0\u2009\u202f"
_GROUPERS = {".": "," + _SPACERS, ",": "." + _SPACERS}


def _pattern(mark: str) -> re.Pattern[str]:
    # Thousands come in threes behind a leading group; in India, lakhs and crores in twos.
    grouped = rf"[1-9]\d{{0,2}}([{_GROUPERS[mark]}])(?:\d{{3}}\1)*\d{{3}}"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+\u2212]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in _GROUPERS}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(groupers), mark: ".", "\u2212": "-"})
    for mark, groupers in _GROUPERS.items()
}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def _read(cells: Sequence[str], mark: str) -> Array:
    """The values up to the first cell that is no number with this decimal mark; NaN if missing."""
    matches, plain = _PATTERNS[mark].fullmatch, _PLAIN[mark]
    values = []
    for cell in cells:
        if matches(cell) and math.isfinite(value := float(cell.translate(plain))):
            values.append(value)
        elif cell.lower() in MISSING:
            values.append(math.nan)
        else:
            break
    return np.array(values)


def read_numbers(
    columns: Sequence[tuple[str, Sequence[str]]],
    lines: Sequence[int],
    delimiter: str,
    decimal: str | None,
    weight_name: str | None,
) -> list[Array]:
    """The values of each (name, cells). A cell like 1,234 is read only when the file shows how."""
    readings = [_readings(name, cells, lines, decimal) for name, cells in columns]
    proven = {mark for reading in readings if len(reading) == 1 for mark in reading}
    values = []
    for (name, cells), reading in zip(columns, readings, strict=True):
        mark = next(iter(reading))
        if len(reading) == 2 and (differs := np.abs(reading["."] - reading[","]) > 0).any():
            row = int(differs.argmax())
            if len(proven) == 1:
                (mark,) = proven
            elif proven or not _implies_point(cells, cells[row], delimiter, name == weight_name):
                raise ValueError(
                    f"line {lines[row]}: {cells[row]!r} in column {name!r} could be "
                    f"{reading['.'][row]:g} or {reading[','][row]:g}; name the decimal mark with "
                    "--decimal point or --decimal comma"
                )
        values.append(reading[mark])
    return values


def _readings(
    name: str, cells: Sequence[str], lines: Sequence[int], decimal: str | None
) -> Mapping[str, Array]:
    """The column under each decimal mark that fits all of its cells."""
    attempts = {mark: _read(cells, mark) for mark in decimal or ".,"}
    if whole := {mark: values for mark, values in attempts.items() if len(values) == len(cells)}:
        return whole
    row = max(map(len, attempts.values()))
    cause = "is not a number"
    if any(len(_read([cells[row]], mark)) for mark in ".,"):
        cause = "has another decimal mark than " + ("--decimal" if decimal else "the cells above")
    elif is_number(cells[row]):
        cause = "is too large"
    raise ValueError(f"line {lines[row]}: {cells[row]!r} in column {name!r} {cause}")


def _implies_point(cells: Sequence[str], doubtful: str, delimiter: str, weights: bool) -> bool:
    """Whether custom settles it. Semicolons are the mark of places that write decimal commas."""
    if "," not in doubtful:
        return delimiter != ";"
    # 950 beside "1,200" in a comma-separated file: three fixed decimals would give "950,000".
    # And weights that are all like "1,200" give the same median either way.
    small = any(re.fullmatch(r"-?[1-9]\d{0,2}", cell) for cell in cells)
    return delimiter == "," and (small or weights)
