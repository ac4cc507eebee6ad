"""How a table is laid out, judged by its first rows: the delimiter, the header and the names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import dropwhile
from typing import NamedTuple

from cdescent._cli.tables.numbers import is_number
from cdescent._cli.tables.records import Records, cells_of, comment_pattern
from cdescent._cli.tables.wording import Note, quoted

# In order of preference: a comma also turns up inside numbers, and a space inside names.
DELIMITERS = ("\t", ";", ",", "|")
# The delimiter and the header are looked for in this many rows, among this many comments, and the
# delimiter in this many bytes.
SAMPLE_ROWS = 200
SAMPLE_COMMENTS = 10_000
SAMPLE_BYTES = 2**22
USUAL_COMMENT = "#"
# pandas and R give their index no name, and pandas makes one up for it as a column.
_INDEX_NAME = re.compile(r"(Unnamed: \d+(\.\d+)?|index)?")
_SIMPLE_UNIT = (
    r"(?:[fpnuµμmcdhkMGT]?(?:[msgAKVWJNCFHTLlMΩ]|Hz|Pa|eV|mol|[Oo]hm|bar|rad)|[°%Åhd]|°[CFNE]"
    r"|deg(?:rees?)?(?:_north|_east|C)?|sec|min|days?|counts?|cps|ppm|dBm?|a\.?u\.?)(?:\^?-?\d|[²³])?"
)
# Anything in brackets that is no number, or such as mV, km/h and 1/s.
_UNIT = re.compile(rf"\[\D.*\]|\(\D.*\)|(?:1/)?{_SIMPLE_UNIT}(?:[/*· ]{_SIMPLE_UNIT}){{0,3}}")

# Given a row's folded cells, whether they are surely the names of the columns.
IsHeader = Callable[[set[str]], bool]


class Row(NamedTuple):
    line: int
    position: int
    cells: list[str]


class Sample(NamedTuple):
    rows: list[Row]
    # Each has its whole text as its one cell.
    comments: list[Row]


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


def fold(name: str) -> str:
    """A name without its letter case and its choice of spacing."""
    if not name.isascii():
        # In an ASCII locale, the command line's UTF-8 arrives as escaped bytes.
        name = name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
        name = unicodedata.normalize("NFKC", name)
    return " ".join(name.casefold().replace("_", " ").replace("-", " ").split())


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
    separator = delimiter or _guess_delimiter(text, start, mark, is_header)
    sample = _sample(text, start, separator, mark)
    if comment is None and _has_numbers_only_in_comments(sample, separator):
        return find_layout(text, is_header, note, delimiter, header_line, "")
    if not sample.rows and not header_line:
        raise ValueError("the table is empty")
    if header_line is None:
        header = _guess_header(sample, separator, mark, is_header, note)
    else:
        header = _header_on(header_line, sample, separator, mark, is_header)

    rows = [row for row in sample.rows if header is None or row.line > header.line]
    if header and not rows:
        raise ValueError(f"there are no rows below the header on line {header.line}")
    # The last line that is no part of the body.
    top = header.line if header else 0
    if header and len(rows) > 1 and _are_units(rows[0].cells, rows[1].cells):
        top = rows.pop(0).line
        note(f"left out the units on line {top}")
    names = list(header.cells) if header else [""] * len(rows[0].cells)
    if separator == " " and _are_numbered(rows, len(names)):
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


def _sample(
    text: bytes, start: Row, delimiter: str, comment: str | None, strict: bool = True
) -> Sample:
    records, is_comment = Records(text, delimiter, strict), comment_pattern(comment).match
    line, position, _ = start
    rows: list[Row] = []
    comments: list[Row] = []
    while position < len(text) and len(rows) < SAMPLE_ROWS and len(comments) < SAMPLE_COMMENTS:
        if found := is_comment(text, position):
            comments.append(Row(line, position, [found[0].decode()]))
            position, line = found.end() + 1, line + 1
            continue
        if any(cells := records.cells_at(position, line)):
            rows.append(Row(line, position, cells))
        position, line = records.position, records.line
    records.close()
    return Sample(rows, comments)


def _has_numbers_only_in_comments(sample: Sample, delimiter: str) -> bool:
    """Then they are rows, whose labels are like #1 or #ff0000."""
    if any(is_number(cell) for row in sample.rows for cell in row.cells):
        return False
    if not sample.rows:
        return bool(sample.comments)
    last = sample.rows[-1].line
    below = (cells_of(row.cells[0], delimiter) for row in sample.comments if row.line > last)
    return any(is_number(cell) for cells in below for cell in cells)


def _usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))


def _guess_delimiter(text: bytes, start: Row, comment: str | None, is_header: IsHeader) -> str:
    """The one that shows the header, or else splits the most rows into equally many cells."""
    head = text[start.position : text.find(b"\n", start.position + SAMPLE_BYTES) + 1 or None]
    splits: dict[str, list[Row]] = {delimiter: [] for delimiter in [*DELIMITERS, " "]}
    for delimiter in splits:
        with suppress(ValueError):
            sample = _sample(head, Row(1, 0, []), delimiter, comment, strict=False)
            splits[delimiter] = sample.rows

    def agreement(delimiter: str) -> float:
        return _usual_width(splits[delimiter])[1] / max(len(splits[delimiter]), 1)

    def shows_header(delimiter: str) -> bool:
        rows = splits[delimiter]
        below = list(dropwhile(lambda row: not is_header(set(map(fold, row.cells))), rows))[1:]
        return 2 * sum(len(row.cells) > 1 for row in below) > len(below)

    def strays(delimiter: str) -> int:
        """The cells that are no numbers, in rows that have some."""
        rows = [[is_number(cell) for cell in row.cells if cell] for row in splits[delimiter]]
        return sum(row.count(False) for row in rows if any(row))

    best = max(DELIMITERS, key=lambda delimiter: (shows_header(delimiter), agreement(delimiter)))
    if shows_header(best):
        return best
    # Spaces are everywhere, so they must set numbers apart, and do better than any other.
    numeric_rows = sum(sum(map(is_number, row.cells)) > 1 for row in splits[" "])
    is_spaced = 2 * numeric_rows >= len(splits[" "]) or shows_header(" ")
    is_cleaner = agreement(best) <= 0.5 or strays(" ") < strays(best)
    if is_spaced and is_cleaner and agreement(" ") > agreement(best):
        return " "
    if agreement(best):
        return best
    return " " if agreement(" ") == 1 else ","


def _header_on(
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


def _guess_header(
    sample: Sample, delimiter: str, comment: str | None, is_header: IsHeader, note: Note
) -> Row | None:
    rows = sample.rows
    for row in rows:
        if is_header(set(map(fold, row.cells))):
            return row
    # A title has one cell, perhaps padded with empty ones, or fewer cells than the table.
    width = _usual_width(rows)[0]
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


def _are_numbered(rows: list[Row], names: int) -> bool:
    """Whether each has its number before its cells, as R and pandas print them between spaces."""
    numbers = [row.cells[0] for row in rows]
    are_in_order = _counts_from_zero(numbers) or _counts_from_zero(["0", *numbers])
    return are_in_order and len(rows) > 1 and all(len(row.cells) == names + 1 for row in rows)


def _are_units(cells: list[str], below: list[str]) -> bool:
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
