"""Rows of totals, means and the like. Both a label and a number must show them to be such."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from cdescent._cli.tables.body import Body
from cdescent._cli.tables.plain import Indices
from cdescent._cli.tables.sample import fold
from cdescent._common.validate import Array

# How many rows at either end of the table may be summaries.
MOST_AT_AN_END = 12
# A figure may be rounded to the digits that it shows, but by no more than this share. Sums of
# rounded cells are off by about the second.
COARSEST_ROUNDING = 0.05
FINEST_ROUNDING = 1e-6

Statistic = Callable[[Array], Any]
_TOTAL = r"(grand |sub ?|overall )?totals?( \(.*\))?|sum|summe|gesamt(summe|ergebnis)?|insgesamt"
_STATISTICS: dict[str, Statistic] = {
    _TOTAL + "|totale|totaal|total général|somme|suma|summa|soma|итого|合計|合计": np.sum,
    r"(overall )?(mean|average)s?|avg|mittelwert|durchschnitt|moyenne|media|média|promedio"
    r"|gemiddelde": np.mean,
    r"median": np.median,
    r"min(imum)?": np.min,
    r"max(imum)?": np.max,
    r"count": len,
    r"sd|std|st(d|andard)?\.? ?dev(iation)?": lambda values: np.std(values, ddof=1),
}
_LABELS = [(re.compile(words), statistic) for words, statistic in _STATISTICS.items()]
_SUBTOTAL = re.compile(r"\b(sub ?)?totals?\b")


class Labelled(NamedTuple):
    statistic: Statistic
    # Whether the label stands in place of a number, so that the row cannot be data.
    is_certain: bool


def labelled_rows(body: Body) -> dict[int, Labelled]:
    """The rows at the table's end, and at its start, that have a summary's label."""
    count = len(body.lines)
    found = {}
    for rows in (range(count - 1, -1, -1), range(count)):
        for row in rows[:MOST_AT_AN_END]:
            if not (label := _label(body, row)):
                break
            found[row] = label
        else:
            return {}  # so many make it a word of the data, as in a column of "mean" and "max"
    return found


def summary_rows(
    body: Body, labelled: Mapping[int, Labelled], values: Mapping[int, Array]
) -> tuple[list[int], list[int]]:
    """The rows that are summaries, and those that only have such a label."""
    columns = list(values.values())
    with np.errstate(all="ignore"):
        subtotals = _subtotals(body, columns)
        if not labelled:
            return subtotals, []
        data = [np.delete(column, [*labelled, *subtotals]) for column in columns]
        data = [column[~np.isnan(column)] for column in data]
        confirmed = {
            row
            for row, label in labelled.items()
            if row in subtotals or _sums_up([c[row] for c in columns], label.statistic, data)
        }
    # Below a summary at the end, a row with such a label is one too.
    middle = next(row for row in range(len(body.lines)) if row not in labelled)
    first_at_end = min((row for row in confirmed if row > middle), default=math.inf)
    confirmed |= {row for row in labelled if row > first_at_end}
    return sorted(confirmed.union(subtotals)), sorted(labelled.keys() - confirmed)


def _label(body: Body, row: int) -> Labelled | None:
    for k, cell in enumerate(body.cells(row)):
        word = fold(cell).rstrip(":. ")
        for pattern, statistic in _LABELS:
            # Only totals come more than once. Otherwise it is a name, as Max, Media and SD are.
            if pattern.fullmatch(word) and (statistic is np.sum or not _is_repeated(body, cell)):
                return Labelled(statistic, k in body.numeric)
    return None


def _is_repeated(body: Body, cell: str) -> bool:
    word = re.escape(cell.encode())
    found = re.compile(rb"%s(?<![A-Za-z]%s)(?![A-Za-z])" % (word, word))
    return len(list(islice(found.finditer(body.text, int(body.positions[0])), 2))) > 1


def _sums_up(figures: list[float], statistic: Statistic, data: list[Array]) -> bool:
    agreements = [
        len(column) > 1 and _rounds_to(float(statistic(column)), float(figure))
        for figure, column in zip(figures, data, strict=True)
        if not math.isnan(figure)
    ]
    # A row of totals often has means, or anything, in the columns that it makes no sense to add.
    if statistic in (np.sum, np.mean):
        nonzero = [figure != 0 for figure in figures if not math.isnan(figure)]
        if any(map(min, agreements, nonzero)):
            return True
    return all(agreements)


def _rounds_to(exact: float, shown: float) -> bool:
    decimals = len(np.format_float_positional(shown).partition(".")[2])
    rounding = min(0.5 * 10.0**-decimals, COARSEST_ROUNDING * abs(shown))
    return abs(exact - shown) <= rounding + FINEST_ROUNDING * abs(shown)


def _subtotals(body: Body, columns: list[Array]) -> list[int]:
    """The rows labelled like "Utah total" that add up all the rows since the last such."""
    rows = _rows_with_total(body)
    if not len(rows):
        return []
    starts = np.concatenate([[0], rows[:-1] + 1])
    adds_up = np.zeros(len(rows), bool)
    for column in columns:
        terms = np.nan_to_num(column[: rows[-1] + 1])
        terms[rows] = 0
        sums = np.add.reduceat(terms, starts)
        adds_up |= np.isclose(column[rows], sums, rtol=FINEST_ROUNDING, atol=0) & (sums != 0)
    # One that equals the one row above proves nothing, and Total is a brand too: most must add up.
    if not (adds_up & (rows - starts > 1)).any() or 2 * adds_up.sum() < len(rows):
        return []
    return [row for row in rows[adds_up].tolist() if any(map(_is_subtotal, body.cells(row)))]


def _is_subtotal(cell: str) -> bool:
    return bool(_SUBTOTAL.search(fold(cell)))


def _rows_with_total(body: Body) -> Indices:
    start = int(body.positions[0])
    found = [
        match.start()
        for word in (b"otal", b"OTAL")
        if body.text.find(word[1:2], start) >= 0
        for match in re.compile(word).finditer(body.text, start)
    ]
    return np.unique(np.searchsorted(body.positions, found, side="right") - 1)
