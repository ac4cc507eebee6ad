"""The arguments of the commands that read a table and write a row for each group."""

import argparse
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from cdescent._cli.output import require_separate
from cdescent._cli.tables.reading import add_dialect_arguments

TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz"})


class _Several(argparse.Action):
    """Takes several words, and remembers where the file's name may have been taken with them."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        words = [*getattr(namespace, self.dest), *values]
        setattr(namespace, self.dest, words)
        if len(values) > 1:
            namespace.last_words = [*namespace.last_words, (self.dest, len(words) - 1)]


def several(metavar: str) -> dict[str, Any]:
    return {"nargs": "+", "action": _Several, "default": [], "metavar": metavar}


def add_table_arguments(parser: argparse.ArgumentParser, default_format: str = "csv") -> None:
    parser.epilog = "A COLUMN is a name, in any letter case, or a number counted from 1."
    parser.set_defaults(last_words=[])
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a table; default: standard input")
    add("--by", **several("COLUMN"), help="solve for each group of rows with the same labels")
    add("--omit-missing", action="store_true", help="leave out rows with an empty or NA number")

    add = parser.add_argument_group("output").add_argument
    formats = sorted({default_format, "csv", "json"})
    add("--format", choices=formats, help=f"default: by --output's suffix, else {default_format}")
    add("--output", metavar="FILE", help="default: standard output")
    add("--plot", metavar="FILE", help="save a picture, such as plot.png (needs matplotlib)")
    parser.set_defaults(default_format=default_format)
    add_dialect_arguments(parser)


def settle_table_arguments(arguments: argparse.Namespace) -> None:
    """Fill in the file and the format, and refuse outputs that would do harm."""
    if arguments.file is None:
        arguments.file = _file_among_words(arguments) or "-"
    if arguments.format is None:
        suffix = Path(arguments.output or "").suffix.lower()
        arguments.format = suffix[1:] if suffix in (".csv", ".json") else arguments.default_format
    if arguments.plot is not None and not Path(arguments.plot).suffix:
        raise ValueError(f"--plot needs a file name with a type, such as {arguments.plot}.png")
    require_separate(arguments.file, {"--output": arguments.output, "--plot": arguments.plot})


def _file_among_words(arguments: argparse.Namespace) -> str | None:
    """In `--by state cities.csv`, the option has taken the file's name for a column's."""
    for option, place in reversed(arguments.last_words):
        if _names_a_file(getattr(arguments, option)[place]):
            return str(getattr(arguments, option).pop(place))
    return None


def _names_a_file(word: str) -> bool:
    if word == "-" or Path(word).suffix.lower() in TABLE_SUFFIXES:
        return True
    if not os.path.exists(word) or os.path.isdir(word):
        return False
    # A bare word is a column's name if a table is being piped in, whatever files lie about.
    return "." in word or os.sep in word or not _is_input_redirected()


def _is_input_redirected() -> bool:
    with suppress(OSError, ValueError, AttributeError):
        mode = os.fstat(sys.stdin.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)
    return False
