"""A table's numbers in groups, as the options that the commands share ask for them."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cdescent._cli.tables.body import Body, Labels
from cdescent._cli.tables.groups import group_rows
from cdescent._cli.tables.layout import Layout, find_layout
from cdescent._cli.tables.marks import settled_values, shown_mark
from cdescent._cli.tables.plain import Indices, Mask
from cdescent._cli.tables.sample import IsHeader, fold
from cdescent._cli.tables.source import read_text, require_room
from cdescent._cli.tables.summaries import labelled_rows, labels_near_ends, summary_rows
from cdescent._cli.tables.wording import Note, lines_named
from cdescent._common.validate import Array

DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
DECIMAL_NAMES = {"point": ".", "comma": ",", ".": ".", ",": ","}


class Column(NamedTuple):
    """A column of numbers that a command uses."""

    place: int
    # Marks the values that the command cannot use, and says why, as in "is negative".
    is_wrong: Callable[[Array], Mask] | None = None
    cause: str = ""
    # "NS" for a latitude and "EW" for a longitude.
    hemispheres: str = ""
    # Whether only the ratios of its values matter.
    is_weight: bool = False


@dataclass(frozen=True)
class Grouped:
    """The rows that have no missing value, sorted by their groups' labels."""

    label_names: list[str]
    labels: list[tuple[str, ...]]
    # An array for each `Column`. The rows of group k are those from offsets[k] to offsets[k + 1].
    columns: list[Array]
    offsets: Indices

    def split(self, array: Array) -> list[Array]:
        offsets = self.offsets.tolist()
        return [array[start:stop] for start, stop in zip(offsets, offsets[1:], strict=False)]


def add_dialect_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input, when it is not recognized").add_argument
    add("--encoding", help="such as cp1251")
    add("--delimiter", help="one character, tab or space")
    add("--decimal", choices=DECIMAL_NAMES, metavar="{point,comma}", help="the decimal mark")
    add("--header-line", type=int, metavar="N", help="the header's line, or 0 if there is none")
    add("--comment", metavar="MARK", help="what starts a line to skip, such as #, or none")


class Table:
    """The file of `arguments`, with its layout known and its rows not yet read."""

    def __init__(
        self, arguments: Any, asked: Iterable[str | None], is_header: IsHeader, note: Note
    ) -> None:
        """A row is the header if it has two of the names `asked` for, or `is_header` says so."""
        named = {fold(name) for name in asked if name and not name.isdecimal()}
        delimiter = DELIMITER_NAMES.get(arguments.delimiter, arguments.delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
        comment = "" if arguments.comment == "none" else arguments.comment
        if comment and (not comment.isprintable() or comment[0] in ' "'):
            raise ValueError(f"--comment must be a mark such as # or //, or none, not {comment!r}")
        self._arguments, self._note = arguments, note
        self._text = read_text(arguments.file, arguments.encoding)
        self.layout: Layout = find_layout(
            self._text,
            lambda cells: len(named & cells) >= 2 or is_header(cells),
            note,
            delimiter,
            arguments.header_line,
            comment,
        )

    def read(self, columns: Sequence[Column], by: Sequence[int]) -> Grouped:
        text, layout, note = self._text, self.layout, self._note
        numeric = {column.place: column.hemispheres for column in columns}
        require_room(len(text), text.count(b"\n"), len(columns) + len(by))
        given = DECIMAL_NAMES.get(self._arguments.decimal)
        body = Body(text, layout, numeric, by, given or shown_mark(layout, numeric) or ".")

        end_labels = labels_near_ends(body)
        excused = [
            row for row, label in labelled_rows(body, end_labels).items() if label.is_certain
        ]
        weight = next((column.place for column in columns if column.is_weight), None)
        values = settled_values(body, excused, given is not None, weight)
        summaries, doubtful = summary_rows(body, end_labels, values)
        is_data = np.ones(len(body.lines), bool)
        is_data[summaries] = False
        if summaries:
            rows = "rows of totals or the like" if summaries[1:] else "row of totals or the like"
            note(f"left out the {rows} on {lines_named(body.lines[summaries].tolist())}")
        if doubtful:
            lines = lines_named(body.lines[doubtful].tolist())
            note(f"{lines}: labelled like a summary, but kept, as the numbers do not bear that out")
        is_kept = self._complete_rows(body, values, is_data)
        for column in columns:
            if column.is_wrong and (wrong := column.is_wrong(values[column.place]) & is_data).any():
                raise body.fault(int(wrong.argmax()), column.place, column.cause)
        if short := np.setdiff1d(body.short_lines, body.lines[~is_kept], True).tolist():
            note(f"{lines_named(short)}: fewer cells than columns; the last are taken as empty")

        rows_of_data = is_data if summaries else slice(None)
        labels = [Labels(body.labels[k].texts, body.labels[k].codes[rows_of_data]) for k in by]
        groups = group_rows(labels, body.lines[rows_of_data], is_kept[rows_of_data], note)
        return Grouped(
            [layout.names[k] for k in by],
            groups.labels,
            [values[column.place][rows_of_data][groups.order] for column in columns],
            groups.offsets,
        )

    def _complete_rows(self, body: Body, values: Mapping[int, Array], is_data: Mask) -> Mask:
        incomplete = np.zeros(len(is_data), bool)
        for column in values.values():
            incomplete |= np.isnan(column)
        incomplete &= is_data
        if not self.layout.has_header:
            # Then a short row more likely shows that the first was split wrongly.
            short = np.intersect1d(body.short_lines, body.lines[incomplete])
            if len(short):
                raise ValueError(
                    f"line {short[0]}: expected {len(self.layout.names)} cells separated by "
                    f"{self.layout.delimiter!r}, as in the first row"
                )
        if incomplete.any() and not self._arguments.omit_missing:
            row = int(incomplete.argmax())
            index = next(k for k, column in values.items() if np.isnan(column[row]))
            raise body.fault(row, index, "is a missing value; --omit-missing leaves such rows out")
        if incomplete.sum() == is_data.sum():
            raise ValueError("every row has a missing value")
        if incomplete.any():
            self._note(
                f"left out {incomplete.sum()} of {is_data.sum()} rows for their missing values"
            )
        return is_data & ~incomplete
