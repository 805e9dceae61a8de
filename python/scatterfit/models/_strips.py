"""A grid, predicted a strip at a time, with the numbers and the one warning that the whole gets."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from numpy.typing import NDArray

from .. import _core
from .._arrays import Targets
from .._progress import progress_share
from ..grid import Grid
from ._refinement import tile_window
from ._remarks import pooled_remarks

# Threads idle at the end of each strip, so strips are few and large.
_USUAL_STRIPS = 8
_LEAST_CELLS = 2**18


def grid_strips(grid: Grid) -> list[slice]:
    """Stretches of the first axis. Each holds whole blocks of a tolerance's refinement."""
    count, edge = grid.shape[0], _core.block_edge(grid.ndim)
    columns = max(count / _USUAL_STRIPS, _LEAST_CELLS * count / grid.size)
    width = edge * max(1, round(columns / edge))
    # A last single column belongs to the block before it.
    return [slice(*pair) for pair in pairwise([0, *range(width, count - 1, width), count])]


def predict_strips(
    predict: Callable[[Targets], Sequence[NDArray]],
    grid: Grid,
    refined: bool,
    take: Callable[[slice, list[NDArray]], None],
) -> None:
    """Hand each strip and its results to `take`. `refined` says that `predict` has a tolerance."""
    (first, *others), count = grid.axes, grid.shape[0]
    with pooled_remarks():
        for strip in grid_strips(grid):
            computed = tile_window(strip, count, grid.ndim) if refined else strip
            # A smaller Grid would round its nodes differently from the whole one.
            axes = [first[computed], *others]
            with progress_share(strip.start / count, strip.stop / count):
                results = predict(Targets(axes, tuple(map(len, axes)), grid.spacing))
            own = slice(strip.start - computed.start, strip.stop - computed.start)
            take(strip, [result[own] for result in results])
