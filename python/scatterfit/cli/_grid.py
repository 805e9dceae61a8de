"""scatterfit grid"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ._extent import Extent
from ._options import Columns, Method, Plot, Reading, TablesOrModel, Text, flag, option, output


@dataclass
class Product:
    """What is to be written."""

    path: Annotated[Path, output("The grid: .tif, .nc, .zarr, .csv, .parquet or .npz.")]
    plot: Plot = None
    layers: Annotated[Text, option("NAMES", "Extra layers: distance, neighbors or both.")] = None
    float32: Annotated[bool, flag("--float32", "Store the values in half the space.")] = False

    @property
    def dtype(self) -> str:
        return "float32" if self.float32 else "float64"


@dataclass
class Cluster:
    workers: Annotated[int | None, option("N", "Work tile by tile, in N local processes.")] = None
    worker_memory: Annotated[Text, option("SIZE", "The limit of each, such as 1.5GB.")] = None
    scheduler: Annotated[Text, option("ADDRESS", "Work tile by tile, on a Dask cluster.")] = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise ValueError("give --workers or --scheduler, not both")
        if self.workers is not None and self.workers < 1:
            raise ValueError(f"--workers must be at least 1, not {self.workers}")
        if self.worker_memory and not self.workers:
            raise ValueError("--worker-memory limits the processes of --workers N")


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
    from ..io import expand, grid_format, is_geotiff
    from ._console import Report
    from ._pipeline import check_outputs

    report = Report()
    paths = expand(paths)
    grid_format(product.path, extent.dims)
    check_outputs([*paths, method.config], product.path, product.plot)
    dims = extent.dims or (2 if is_geotiff(product.path) else None)
    if cluster.workers or cluster.scheduler:
        from ._grid_tiled import grid_tiled

        grid_tiled(paths, product, columns, extent, dims, method, reading, cluster, report)
    else:
        from ._grid_whole import grid_whole

        grid_whole(paths, product, columns, extent, dims, method, reading, report)
    report.finish(product.path, product.plot)
