"""The first rows of a table, by which its layout is judged."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cdescent._cli.tables.records import Records, comment_pattern

# A sample ends after this many rows, or this many comments.
SAMPLE_ROWS = 200
SAMPLE_COMMENTS = 10_000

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


def fold(name: str) -> str:
    """A name without its letter case and its choice of spacing."""
    if not name.isascii():
        # In an ASCII locale, the command line's UTF-8 arrives as escaped bytes.
        name = name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
        name = unicodedata.normalize("NFKC", name)
    return " ".join(name.casefold().replace("_", " ").replace("-", " ").split())


def take_sample(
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


def usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
