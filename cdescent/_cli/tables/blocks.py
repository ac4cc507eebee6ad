"""Splitting the text below the header into rows, a block at a time."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cdescent._cli.tables.layout import Layout
from cdescent._cli.tables.numbers import MISSING, is_number
from cdescent._cli.tables.parsers import Cells, Parsed, parse
from cdescent._cli.tables.plain import Indices, Lines, Mask
from cdescent._cli.tables.records import Records, cells_of, comment_pattern

# Small enough for the work on a block to stay in the processor's cache.
BLOCK_BYTES = 2**20


class Block(NamedTuple):
    """Some rows. The plain ones are still text, and the others are split already."""

    # For each row: the line on which it starts, where that is in the text, and whether it is plain.
    lines: Indices
    positions: Indices
    is_plain: Mask
    plain_text: bytes
    plain_width: int
    other_rows: list[list[str]]
    # The lines with fewer cells than there are columns, and those that may be comments or rows.
    short_lines: Indices
    doubtful_lines: list[int]

    def parse(
        self, delimiter: str, numbers: Collection[int], texts: Collection[int], mark: str
    ) -> Parsed | None:
        """The plain rows."""
        if not self.plain_text:
            return {k: np.empty(0) for k in numbers}, {k: Cells([], slice(None)) for k in texts}
        return parse(self.plain_text, delimiter, self.plain_width, numbers, texts, mark)

    def other_cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for cells in self.other_rows]


def blocks(text: bytes, layout: Layout, numeric: Sequence[int]) -> Iterator[Block]:
    """`numeric` are the columns that tell a row from a comment."""
    records, comment_at = Records(text, layout.delimiter), comment_pattern(layout.comment).match
    start, first_line = layout.position, layout.line
    try:
        while start < len(text):
            stop = text.find(b"\n", start + BLOCK_BYTES) + 1 or len(text)
            lines = Lines(text[start:stop], layout)
            is_plain, counts, positions = lines.is_plain, lines.counts, start + lines.starts
            others, other_rows, doubtful = [], [], []
            records.position, records.line = start, first_line
            unread = np.flatnonzero(~is_plain)
            for k, position in zip(unread.tolist(), positions[unread].tolist(), strict=True):
                line = first_line + k
                if position < records.position:
                    continue
                if comment := comment_at(text, position):
                    if _may_be_a_row(comment[0].decode(), layout, numeric):
                        doubtful.append(line)
                    continue
                cells = records.cells_at(position, line)
                if records.line > line + 1:
                    is_plain[k : records.line - first_line] = False
                if any(cells):
                    if len(cells) != layout.width:
                        _require_fit(cells, line, layout)
                    others.append(k)
                    other_rows.append(cells)
            counts[others] = list(map(len, other_rows))
            is_row = is_plain.copy()
            is_row[others] = True
            yield Block(
                first_line + np.flatnonzero(is_row),
                positions[is_row],
                is_plain[is_row],
                lines.text(),
                lines.width,
                other_rows,
                first_line + np.flatnonzero(is_row & (counts < len(layout.names))),
                doubtful,
            )
            # The last row may have run on beyond the block.
            start = max(stop, records.position)
            first_line = max(first_line + len(is_row), records.line)
    finally:
        records.close()


def _require_fit(cells: list[str], line: int, layout: Layout) -> None:
    # Between spaces, nothing shows which of a short row's cells is missing.
    is_too_short = layout.delimiter == " " and len(cells) < len(layout.names)
    if is_too_short or any(cells[layout.width :]):
        raise ValueError(
            f"line {line}: expected {len(layout.names)} cells separated by {layout.delimiter!r}, "
            f"but found {len(cells)}"
        )


def _may_be_a_row(comment: str, layout: Layout, numeric: Sequence[int]) -> bool:
    """Whether it could as well be a row with a label like #12."""
    if layout.comment_is_certain or 0 in numeric:
        return False
    cells = cells_of(comment, layout.delimiter)
    if layout.delimiter == " " and cells[0] == layout.comment:
        return False
    if len(cells) <= max(numeric) or any(cells[layout.width :]):
        return False
    return any(is_number(cells[k]) or cells[k].lower() in MISSING for k in numeric if cells[k])
