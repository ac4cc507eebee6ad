"""Writing results without harming the input, or the spreadsheet that opens them."""

import csv
import io
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path


def require_separate(source: str, targets: Mapping[str, str | None]) -> None:
    """Refuse targets, by option name, that are the input file or each other, under any name."""
    seen = {_identity(source): "the input file"}
    for option, target in targets.items():
        if target is not None and target != "-":
            if (identity := _identity(target)) in seen:
                raise ValueError(f"{option} {target} would overwrite {seen[identity]}")
            seen[identity] = f"the file of {option}"


def _identity(name: str) -> object:
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stdin.fileno()) if name == "-" else os.stat(name)
        return status.st_dev, status.st_ino
    return os.path.realpath(name)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    cell = re.sub(r"\r\n?", "\n", cell)
    live = cell.startswith(("=", "+", "-", "@")) and not re.fullmatch(r"-\d+(\.\d+)?", cell)
    return f"'{cell}" if live else cell


def write_text(text: str, target: str | None) -> None:
    """As UTF-8, whatever the locale, to a file or to standard output."""
    if target is not None and target != "-":
        Path(target).write_text(text, encoding="utf-8", newline="")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)
    sys.stdout.flush()
