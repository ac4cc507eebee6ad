"""The careful way to split rows into cells, one row at a time."""

import csv
import re
from typing import Self

# In characters. It bounds the memory that a quote which is never closed can take.
LONGEST_CELL = 10**8
# What a spreadsheet writes for a formula that failed, such as #N/A or #DIV/0!, starts no comment.
_FAILED_FORMULA = rb"#(?:N/A\b|[A-Z/0]{3,6}[!?](?! ?[A-Za-z]))"


class Records:
    """Reads the row that starts at any line of a text. A quoted cell may span lines."""

    def __init__(self, text: bytes, delimiter: str, strict: bool = True) -> None:
        self._text, self._delimiter = text, delimiter
        # Padding after a closing quote, which the csv module would refuse.
        self._padding = re.compile(rf'(?<=[^"]")[ \t]+(?={re.escape(delimiter)}|\n|$)')
        csv.field_size_limit(LONGEST_CELL)
        self._reader = csv.reader(self, delimiter=delimiter, skipinitialspace=True, strict=strict)
        # Where the line after the last row starts, and its number.
        self.position, self.line = 0, 1

    def cells_at(self, position: int, line: int) -> list[str]:
        """The row's cells, trimmed."""
        self.position, self.line = position, line
        try:
            return [cell.strip() for cell in next(self._reader, [])]
        except csv.Error as error:
            message = f"line {line}: a quote is misplaced or never closed ({error})"
            raise ValueError(message) from None

    def close(self) -> None:
        """Let go of the text now: the reader refers back to this object."""
        self._text = b""

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> str:
        end = self._text.find(b"\n", self.position) + 1
        if not end:
            raise StopIteration
        line = self._text[self.position : end].decode()
        self.position = end
        self.line += 1
        if self._delimiter == " ":
            return line.replace("\t", " ").strip(" \n") + "\n"
        return self._padding.sub("", line) if '"' in line and self._delimiter != "\t" else line


def cells_of(line: str, delimiter: str) -> list[str]:
    """Of one line by itself, whatever its quotes."""
    return Records(f"{line}\n".encode(), delimiter, strict=False).cells_at(0, 1)


def comment_pattern(comment: str | None) -> re.Pattern[bytes]:
    """Matches a line that starts with `comment`, without its line feed."""
    if comment is None:
        return re.compile(rb"(?!)")
    return re.compile(rb" *(?!%s)%s.*" % (_FAILED_FORMULA, re.escape(comment.encode())))
