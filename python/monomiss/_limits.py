"""The largest jobs that monomiss takes on. Larger ones are refused before anything is allocated."""

import functools
import os
import sys
from pathlib import Path

from monomiss.errors import DataError, Phrase

MOST_VARIABLES = 1_000
MOST_ITERATED_VISITS = 100
MOST_GROUPS = 10_000
MOST_ROWS = 10**9  # in a group
MOST_PAIRS = 10**6
MOST_REPLICATES = 10**15

_CONTROL_GROUPS = Path("/sys/fs/cgroup")  # where a container finds its own limits


def require_at_most(count: int, most: int, what: str, *remedy: Phrase) -> None:
    if count > most:
        raise DataError(f"There are {count:,} {what}, and the limit is {most:,}. ", *remedy)


def require_shape(n_groups: int, n_variables: int) -> None:
    if n_groups <= MOST_GROUPS and n_variables <= MOST_VARIABLES:
        return
    require_at_most(
        n_variables,
        MOST_VARIABLES,
        "variables",
        "Check that rows are subjects and columns are variables, or use fewer.",
    )
    require_at_most(n_groups, MOST_GROUPS, "groups", "Check what defines the groups, or use fewer.")


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else _cores()
    return min(cores, _quota(_CONTROL_GROUPS))


@functools.cache
def _cores() -> int:
    cores = os.cpu_count() or 1
    if sys.platform == "win32" and cores <= 64:  # an affinity mask has no more bits
        import psutil

        return len(psutil.Process().cpu_affinity()) or cores
    return cores


@functools.cache
def _quota(root: Path) -> int:
    """In cores, rounded up."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((root / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such files, or "max"
            continue
        if quota > 0 and period > 0:
            return -(-quota // period)
    return sys.maxsize


@functools.cache
def memory_budget() -> int:
    """The bytes that one call may use: half the memory of this machine or container."""
    sizes = [_installed_memory()]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            sizes.append(int((_CONTROL_GROUPS / name).read_text()))
        except (OSError, ValueError):
            continue
    return min(sizes) // 2


def _installed_memory() -> int:
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return sys.maxsize


def require_memory(n_bytes: int, what: str, *remedy: Phrase) -> None:
    if n_bytes > memory_budget():
        gigabytes = -(-n_bytes // 10**9)  # rounded up, so that it never looks within the limit
        raise DataError(
            f"{what} would need {gigabytes:,} GB, and the limit here is half the memory, "
            f"{memory_budget() / 1e9:.1f} GB. ",
            *remedy,
        )
