"""A thinned copy of a grid, small enough to draw however large the grid is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...grid import Grid
from ...io import Window
from ..sites import Labels
from ._draw import Sites, draw_grid

_NODES = {1: 20_000, 2: 1500, 3: 200}  # the most that are kept along an axis
_FIELDS = 4


class Preview:
    def __init__(self, grid: Grid, labels: Labels, sites: Sites) -> None:
        self._grid, self._labels, self._sites = grid, labels, sites
        most = _NODES.get(grid.ndim, 1)
        self._kept = [np.linspace(0, n - 1, min(n, most)).round().astype(int) for n in grid.shape]
        count = min(len(labels.fields), _FIELDS)
        self._fields = np.empty((count, *map(len, self._kept)))

    def add(self, window: Window, fields: Sequence[NDArray]) -> None:
        here, there = [], []
        for kept, span in zip(self._kept, window, strict=True):
            here.append(slice(*np.searchsorted(kept, (span.start, span.stop))))
            there.append(kept[here[-1]] - span.start)
        for mine, field in zip(self._fields, fields, strict=False):
            mine[tuple(here)] = field[np.ix_(*there)]

    def draw(self, path: Path) -> None:
        axes = [axis[kept] for axis, kept in zip(self._grid.axes, self._kept, strict=True)]
        draw_grid(path, self._grid, axes, self._fields, self._labels, self._sites)
