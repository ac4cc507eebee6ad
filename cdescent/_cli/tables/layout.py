"""How a table is laid out, judged by its first rows: the delimiter, the header and the names."""

import re
from dataclasses import dataclass

from cdescent._cli.tables.delimiter import guess_delimiter
from cdescent._cli.tables.header import are_numbered, are_units, guess_header, header_on
from cdescent._cli.tables.numbers import is_number
from cdescent._cli.tables.records import cells_of
from cdescent._cli.tables.sample import IsHeader, Row, Sample, fold, take_sample
from cdescent._cli.tables.wording import Note, quoted

USUAL_COMMENT = "#"
# pandas and R give their index no name, and pandas makes one up for it as a column.
_INDEX_NAME = re.compile(r"(Unnamed: \d+(\.\d+)?|index)?")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    has_header: bool
    # How many of the first columns are an index, with no name of their own.
    index_columns: int
    # How many cells a row may fill. The last may have no name.
    width: int
    delimiter: str
    comment: str | None
    # Whether the user named the comment's mark, so that no line with it can be a row.
    comment_is_certain: bool
    # The first rows below the header, and the line from which to read.
    sample: list[list[str]]
    position: int
    line: int

    def column(self, name: str) -> int:
        """The column with this name, in any letter case, or with this number, counted from 1."""
        found = self._named(name) or self._named(name, self.comment or "")
        if len(found) > 1:
            found = [k for k in found if k >= self.index_columns] or found
            found = [k for k in found if self.names[k] == name] or found
        if len(found) > 1:
            numbers = " or ".join(str(k + 1) for k in found)
            raise ValueError(f"several columns are named {name!r}; choose one by number: {numbers}")
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise ValueError(f"no column is named {name!r}; the columns are {self.listing()}")

    def _named(self, name: str, prefix: str = "") -> list[int]:
        wanted = fold(name.removeprefix(prefix))
        return [k for k, own in enumerate(self.names) if fold(own.removeprefix(prefix)) == wanted]

    def listing(self) -> str:
        return ", ".join(map(quoted, self.names))


def find_layout(
    text: bytes,
    is_header: IsHeader,
    note: Note,
    delimiter: str | None = None,
    header_line: int | None = None,
    comment: str | None = None,
) -> Layout:
    """`header_line` 0 means that there is no header, and `comment` "" that there are none."""
    position, line = 0, 1
    if hint := re.match(rb'"?sep=([^\n"]{1,3})"?\n', text, re.IGNORECASE):  # Excel's
        delimiter, position, line = delimiter or hint[1].decode()[0], hint.end(), 2
    while position < len(text) and line < (header_line or 0):
        position, line = text.index(b"\n", position) + 1, line + 1
    start = Row(line, position, [])

    mark = USUAL_COMMENT if comment is None else comment or None
    separator = delimiter or guess_delimiter(text, start, mark, is_header)
    sample = take_sample(text, start, separator, mark)
    if comment is None and _has_numbers_only_in_comments(sample, separator):
        return find_layout(text, is_header, note, delimiter, header_line, "")
    if not sample.rows and not header_line:
        raise ValueError("the table is empty")
    if header_line is None:
        header = guess_header(sample, separator, mark, is_header, note)
    else:
        header = header_on(header_line, sample, separator, mark, is_header)

    rows = [row for row in sample.rows if header is None or row.line > header.line]
    if header and not rows:
        raise ValueError(f"there are no rows below the header on line {header.line}")
    # The last line that is no part of the body.
    top = header.line if header else 0
    if header and len(rows) > 1 and are_units(rows[0].cells, rows[1].cells):
        top = rows.pop(0).line
        note(f"left out the units on line {top}")
    names = list(header.cells) if header else [""] * len(rows[0].cells)
    if separator == " " and are_numbered(rows, len(names)):
        names.insert(0, "")
    width = len(names)
    filled = max(max(k for k, cell in enumerate(row.cells) if cell) for row in rows) + 1
    while not names[-1] and len(names) > filled:
        names.pop()
    if header:
        # From the header on, so that the comments just below it are weighed like any other.
        start = min(row for row in [rows[0], *sample.comments] if row.line > top)
    return Layout(
        [name or str(k + 1) for k, name in enumerate(names)],
        header is not None,
        next((k for k, name in enumerate(names) if not _INDEX_NAME.fullmatch(name)), 0),
        width,
        separator,
        mark,
        comment is not None,
        [row.cells for row in rows],
        start.position,
        start.line,
    )


def _has_numbers_only_in_comments(sample: Sample, delimiter: str) -> bool:
    """Then they are rows, whose labels are like #1 or #ff0000."""
    if any(is_number(cell) for row in sample.rows for cell in row.cells):
        return False
    if not sample.rows:
        return bool(sample.comments)
    last = sample.rows[-1].line
    below = (cells_of(row.cells[0], delimiter) for row in sample.comments if row.line > last)
    return any(is_number(cell) for cells in below for cell in cells)
