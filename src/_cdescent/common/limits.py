"""How much memory this process can have, and the count that stands for no limit."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# Counts are C integers in the core; nothing runs for this long.
UNLIMITED = 2**62

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The least of physical memory, the container's limit and the address space left, in bytes.

    Windows refuses an allocation that it cannot back, so only absurd sizes are caught there.
    """
    limits = [2**40 if sys.platform == "win32" else sys.maxsize]
    if sys.platform != "win32":
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            with suppress(OSError):
                address_space -= page * int(Path("/proc/self/statm").read_text().split()[0])
            limits.append(address_space)
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                limits.append(int(Path(path).read_text()))
    return min(limits)
