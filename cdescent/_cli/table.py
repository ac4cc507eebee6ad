"""Reading a delimited table as people save it: any usual encoding, delimiter and title."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from cdescent._cli.numbers import is_number

# In order of preference: a comma also turns up inside numbers, and a space inside names.
DELIMITERS = ("\t", ";", ",", "|")
# The delimiter and the header are looked for in this many rows.
SAMPLE_ROWS = 200
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x93NUMPY")

Row = tuple[int, list[str]]  # the line on which it starts, and its cells


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    def column(self, name: str) -> int:
        """The column with this name, in any letter case, or with this number, counted from 1."""
        found = [k for k, own in enumerate(self.names) if fold(own) == fold(name)]
        if len(found) > 1:
            found = [k for k in found if self.names[k] == name] or found
        if len(found) > 1:
            numbers = " or ".join(str(k + 1) for k in found)
            raise ValueError(f"several columns are named {name!r}; choose one by number: {numbers}")
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise ValueError(f"no column is named {name!r}; the columns are {self.listing()}")

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def listing(self) -> str:
        return ", ".join(map(repr, self.names))


def fold(name: str) -> str:
    """A name without its letter case and its choice of spacing."""
    # In an ASCII locale, the command line's UTF-8 arrives as escaped bytes.
    name = name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def read_table(
    data: bytes,
    is_header: Callable[[set[str]], bool],
    encoding: str | None = None,
    delimiter: str | None = None,
    header_line: int | None = None,
) -> Table:
    """`is_header` is given a row's folded cells. `header_line` 0 means that there is no header."""
    text = _decode(data, encoding)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's hint
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _guess_delimiter(text)
    rows = list(_rows(text, delimiter))
    if not rows:
        raise ValueError("the table is empty")
    if header_line is None:
        header_line = _guess_header_line(rows[:SAMPLE_ROWS], is_header)
    names = dict(rows).get(header_line) if header_line else [""] * len(rows[0][1])
    if names is None:
        raise ValueError(f"no row starts on line {header_line}, so it cannot be the header")
    rows = [row for row in rows if row[0] > header_line]
    if not rows:
        raise ValueError(f"there are no rows below the header on line {header_line}")
    while not names[-1] and not any(any(cells[len(names) - 1 :]) for _, cells in rows):
        names = names[:-1]
    for line, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise ValueError(
                f"line {line}: expected {len(names)} cells separated by {delimiter!r}, "
                f"but found {len(cells)}"
            )
    names = [name or str(k + 1) for k, name in enumerate(names)]
    return Table(names, [cells for _, cells in rows], [line for line, _ in rows], delimiter)


def _decode(data: bytes, encoding: str | None) -> str:
    if data.startswith(_NOT_TEXT):
        raise ValueError("this is a workbook or another binary file; save the table as CSV")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line}: the byte {data[error.start]:#04x} is not {encoding} text; mend it, or "
            "name the file's encoding with --encoding"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line}: a NUL character; the file is damaged, or needs --encoding")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _unmarked_encoding(data: bytes) -> str:
    head = data[:200]
    if head.count(0) > len(head) // 4:
        # In UTF-16, every other byte of a digit or a delimiter is zero.
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    # UTF-8 with a stray byte is still UTF-8: Windows-1252 would garble all its other accents.
    text = data.decode("utf-8", "ignore")
    stray_bytes = len(data) - len(text.encode())
    accents = len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if stray_bytes > accents else "utf-8"


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif delimiter != "\t":
        # Padding after a closing quote, which the csv module would refuse.
        padding = re.compile(rf'(?<=[^"]")[ \t]+(?={re.escape(delimiter)}|[\r\n]|$)')
        lines = (padding.sub("", line) if '"' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for raw in reader:
            if any(cells := [cell.strip() for cell in raw]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: a quote is misplaced or never closed ({error})") from None


def _usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))


def _guess_delimiter(text: str) -> str:
    """The one that splits the most rows into equally many cells; failing that, spaces."""

    def agreement(delimiter: str) -> float:
        with suppress(ValueError):
            rows = list(islice(_rows(text, delimiter, strict=False), SAMPLE_ROWS))
            return _usual_width(rows)[1] / max(len(rows), 1)
        return 0

    best = max(DELIMITERS, key=agreement)
    if agreement(best):
        return best
    return " " if agreement(" ") == 1 else ","


def _guess_header_line(rows: Sequence[Row], is_header: Callable[[set[str]], bool]) -> int:
    for line, cells in rows:
        if is_header({fold(cell) for cell in cells}):
            return line
    # A title has one cell, perhaps padded with empty ones, or fewer cells than the table.
    width = _usual_width(rows)[0]
    full = (row for row in rows if len(row[1]) >= width and sum(map(bool, row[1])) >= min(width, 2))
    line, cells = next(full, rows[0])
    numbers = [is_number(cell) for cell in cells if cell]
    if not any(numbers):
        return line
    if all(numbers) and line == rows[0][0]:
        return 0
    raise ValueError(
        f"line {line}: cannot tell whether this row ({', '.join(map(repr, cells[:6]))}) is the "
        "header; give the header's line with --header-line (0 if there is none), and check "
        "--delimiter"
    )
