"""What this machine has: memory and cores."""

import os

from polarlab.common.checks import check_integer


def check_memory(size: float, purpose: str) -> None:
    """Refuse work that needs more bytes than the machine has."""
    if hasattr(os, "sysconf") and size > (total := os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")):
        raise ValueError(
            f"{purpose} needs {size / 2**30:.1f} GB and this machine has {total / 2**30:.1f} GB; "
            "lower list_size or workers"
        )


def check_workers(workers: int | None) -> int:
    """The number of threads to use: every available core unless told."""
    if workers is not None:
        return check_integer("workers", workers, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
