"""What the grid command is asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..._checks import positive
from .._arguments import flag, option
from .._options import Columns, Method, Plot, Reading, Text, output, reduction
from ._extent import Extent


@dataclass
class Product:
    """What is to be written."""

    path: Annotated[
        Path, output("The grid: .tif, .cog.tif, .asc, .nc, .zarr, .csv, .parquet or .npz.")
    ]
    plot: Plot = None
    layers: Annotated[
        Text,
        option(
            "NAMES",
            "Extra layers: count, mean, median, min, max or std of each cell's sites; distance, "
            "neighbors, uncertainty.",
        ),
    ] = None
    block: Annotated[
        Text,
        option(
            "HOW",
            "Reduce each cell's sites to their mean, median, min or max, or none.  "
            "[default: mean where cells are crowded]",
        ),
    ] = None
    mask: Annotated[
        Text, option("hull|FILE", "Empty the cells outside the sites' hull, or these polygons.")
    ] = None
    tolerance: Annotated[
        float | None, option("T", "Save time by interpolating between cells, to about T.")
    ] = None
    float32: Annotated[bool, flag("--float32", "Store the values in half the space.")] = False

    def __post_init__(self) -> None:
        self.how = reduction(self.block)
        self.polygons = None if (self.mask or "hull").lower() == "hull" else self.mask
        if self.tolerance is not None:
            positive("--tolerance", self.tolerance, zero=True)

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


@dataclass(frozen=True)
class Request:
    paths: list[str]
    product: Product
    columns: Columns
    extent: Extent
    method: Method
    reading: Reading
