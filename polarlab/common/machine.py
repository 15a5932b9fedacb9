"""What this machine has: memory and cores."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from polarlab.common.checks import check_integer

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def check_memory(size: float, purpose: str, advice: str = "lower list_size or workers") -> None:
    """Refuse work that needs more bytes than this process may have."""
    if size < 1 << 26:  # Python itself takes more, and decoders are made too often to look each time.
        return
    known = hasattr(os, "sysconf")
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if known else math.inf
    limits = [limit for [limit] in _cgroup_limits("memory", ["memory.max"], ["memory.limit_in_bytes"])]
    allowed = min([physical, *limits])
    if size > allowed:
        holder = "this machine has" if allowed == physical else "this job's cgroup allows"
        raise ValueError(
            f"{purpose} needs {size / 2**30:.1f} GB and {holder} {allowed / 2**30:.1f} GB; {advice}"
        )


def _cgroup_limits(controller: str, version_2: list[str], version_1: list[str]) -> Iterator[list[int]]:
    """The numbers in those files of our control groups and those above them, as SLURM and containers set."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            inside = Path(group.lstrip("/"))
            for folder in inside, *inside.parents:
                names = version_1 if controllers else version_2
                files = [_CGROUPS / controllers / folder / name for name in names]
                with suppress(OSError, ValueError):  # No such file, or "max".
                    yield [int(number) for file in files for number in file.read_text().split()]


def check_workers(workers: int | None) -> int:
    """The number of threads to use: unless told, one for each available core, within any CPU quota."""
    if workers is not None:
        return check_integer("workers", workers, 1, 4096)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = _cgroup_limits("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas if quota > 0)])
