"""Refuse results that cannot fit, before anything is allocated."""

import contextlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Where the system does not say, allocation itself reports the failure.
_UNKNOWN = 2**40


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than this process can have."""


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX is eight words. The first holds its own size, and the second the total.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _UNKNOWN
    with contextlib.suppress(ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _UNKNOWN


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Those of this process's control group and of all above it, where Slurm sets a job's."""
    groups = {"": "/", "memory": "/"}
    with contextlib.suppress(ValueError, OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    # Version 2 names no controller; version 1 has a folder for each.
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(ValueError, OSError):
                yield int((root / "sys/fs/cgroup" / controller / folder / file).read_text())


@cache
def _machine_memory() -> int:
    return min([_physical_memory(), *_cgroup_limits(Path("/"))])


def memory_limit() -> int:
    """Bytes that this process can have: the machine's, its container's or job's, or its own cap."""
    if sys.platform == "win32":
        return _machine_memory()
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(_machine_memory(), cap) if cap > 0 else _machine_memory()


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `size` bytes could be held."""
    if size > memory_limit():
        raise TooLargeError(
            f"{what} would take {format_bytes(size)}, more than the "
            f"{format_bytes(memory_limit())} of memory available; {remedy}"
        )
