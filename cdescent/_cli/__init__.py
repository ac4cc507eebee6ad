"""The `cdescent` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from cdescent import __version__

_COMMANDS = {
    "rosenbrock": "run the gradient method on Rosenbrock's function",
    "median": "find the geometric median of the points in a table",
    "fit": "fit a formula to the columns of a table",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 on success, 1 if a solve did not converge, 2 on bad input."""
    argv = sys.argv[1:] if argv is None else list(argv)
    parser = argparse.ArgumentParser(prog="cdescent", description="Fast descent methods.")
    parser.add_argument("--version", action="version", version=f"cdescent {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv[:1] == [name]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(_with_formula_attached(argv))
    try:
        return int(arguments.run(arguments))
    except BrokenPipeError:
        sys.stdout = None  # or the interpreter would try to flush it again on exit
        return 141
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"cdescent {arguments.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _with_formula_attached(argv: list[str]) -> list[str]:
    """argparse would take the formula in `--model -a*x` for an option."""
    for k, word in enumerate(argv[:-1]):
        if word == "--model" and not argv[k + 1].startswith("--"):
            return [*argv[:k], f"--model={argv[k + 1]}", *argv[k + 2 :]]
    return argv
