"""Write a grid on a thread of its own, while the caller computes the next piece."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Event

from numpy.typing import NDArray

from .._atomic import StrPath
from ._grids import open_grid
from ._raster import Raster, Window


@contextmanager
def open_grid_in_background(
    path: StrPath, raster: Raster
) -> Iterator[Callable[[Window, list[NDArray]], None]]:
    """As `open_grid`, but a write returns at once, and its arrays must then be left alone."""
    pieces, cancelled = SimpleQueue[tuple[Window, list[NDArray]] | None](), Event()

    def write_all() -> None:
        with open_grid(path, raster) as write_piece:
            while (piece := pieces.get()) and not cancelled.is_set():
                write_piece(*piece)
            if cancelled.is_set():
                raise CancelledError  # so that the partial file is removed

    def write(window: Window, fields: list[NDArray]) -> None:
        if writer.done():
            writer.result()
        pieces.put((window, fields))

    with ThreadPoolExecutor(1) as pool:
        try:
            writer = pool.submit(write_all)
            yield write
            pieces.put(None)
            writer.result()
        finally:
            cancelled.set()
            pieces.put(None)
