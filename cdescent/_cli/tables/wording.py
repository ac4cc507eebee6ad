"""Parts of the reader's messages."""

from collections.abc import Callable, Sequence

# Tells the user something on standard error.
Note = Callable[[str], None]
MOST_LINES_NAMED = 6
LONGEST_QUOTATION = 60


def lines_named(lines: Sequence[int]) -> str:
    """Such as "line 3", or "lines 3, 4 and 9"."""
    words = [str(line) for line in lines[:MOST_LINES_NAMED]]
    if len(lines) > MOST_LINES_NAMED:
        words.append(f"{len(lines) - MOST_LINES_NAMED} more")
    return f"lines {', '.join(words[:-1])} and {words[-1]}" if words[1:] else f"line {words[0]}"


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= LONGEST_QUOTATION else cell[:LONGEST_QUOTATION] + "...")
