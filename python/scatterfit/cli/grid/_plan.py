"""What is to be gridded, on which cells, and what is said about it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._warnings import warn
from ...grid import Grid
from ...io import Inputs, Raster, Window, grid_format, is_geotiff
from ...search import make_searcher
from .._console import Report
from .._results import Tally
from ..sites import Labels, Summary, open_tables
from ._extent import describe_grid
from ._layers import layer_names
from ._options import Request


def open_inputs(request: Request, model: Any, report: Report) -> Inputs:
    layer_names(request.product.layers, model, saved=False)
    dims = request.extent.dims or (2 if is_geotiff(request.product.path) else None)
    inputs = open_tables(request.paths, request.columns, request.reading, dims, report)
    check_axes(inputs.coords, request)
    return inputs


def check_axes(coords: tuple[str, ...], request: Request) -> None:
    request.extent.check_dims(coords)
    grid_format(request.product.path, len(coords))
    if request.product.plot and len(coords) > 3:
        raise ValueError(f"--plot draws up to 3 axes, and this grid has {len(coords)}")


class Plan:
    """Made from a summary of the sites, or from a saved model, which has none."""

    def __init__(
        self, request: Request, model: Any, labels: Labels, summary: Summary | None, report: Report
    ) -> None:
        self._report, self._plot, product = report, request.product.plot, request.product
        self.layers = layer_names(product.layers, model, saved=not summary)
        data_box = summary.bounds if summary else np.asarray(model.bounds_)
        count = summary.count if summary else model.n_sites_
        grid = request.extent.grid(data_box, count, summary.points if summary else None)
        self.grid = _short_of_the_pole(grid) if getattr(model, "geographic", False) else grid
        self.queries = _near(self.grid, data_box, labels)
        names = labels.fields + self.layers
        self.raster = Raster(self.grid, labels.coords, names, labels.crs, product.dtype)
        report.line("grid", describe_grid(self.grid, labels.coords))
        _warn_if_outside(self.queries, labels, data_box)
        if summary and grid.ndim == 2 and model.max_distance is None:
            _tell_of_gaps(self.grid, summary.points, report)
        self._tally = Tally(labels.fields, summary.value_range if summary else model.value_range_)
        if self._plot:
            from ..pictures import Preview

            sample = (summary.points, summary.values) if summary else None
            self._preview = Preview(self.grid, labels, sample)

    def add(self, window: Window, fields: Sequence[NDArray]) -> None:
        self._tally.add(fields)
        if self._plot:
            self._preview.add(window, fields)

    def finish(self) -> None:
        self._tally.tell(self._report, f"{self.grid.registration}s")
        if self._plot:
            with self._report.step("plot"):
                self._preview.draw(self._plot)


def _warn_if_outside(queries: Grid, labels: Labels, data: NDArray) -> None:
    for name, (low, high), (first, last) in zip(labels.coords, queries.bounds, data, strict=True):
        if high < first or low > last:
            warn(
                f"the grid lies outside the data, where {name} runs from {first:.7g} to "
                f"{last:.7g}, so all of it is extrapolated; --bounds is x0,x1,y0,y1"
            )


def _tell_of_gaps(grid: Grid, sample: NDArray, report: Report) -> None:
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


def _near(grid: Grid, data_box: NDArray, labels: Labels) -> Grid:
    """The same grid, with longitudes in the convention that the model was fitted in."""
    bounds = np.array(grid.bounds)
    turns = round((data_box[0].mean() - bounds[0].mean()) / 360) if labels.degrees else 0
    if not turns:
        return grid
    bounds[0] += 360 * turns
    return Grid(bounds, shape=grid.shape, registration=grid.registration)


def _short_of_the_pole(grid: Grid) -> Grid:
    """Without the last row, if fitting the spacing pushed it beyond the North Pole."""
    if not (grid.ndim == 2 and grid.extended[1] and grid.axes[1][-1] > 90):
        return grid
    bounds = np.array(grid.bounds)
    bounds[1, 1] -= grid.spacing[1]
    return Grid(bounds, spacing=grid.spacing, registration=grid.registration)
