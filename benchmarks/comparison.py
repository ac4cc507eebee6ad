"""One piece of work, done by cdescent and by a peer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Comparison:
    """Each module of benchmarks/comparisons has `CASES`: name -> function that builds one of these.

    `python -m benchmarks.ratios` and the asv suite both run them. A builder raises
    `benchmarks.data.Unavailable` if its data or its peer is missing.
    """

    work: str
    ours: Callable[[], Any]
    peer_name: str
    peer: Callable[[], Any]
    # Given both results, raises AssertionError unless ours is right and the contest is fair.
    check: Callable[[Any, Any], None]
    # What no solver could beat: the callbacks alone, plain C, or reading the memory.
    floor_name: str = ""
    floor: Callable[[], Any] | None = None
    # The least ratio peer / ours that the project aims for.
    target: float | None = None
    # Takes seconds or gigabytes, so a quick run of the suite leaves it out.
    heavy: bool = False
