"""What the grid's size and place say about the options."""

import numpy as np
from numpy.typing import NDArray

from ..._block_reduce import Cells
from ..._warnings import warn
from ...grid import Grid
from ...search import make_searcher
from .._console import Report
from ..sites import Labels, Summary

# Smaller grids take under a second anyway, and with fewer cells a site little can be skipped.
_MANY_CELLS, _CELLS_A_SITE = 2_000_000, 50


def warn_if_outside(grid: Grid, labels: Labels, data: NDArray) -> None:
    bounds = np.array(grid.bounds)
    if labels.degrees:
        bounds[0] += 360 * round((data[0].mean() - bounds[0].mean()) / 360)
    for name, (low, high), (first, last) in zip(labels.coords, bounds, data, strict=True):
        if high < first or low > last:
            warn(
                f"the grid lies outside the data, where {name} runs from {first:.7g} to "
                f"{last:.7g}, so all of it is extrapolated; --bounds is x0,x1,y0,y1"
            )


def tell_of_gaps(grid: Grid, sample: NDArray, report: Report) -> None:
    """Every cell gets a value, so say when many are far from all measurements."""
    low, high = np.transpose(grid.bounds)
    probes = np.stack(np.meshgrid(*[np.linspace(0, 1, 40)] * 2), axis=-1).reshape(-1, 2)
    sites = (sample - low) / (high - low)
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


def crowding(grid: Grid, summary: Summary) -> float:
    """How many sites a site's cell holds on average, from the sampled pairs that share one."""
    cells = Cells.of(grid).numbers(summary.points)
    inside = cells >= 0
    counts = np.unique(cells[inside] + grid.size * summary.groups[inside], return_counts=True)[1]
    others = np.dot(counts, counts - 1) / max(counts.sum(), 1)
    return 1 + others * summary.places / len(cells)


def suggest_tolerance(grid: Grid, sites: float, value_range: NDArray, report: Report) -> None:
    span = np.ptp(value_range, axis=1).min()
    if grid.size >= max(_MANY_CELLS, _CELLS_A_SITE * sites) and span > 0:
        report.line(
            "hint",
            f"there are {grid.size / sites:,.0f} cells for each site; --tolerance "
            f"{float(f'{span / 1000:.0e}'):g} saves time, and changes values by about that much",
        )
