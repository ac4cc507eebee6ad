"""Guessing the delimiter."""

from contextlib import suppress
from itertools import dropwhile

from cdescent._cli.tables.numbers import is_number
from cdescent._cli.tables.sample import IsHeader, Row, fold, take_sample, usual_width

# In order of preference: a comma also turns up inside numbers, and a space inside names.
DELIMITERS = ("\t", ";", ",", "|")
# It is looked for in no more than the lines that start within this many bytes.
SAMPLE_BYTES = 2**22


def guess_delimiter(text: bytes, start: Row, comment: str | None, is_header: IsHeader) -> str:
    """The one that shows the header, or else splits the most rows into equally many cells."""
    head = text[start.position : text.find(b"\n", start.position + SAMPLE_BYTES) + 1 or None]
    splits: dict[str, list[Row]] = {delimiter: [] for delimiter in [*DELIMITERS, " "]}
    for delimiter in splits:
        with suppress(ValueError):
            sample = take_sample(head, Row(1, 0, []), delimiter, comment, strict=False)
            splits[delimiter] = sample.rows

    def agreement(delimiter: str) -> float:
        return usual_width(splits[delimiter])[1] / max(len(splits[delimiter]), 1)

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
