"""Gridding in one process."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._memory import require_memory
from .._warnings import warn
from ..grid import Grid
from ..io import Raster, grid_format, write_fields
from ._console import Report
from ._extent import Extent, describe_grid
from ._grid import Product
from ._layers import compute_layers, layer_names
from ._options import Columns, Method, Reading
from ._pipeline import (
    Labels,
    Tally,
    box,
    fit_survey,
    load_model,
    on_sphere,
    open_tables,
    read_survey,
    saved_model,
    split_fields,
)
from ._preview import Preview


def grid_whole(
    paths: Sequence[str],
    product: Product,
    columns: Columns,
    extent: Extent,
    dims: int | None,
    method: Method,
    reading: Reading,
    report: Report,
) -> None:
    survey = None
    if saved := saved_model(paths):
        model, labels = load_model(saved, columns, method, report)
        layers = layer_names(product.layers, model, saved=True)
        check_axes(labels.coords, product, extent)
        data_box = np.asarray(model.bounds_)
        grid = extent.grid(data_box, model.n_sites_)
    else:
        model = method.build()
        layers = layer_names(product.layers, model, saved=False)
        inputs = open_tables(paths, columns, reading, dims, report)
        check_axes(inputs.coords, product, extent)
        survey = read_survey(inputs, columns.crs, on_sphere(model), report, extent.centre)
        labels, data_box = survey.labels, box(survey.points)
        grid = extent.grid(data_box, len(survey.points), survey.points)
    if on_sphere(model):
        grid = _short_of_the_pole(grid)
    require_memory(
        8 * grid.size * (len(labels.fields) + len(layers)),
        f"a grid of {grid.size:,} cells",
        "raise --spacing, or write it tile by tile with --workers N",
    )
    queries = _near(grid, data_box, labels)
    report_grid(report, grid, labels, queries, data_box)
    if survey:
        fit_survey(model, survey, report)
    preview = Preview(grid, labels, (survey.points, survey.values) if survey else None)
    sites = survey.points if survey and layers else None
    del survey
    with report.step("predict"):
        fields = split_fields(model.predict(queries), len(labels.fields), grid.ndim)
    tally = Tally(labels.fields, model.value_range_)
    tally.add(fields)
    tally.tell(report, f"{grid.registration}s")
    if model.max_distance is None:
        preview.tell_of_gaps(report)
    if layers:
        with report.step("layers"):
            fields += compute_layers(layers, model, queries, sites)
    raster = Raster(grid, labels.coords, labels.fields + layers, labels.crs, product.dtype)
    with report.step("write"):
        write_fields(product.path, raster, fields)
    if product.plot:
        with report.step("plot"):
            preview.add(tuple(slice(0, count) for count in grid.shape), fields)
            preview.draw(product.plot)


def check_axes(coords: tuple[str, ...], product: Product, extent: Extent) -> None:
    extent.check_dims(coords)
    grid_format(product.path, len(coords))
    if product.plot and len(coords) > 3:
        raise ValueError(f"--plot draws up to 3 axes, and this grid has {len(coords)}")


def report_grid(report: Report, grid: Grid, labels: Labels, queries: Grid, data: NDArray) -> None:
    report.line("grid", describe_grid(grid, labels.coords))
    for name, (low, high), (first, last) in zip(labels.coords, queries.bounds, data, strict=True):
        if high < first or low > last:
            warn(
                f"the grid lies outside the data, where {name} runs from {first:.7g} to "
                f"{last:.7g}, so all of it is extrapolated; --bounds is x0,x1,y0,y1"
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
