"""Progress reports from long calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Callback = Callable[[float], object]

_callback: ContextVar[Callback | None] = ContextVar("scatterfit_progress", default=None)


@contextmanager
def report_progress(callback: Callback | None) -> Iterator[None]:
    """Within the block, call `callback(fraction)` about 20 times a second during long steps.

    The fraction runs from 0 to 1 within each step, such as a `fit` or a `predict`. An exception
    raised by the callback cancels the step.

    Parameters
    ----------
    callback : callable or None
        Takes the fraction done. None silences an outer callback.

    Returns
    -------
    context manager
    """
    token = _callback.set(callback)
    try:
        yield
    finally:
        _callback.reset(token)


def current_callback() -> Callback | None:
    return _callback.get()


@contextmanager
def progress_share(start: float, stop: float) -> Iterator[None]:
    """Report the enclosed step as the stretch from `start` to `stop` of a longer one."""
    outer = _callback.get()
    with report_progress(outer and (lambda done: outer(start + done * (stop - start)))):
        yield
