"""What is to be gridded, on which cells, and what is said about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import io
from ..._block_reduce import Cells
from ...grid import Grid
from ...models import MLS, MlsSettings, neighbors_for_means
from .._console import Report
from .._results import Tally
from ..sites import Labels, Sites, Summary, check_weights, open_tables, slot_names
from ._advice import crowding, suggest_tolerance, tell_of_gaps, warn_if_outside
from ._extent import describe_grid
from ._layers import STATISTICS, Band, bands_of, layer_names
from ._mask import Mask, read_outline
from ._options import Request

# The default fit gives most of its weight to the few nearest sites. With this many in a cell its
# noise is over twice that of their mean, and detail finer than a cell starts to alias.
_CROWDED = 16
_PICTURED = 4


def open_inputs(request: Request, model: Any, report: Report) -> io.Inputs:
    """Choose the columns, and refuse all that can be refused before the rows are read."""
    product, columns = request.product, request.columns
    layers = layer_names(product.layers, model, saved=False)
    check_weights(columns, model)
    if product.polygons:
        read_outline(product.polygons)
    dims = request.extent.dims or (2 if io.is_geotiff(product.path) else None)
    inputs = open_tables(request.paths, columns, request.reading, dims, report)
    bands = len(bands_of(layers, len(inputs.fields)))
    check_axes(inputs.coords, bands * (1 if inputs.levels is None else len(inputs.levels)), request)
    if request.extent.like and not (inputs.crs or io.named_as_degrees(inputs.coords)):
        columns.crs = columns.crs or columns.to_crs  # the sites are taken to be in the raster's
    return inputs


def check_axes(coords: tuple[str, ...], bands: int, request: Request) -> None:
    request.extent.check_dims(coords)
    io.grid_format(request.product.path, len(coords), bands)
    if request.product.plot and len(coords) > 3:
        raise ValueError(f"--plot draws up to 3 axes, and this grid has {len(coords)}")
    if request.product.polygons and len(coords) < 2:
        raise ValueError("polygons mask a map, and this grid has one axis")


class Plan:
    """Made from the sites' summary, or from a saved model. Every result passes through `add`."""

    def __init__(
        self, request: Request, model: Any, labels: Labels, sites: Sites | None, report: Report
    ) -> None:
        self.product, self.labels, self._report = request.product, labels, report
        summary, inputs = (sites.summary, sites.inputs) if sites else (None, None)
        self.data_box = summary.bounds if summary else np.asarray(model.bounds_)
        self.layers = layer_names(self.product.layers, model, saved=not sites)
        self.bands = bands_of(self.layers, len(labels.fields))
        self.statistics = [name for name in self.layers if name in STATISTICS]

        request.extent.check_units(self.data_box, labels.degrees)
        own = inputs.grid if inputs and not labels.as_read else None
        count = summary.places if summary else model.n_sites_
        grid = request.extent.grid(self.data_box, count, summary.points if summary else None, own)
        self.grid = grid = _short_of_the_pole(grid) if getattr(model, "geographic", 0) else grid
        names = tuple(io.distinct(band.name(labels.fields) for band in self.bands))
        by, levels = (inputs.by, inputs.levels) if inputs else (None, None)
        self.raster = io.Raster(
            grid, labels.coords, names, labels.crs, self.product.dtype, by, levels, model.threads
        )
        io.grid_format(self.product.path, grid.ndim, len(names) * self.raster.level_count, grid)
        report.line("grid", describe_grid(grid, labels.coords))
        warn_if_outside(grid, labels, self.data_box)

        self._mask = Mask(self.product, grid, labels, sites, report) if self.product.mask else None
        if summary and grid.ndim == 2 and model.max_distance is None and not self._mask:
            tell_of_gaps(grid, summary.points, report)
        # Sites beyond the grid support its edges, so they are reduced on cells of the same size.
        self.cells = Cells.of(grid).covering(self.data_box)
        self.how = self._reduction(model, summary)
        value_range = summary.value_range if summary else model.value_range_
        if self.product.tolerance is None and "uncertainty" not in self.layers:
            suggest_tolerance(grid, count, value_range, report)
        self._tally = Tally(labels.fields, value_range)

        slots = [(f, g) for g in range(self.raster.level_count) for f in range(len(labels.fields))]
        self._pictured = slots[:_PICTURED] if self.product.plot else []
        if self._pictured:
            from ..pictures import Panel, Preview

            titles = slot_names(inputs, self._pictured) if inputs else labels.fields
            sampled = bool(summary and summary.places > len(summary.points))
            panels = [
                Panel(title, value_range[field], _sample(summary, field, group), sampled)
                for title, (field, group) in zip(titles, self._pictured, strict=False)
            ]
            self._preview = Preview(grid, labels, panels)

    def _reduction(self, model: Any, summary: Summary | None) -> str | None:
        settings = model.get_params()
        chosen = any(settings.get(keyword) is not None for keyword in ("neighbors", "radius"))
        if self.product.block or chosen or not summary or self.cells.count >= 2**63:
            return self.product.how
        if (sites := crowding(self.grid, summary)) < _CROWDED:
            return None
        self._report.line(
            "note",
            f"cells are crowded, with about {float(f'{sites:.2g}'):,.0f} sites each, so these are "
            "averaged first (--block mean); --block none fits them as they are",
        )
        _narrow_support(model, self.grid.ndim)
        return "mean"

    def add(self, window: io.Window, arrays: Mapping[Band, NDArray], group: int) -> list[NDArray]:
        """Mask a window of one group's bands in place, and return them in the file's order."""
        bands = [arrays[band] for band in self.bands]
        if self._mask:
            self._mask.apply(window, bands)
        self._tally.add(bands)
        for panel, (field, own) in enumerate(self._pictured):
            if own == group:
                doubt = arrays.get(Band("uncertainty", field))
                self._preview.add(panel, window, bands[field], doubt)
        return bands

    def finish(self) -> None:
        if self._mask:
            self._mask.tell(self._report, self.raster.level_count)
        self._tally.tell(self._report, f"{self.grid.registration}s")
        if self.product.plot:
            with self._report.step("plot"):
                self._preview.draw(self.product.plot)


def _sample(summary: Summary | None, field: int, group: int) -> tuple[NDArray, NDArray] | None:
    if summary is None:
        return None
    rows = (summary.groups == group) & ~np.isnan(summary.values[:, field])
    return (summary.points[rows], summary.values[rows, field]) if rows.any() else None


def _short_of_the_pole(grid: Grid) -> Grid:
    """Without the last row, if fitting the spacing pushed it beyond the North Pole."""
    if not (grid.ndim == 2 and grid.extended[1] and grid.axes[1][-1] > 90):
        return grid
    bounds = np.array(grid.bounds)
    bounds[1, 1] -= grid.spacing[1]
    return Grid(bounds, spacing=grid.spacing, registration=grid.registration)


def _narrow_support(model: Any, dims: int) -> None:
    """Means are even and quiet, so a support that can widen across gaps needs few of them."""
    if isinstance(model, MLS) and not model.robust:
        settings = MlsSettings.resolve(model.get_params(), 1, dims, list, None)
        if settings.widens:
            model.set_params(neighbors=neighbors_for_means(dims, settings.degree))
