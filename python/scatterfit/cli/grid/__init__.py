"""scatterfit grid: one plan, run in memory or in tiles."""

import os

from .._console import Report
from .._options import Columns, Method, Reading, TablesOrModel
from ._extent import Extent
from ._options import Cluster, Product, Request


def grid(
    paths: TablesOrModel,
    product: Product,
    columns: Columns,
    extent: Extent,
    method: Method,
    reading: Reading,
    cluster: Cluster,
) -> None:
    """Fit scattered sites and write a regular grid."""
    from ...io import expand, grid_format, same_crs
    from .._results import check_outputs

    tiled = bool(cluster.workers or cluster.scheduler)
    report = Report(suggests_geographic=not tiled)
    if extent.template and (crs := extent.template[1]):
        if columns.to_crs and not same_crs(columns.to_crs, crs):
            raise ValueError(f"--to-crs differs from the CRS of {extent.like}; leave it out")
        columns.to_crs = crs
    request = Request(expand(paths), product, columns, extent, method, reading)
    grid_format(product.path, extent.dims)
    inputs = [*request.paths, method.config, extent.like, product.polygons]
    check_outputs(inputs, product.path, product.plot)
    if tiled:
        _check_tiles(request)
        from ._tiles import run_in_tiles

        run_in_tiles(request, cluster, report)
    else:
        from ._memory import run_in_memory

        run_in_memory(request, report)
    report.finish(product.path, product.plot)


def _is_stored(path: str) -> bool:
    return os.path.isfile(path) or os.path.isdir(path)


def _check_tiles(request: Request) -> None:
    from ...io import grid_format, require
    from .._models import saved_model

    require("working tile by tile", "dask", "distributed", "pandas")
    if not grid_format(request.product.path).piecewise:
        raise ValueError("tiles are written to GeoTIFF (.tif), Zarr (.zarr) or NetCDF (.nc)")
    if saved_model(request.paths) or not all(map(_is_stored, request.paths)):
        raise ValueError("workers read tables from files, not a saved model or standard input")
