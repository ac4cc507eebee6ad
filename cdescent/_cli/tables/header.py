"""Finding the header, and the rows and columns that go with it."""

import re

from cdescent._cli.tables.delimiter import DELIMITERS
from cdescent._cli.tables.numbers import is_number
from cdescent._cli.tables.records import cells_of
from cdescent._cli.tables.sample import IsHeader, Row, Sample, fold, usual_width
from cdescent._cli.tables.wording import Note, quoted

_SIMPLE_UNIT = (
    r"(?:[fpnuµμmcdhkMGT]?(?:[msgAKVWJNCFHTLlMΩ]|Hz|Pa|eV|mol|[Oo]hm|bar|rad)|[°%Åhd]|°[CFNE]"
    r"|deg(?:rees?)?(?:_north|_east|C)?|sec|min|days?|counts?|cps|ppm|dBm?|a\.?u\.?)(?:\^?-?\d|[²³])?"
)
# Anything in brackets that is no number, or such as mV, km/h and 1/s.
_UNIT = re.compile(rf"\[\D.*\]|\(\D.*\)|(?:1/)?{_SIMPLE_UNIT}(?:[/*· ]{_SIMPLE_UNIT}){{0,3}}")


def header_on(
    line: int, sample: Sample, delimiter: str, comment: str | None, is_header: IsHeader
) -> Row | None:
    if line == 0:
        return None
    if sample.rows and sample.rows[0].line == line:
        return sample.rows[0]
    if comment and sample.rows and sample.comments and sample.comments[0].line == line:
        return _uncommented(sample.comments[0], sample.rows[0], delimiter, comment, is_header)
    raise ValueError(f"no row starts on line {line}, so it cannot be the header")


def _uncommented(row: Row, below: Row, delimiter: str, comment: str, is_header: IsHeader) -> Row:
    """A comment as a header. numpy.savetxt writes one, with whatever spacing it is given."""
    text = row.cells[0].strip(" ")
    bare = text.lstrip(comment).strip()
    written, cells = cells_of(text, delimiter), cells_of(bare, delimiter)
    # The mark is a name in "#,x,y", and part of one in "#id" above labels.
    is_a_name = written[0] == comment and (
        not delimiter.isspace() or len(written) == len(below.cells)
    )
    is_joined = text.startswith(comment + bare) and not is_number(below.cells[0])
    if is_a_name or is_joined:
        return row._replace(cells=written)
    if len(cells) == 1:
        splits = (cells_of(bare, other) for other in [*DELIMITERS, " "])
        cells = next((split for split in splits if is_header(set(map(fold, split)))), cells)
    return row._replace(cells=cells or [""])


def guess_header(
    sample: Sample, delimiter: str, comment: str | None, is_header: IsHeader, note: Note
) -> Row | None:
    rows = sample.rows
    for row in rows:
        if is_header(set(map(fold, row.cells))):
            return row
    # A title has one cell, perhaps padded with empty ones, or fewer cells than the table.
    width = usual_width(rows)[0]
    full = (row for row in rows if len(row.cells) >= width and _filled(row) >= min(width, 2))
    first = next(full, rows[0])
    if first is not rows[0] and _is_indexed_header(above := rows[rows.index(first) - 1], width):
        return above
    numbers = [is_number(cell) for cell in first.cells if cell]
    if not any(numbers) or _is_indexed_header(first, width):
        return first
    if comment:
        title_line = max((row.line for row in rows if row.line < first.line), default=0)
        above_first = [row for row in sample.comments if title_line < row.line < first.line]
        comments = [_uncommented(row, first, delimiter, comment, is_header) for row in above_first]
        if header := _commented_header(comments, first, is_header):
            return header
    if all(numbers) and first is rows[0]:
        if len(rows) == 1 or not _counts_from_zero(first.cells):
            return None
        # pandas numbers the columns that have no names. Among whole numbers, such a row is natural.
        if all(cell.lstrip("-").isdecimal() for row in rows for cell in row.cells if cell):
            note(f"line {first.line} is read as data; if it is a header, give --header-line")
            return None
    raise ValueError(
        f"line {first.line}: cannot tell whether this row "
        f"({', '.join(map(quoted, first.cells[:6]))}) is the header; give the header's line with "
        "--header-line (0 if there is none), and check --delimiter"
    )


def _commented_header(comments: list[Row], first: Row, is_header: IsHeader) -> Row | None:
    """The nearest comment that names the columns, or the last if it has a word for each."""
    widths = range(_filled(first), len(first.cells) + 1)
    for row in reversed(comments):
        if len(row.cells) >= widths.start and is_header(set(map(fold, row.cells))):
            return row
    for row in comments[-1:]:
        if len(row.cells) in widths and all(row.cells) and not any(map(is_number, row.cells)):
            return row
    return None


def are_numbered(rows: list[Row], names: int) -> bool:
    """Whether each has its number before its cells, as R and pandas print them between spaces."""
    numbers = [row.cells[0] for row in rows]
    are_in_order = _counts_from_zero(numbers) or _counts_from_zero(["0", *numbers])
    return are_in_order and len(rows) > 1 and all(len(row.cells) == names + 1 for row in rows)


def are_units(cells: list[str], below: list[str]) -> bool:
    if not all(cell in ("", "-") or _UNIT.fullmatch(cell) for cell in cells):
        return False
    return any(_UNIT.fullmatch(a) and is_number(b) for a, b in zip(cells, below, strict=False))


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_indexed_header(row: Row, width: int) -> bool:
    """As pandas writes it above an index: ",0,1" for columns without names, or ",a" for one."""
    if len(row.cells) != width or width < 2 or row.cells[0]:
        return False
    return _counts_from_zero(row.cells[1:]) or (width == 2 and not is_number(row.cells[1]))


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(k) for k in range(len(cells))]
