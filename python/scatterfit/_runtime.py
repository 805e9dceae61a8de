"""How a call into the core runs."""

import os
from functools import cache

from . import _core
from ._checks import whole_number
from ._progress import Callback, current_callback

Call = tuple[int, Callback | None]

MAX_THREADS = 1024
# A call this small, in numbers touched, takes less time than handing it to another thread.
_BRIEF_WORK = 50_000

_cpu_count = cache(_core.cpu_count)


def thread_count(threads: int | None) -> int:
    """`threads`, else SCATTERFIT_THREADS, else the cores that this process may use."""
    if threads is not None:
        return whole_number("threads", threads, 1, MAX_THREADS)
    if setting := os.environ.get("SCATTERFIT_THREADS"):
        number = int(setting) if setting.isdecimal() else setting
        return whole_number("SCATTERFIT_THREADS", number, 1, MAX_THREADS)
    return _cpu_count()


def call(threads: int | None, work: float = float("inf")) -> Call:
    """The first argument of a core function that touches about `work` numbers."""
    # Reading the environment is a tenth of a call for one query, which has no use for it.
    count = 0 if threads is None and work <= _BRIEF_WORK else thread_count(threads)
    return (0 if work <= _BRIEF_WORK else count), current_callback()
