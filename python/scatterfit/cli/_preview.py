"""A thinned copy of a grid, small enough to draw however large the grid is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..grid import Grid
from ..io import Window
from ..search import make_searcher
from ._console import Report
from ._pipeline import Labels

_NODES = {1: 20_000, 2: 1500, 3: 200}  # the most that are kept along an axis
_SITES = 100_000
_FIELDS = 4


class Preview:
    def __init__(self, grid: Grid, labels: Labels, sites: tuple[NDArray, NDArray] | None) -> None:
        self._grid, self._labels = grid, labels
        most = _NODES.get(grid.ndim, 1)
        self._kept = [np.linspace(0, n - 1, min(n, most)).round().astype(int) for n in grid.shape]
        count = min(len(labels.fields), _FIELDS)
        self._fields = np.empty((count, *map(len, self._kept)))
        self._sites = None
        if sites:
            total = len(sites[0])
            rows = np.random.default_rng(0).choice(total, min(total, _SITES), replace=False)
            self._sites = sites[0][rows], sites[1][rows, :count]

    def add(self, window: Window, fields: Sequence[NDArray]) -> None:
        here, there = [], []
        for kept, span in zip(self._kept, window, strict=True):
            here.append(slice(*np.searchsorted(kept, (span.start, span.stop))))
            there.append(kept[here[-1]] - span.start)
        for mine, field in zip(self._fields, fields, strict=False):
            mine[tuple(here)] = field[np.ix_(*there)]

    def tell_of_gaps(self, report: Report) -> None:
        """Every cell gets a value, so say when many are far from all measurements."""
        if self._sites is None or self._grid.ndim != 2:
            return
        low, high = np.transpose(self._grid.bounds)
        probes = np.stack(np.meshgrid(*[np.linspace(0, 1, 40)] * 2), axis=-1).reshape(-1, 2)
        sites = (self._sites[0] - low) / (high - low)
        if np.count_nonzero((np.abs(sites - 0.5) <= 0.5).all(axis=1)) < 1000:
            return  # too few of the sample to judge by
        searcher = make_searcher("kdtree", sites)
        far = np.mean(searcher.query_knn(probes, 1).distances > 0.05)
        if far > 0.05:
            report.line(
                "note",
                f"about {far:.0%} of the grid is far from every site; --max-distance leaves "
                "such cells empty",
            )

    def draw(self, path: Path) -> None:
        from ._plot import draw_grid

        axes = [axis[kept] for axis, kept in zip(self._grid.axes, self._kept, strict=True)]
        draw_grid(path, self._grid, axes, self._fields, self._labels, self._sites)
