"""Writing results without harming the input, or the spreadsheet that opens them."""

import csv
import io
import json
import math
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any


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


def print_note(command: str, message: str) -> None:
    print(f"cdescent {command}: {message}", file=sys.stderr)


def known(value: Any) -> Any:
    """With None for each number that is unknown or infinite, which JSON cannot write."""
    if isinstance(value, dict):
        return {name: known(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(known, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(records: object) -> str:
    return json.dumps(records, indent=2, ensure_ascii=False) + "\n"


def csv_text(
    header: Sequence[str], labels: Sequence[Sequence[str]], figures: Sequence[Sequence[object]]
) -> str:
    """A row for each group: its labels, then its entry in each of the columns `figures`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header))
    label_columns = (map(_inert, column) for column in zip(*labels, strict=True))
    writer.writerows(zip(*label_columns, *figures, strict=True))
    return text.getvalue()


def _inert(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running text as a formula."""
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
