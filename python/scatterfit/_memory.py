"""Refuse results that cannot fit, before anything is allocated."""

import contextlib
import os
import sys
from functools import cache
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than this process can have."""


@cache
def _machine_memory() -> int:
    limits = [2**40]  # where the system does not say, allocation itself reports the failure
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def memory_limit() -> int:
    """Bytes that this process can have: the machine's, its container's or its own cap."""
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
