"""scatterfit grid: one plan, run in memory or in tiles."""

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
    from ...io import expand, grid_format
    from .._results import check_outputs

    tiled = bool(cluster.workers or cluster.scheduler)
    report = Report(suggests_geographic=not tiled)
    request = Request(expand(paths), product, columns, extent, method, reading)
    grid_format(product.path, extent.dims)
    check_outputs([*request.paths, method.config], product.path, product.plot)
    if tiled:
        from ._tiles import run_in_tiles

        run_in_tiles(request, cluster, report)
    else:
        from ._memory import run_in_memory

        run_in_memory(request, report)
    report.finish(product.path, product.plot)
