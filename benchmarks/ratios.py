"""Time cdescent beside its peers: `python -m benchmarks.ratios [WORD ...] [--write]`."""

import argparse
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.comparison import Comparison, all_cases
from benchmarks.data import Unavailable

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
HEADER = "| work | peer | peer's time | cdescent | ratio | target | floor |\n" + "|---" * 7 + "|"
BATCH_SECONDS = 0.02


def seconds_per_call(function: Callable[[], Any], calls: int) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        function()
    return (time.perf_counter() - start) / calls


def best_times(functions: list[Callable[[], Any]], seconds: float) -> list[float]:
    """The best time of each, over rounds that alternate so that all meet the same noise."""
    best = [seconds_per_call(function, 1) for function in functions]
    deadline = time.perf_counter() + seconds
    rounds = 0
    while rounds < 2 or time.perf_counter() < deadline:
        rounds += 1
        for k, function in enumerate(functions):
            calls = max(1, int(BATCH_SECONDS / best[k]))
            best[k] = min(best[k], seconds_per_call(function, calls))
    return best


def duration(seconds: float) -> str:
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def row(case: Comparison, seconds: float) -> str:
    case.check(case.ours(), case.peer())
    timed = [case.ours, case.peer] + ([case.floor] if case.floor else [])
    ours, peer, *floor = best_times(timed, seconds)
    peer *= case.peer_repeats
    ratio = peer / ours
    shown = f"{ratio:.0f}×" if ratio >= 100 else f"{ratio:.3g}×"
    target = f"{case.target:g}×{'' if ratio >= case.target else ' (missed)'}" if case.target else ""
    cells = [
        case.work,
        case.peer_name,
        duration(peer),
        duration(ours),
        shown if ratio >= 1 else f"**{shown} (slower)**",
        target,
        f"{duration(floor[0])}, {case.floor_name}" if floor else "",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time cdescent beside its peers.")
    parser.add_argument("words", nargs="*", help="run only the cases whose name has one of these")
    parser.add_argument("--seconds", type=float, default=3, help="time spent on each case")
    parser.add_argument("--write", action="store_true", help=f"put the table in docs/{PAGE.name}")
    arguments = parser.parse_args()
    if arguments.write and arguments.words:
        parser.error("--write replaces the whole table, so it takes no words")
    lines = [HEADER]
    print(HEADER)
    for name, build in all_cases().items():
        if not arguments.words or any(word in name for word in arguments.words):
            try:
                lines.append(row(build(), arguments.seconds))
                print(lines[-1], flush=True)
            except Unavailable as reason:
                print(f"skipped {name}: {reason}", file=sys.stderr)
    if arguments.write:
        table = "\n".join(lines) + "\n"
        page = PAGE.read_text(encoding="utf-8")
        page = re.sub(r"^\| work \|.*\n(\|.*\n)*", lambda _: table, page, count=1, flags=re.M)
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
