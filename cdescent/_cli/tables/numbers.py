"""What a number is: with a decimal point or a decimal comma, and perhaps as an angle."""

import math
import re
from contextlib import suppress

import numpy as np

from cdescent._common.validate import Array

MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "<na>", "\\n", "nan", "null", "none"})
USUAL_MISSING = sorted(
    {spell(word) for word in MISSING for spell in (str.lower, str.upper, str.title)} | {"NaN"}
)
# Stands for a cell that is no number. No cell is read as infinite.
MISFIT = math.inf
# Only a column's first misfit is reported, and only a few, in rows of totals, are ever excused.
MOST_MISFITS = 100

_AS_NAN = dict.fromkeys(USUAL_MISSING, "nan")
_SPACERS = " '\u2019\u00a0\u2009\u202f"
_GROUPERS = {".": "," + _SPACERS, ",": "." + _SPACERS}
_ANGLE = re.compile(
    r"(?P<before>[NSEW]?)\s?(?P<sign>[-+\u2212]?)(?P<degrees>[\d.,]+)\s?(?:[°º˚]\s?"
    r"(?:(?P<minutes>[\d.,]+)['\u2032\u2019]\s?"
    r"""(?:(?P<seconds>[\d.,]+)(?:["\u2033\u201d]|'')\s?)?)?)?(?P<after>[NSEW]?)"""
)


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
    """With either decimal mark, and however large."""
    # A letter alone makes no angle: N1 is more often a name.
    has_sign = any(sign in cell for sign in "°º˚")
    return any(
        pattern.fullmatch(cell) or (has_sign and is_angle(cell, mark))
        for mark, pattern in _PATTERNS.items()
    )


def is_angle(cell: str, mark: str) -> bool:
    return any(_angle(cell, mark, letters) != MISFIT for letters in ("NS", "EW"))


def read_cell(cell: str, mark: str, hemispheres: str = "") -> float:
    """NaN if it is missing. `hemispheres` is "NS" for a latitude and "EW" for a longitude."""
    if _PATTERNS[mark].fullmatch(cell):
        value = float(cell.translate(_PLAIN[mark]))
    elif cell.lower() in MISSING:
        return math.nan
    else:
        value = _angle(cell, mark, hemispheres)
    return value if math.isfinite(value) else MISFIT


def read_cells(cells: list[str], mark: str, hemispheres: str = "") -> Array:
    """`read_cell` of each, once it is trimmed."""
    if (values := _read_simple(cells, mark)) is not None:
        return values
    values, misfits = np.full(len(cells), MISFIT), 0
    for row, cell in enumerate(cells):
        values[row] = value = read_cell(cell.strip(), mark, hemispheres)
        if value == MISFIT and (misfits := misfits + 1) > MOST_MISFITS:
            break
    return values


def are_bare(cells: list[str], mark: str) -> bool:
    """Whether all are filled, and with no character but those of a number like -1.5e3."""
    return all(cells) and _has_bare_characters("".join(cells), mark)


def _has_bare_characters(text: str, mark: str) -> bool:
    return not text.encode().translate(None, b"0123456789+-eE \0" + mark.encode())


def _read_simple(cells: list[str], mark: str) -> Array | None:
    """All at once, if each is bare, missing or in degrees. A NUL joins them, as no cell has one."""
    cells = list(map(_AS_NAN.get, cells, cells))
    joined = "\0".join(["", *cells, ""])
    in_degrees = "°" in joined and not any(other in joined for other in ("e", "E", " ", "n°"))
    if in_degrees:
        joined = joined.replace("°\0", "\0")
    if not _has_bare_characters(joined.replace("\0nan", "\0"), mark):
        return None
    if mark == "," or in_degrees:
        cells = joined.replace(",", ".").split("\0")[1:-1]
    with suppress(ValueError):
        values = np.fromiter(map(float, cells), float, len(cells))
        values[np.isinf(values)] = MISFIT
        return values
    return None


def _angle(cell: str, mark: str, hemispheres: str) -> float:
    """Such as -2.35°, 2.35 W or 48°51'24"N, in degrees."""
    if not (match := _ANGLE.fullmatch(cell)):
        return MISFIT
    before, sign, *parts, after = match.groups()
    letter = before + after
    if letter and (sign or letter not in list(hemispheres)):
        return MISFIT
    *whole, last = filter(None, parts)
    if not all(map(str.isdecimal, [*whole, last.replace(mark, "", 1)])):
        return MISFIT
    sixtieths = [*map(float, whole), float(last.replace(mark, "."))]
    if any(part > 60 for part in sixtieths[1:]):
        return MISFIT
    size = sum(part / 60**k for k, part in enumerate(sixtieths))
    return -size if sign in ("-", "\u2212") or letter in ("S", "W") else size
