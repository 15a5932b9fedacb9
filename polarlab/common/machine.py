"""What this machine has: memory and cores."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from polarlab.common.checks import check_integer

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def check_memory(size: float, purpose: str) -> None:
    """Refuse work that needs more bytes than this process may have."""
    if size < 1 << 26:  # Python itself takes more, and decoders are made too often to look each time.
        return
    physical = (
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else math.inf
    )
    if size > (allowed := min([physical, *_cgroup_limits()])):
        holder = "this machine has" if allowed == physical else "this job's cgroup allows"
        raise ValueError(
            f"{purpose} needs {size / 2**30:.1f} GB and {holder} {allowed / 2**30:.1f} GB; "
            "lower list_size or workers"
        )


def _cgroup_limits() -> Iterator[int]:
    """The memory limits of our control groups and of those above them, as SLURM and containers set them."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # Version 1 and version 2.
            for folder in (inside := Path(group.lstrip("/"))), *inside.parents:
                with suppress(OSError, ValueError):  # No such file, or "max".
                    yield int((_CGROUPS / controllers / folder / name).read_text())


def check_workers(workers: int | None) -> int:
    """The number of threads to use: every available core unless told."""
    if workers is not None:
        return check_integer("workers", workers, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
