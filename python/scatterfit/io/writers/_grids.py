"""Write a grid in the format that the file's extension names."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from ..._progress import current_callback
from ...grid import Grid
from .._atomic import StrPath, by_extension, replacing
from .._crs import parse_crs
from .._errors import require
from ..text import distinct
from ._geotiff import TILE, open_geotiff
from ._netcdf import open_netcdf
from ._raster import PieceWriter, Raster, Window, default_coords, default_fields
from ._tables import TABLE_FORMATS, write_npz
from ._zarr import open_zarr


@dataclass(frozen=True)
class GridFormat:
    open: Callable[[Path, Raster], AbstractContextManager[PieceWriter]]
    modules: tuple[str, ...] = ()
    piecewise: bool = False  # whether windows may come in any order, and are not kept


@contextmanager
def _open_rows(extension: str, path: Path, raster: Raster) -> Iterator[PieceWriter]:
    """A row for each node, with the first coordinate running fastest."""
    axes, names = raster.grid.axes, distinct(raster.coords + raster.fields)
    with TABLE_FORMATS[extension](path) as write_rows:

        def write(window: Window, fields: list[NDArray]) -> None:
            nodes = np.meshgrid(*(a[w] for a, w in zip(axes, window, strict=True)), indexing="ij")
            columns = [*nodes, *(field.astype(raster.dtype) for field in fields)]
            write_rows(pa.table([column.ravel("F") for column in columns], names=names))

        yield write


@contextmanager
def _open_npz(path: Path, raster: Raster) -> Iterator[PieceWriter]:
    arrays = [np.empty(raster.grid.shape, raster.dtype) for _ in raster.fields]

    def write(window: Window, fields: list[NDArray]) -> None:
        for array, field in zip(arrays, fields, strict=True):
            array[window] = field

    yield write
    names = distinct(raster.coords + raster.fields)
    content = dict(zip(names, [*raster.grid.axes, *arrays], strict=True))
    if raster.crs:
        content[distinct(["crs"], names)[0]] = np.array(raster.crs)
    write_npz(path, content)


_GEOTIFF = GridFormat(open_geotiff, ("rasterio",), piecewise=True)
GRID_FORMATS = {
    ".tif": _GEOTIFF,
    ".tiff": _GEOTIFF,
    ".nc": GridFormat(open_netcdf, ("netCDF4", "pyproj"), piecewise=True),
    ".zarr": GridFormat(open_zarr, ("zarr",), piecewise=True),
    **{extension: GridFormat(partial(_open_rows, extension)) for extension in TABLE_FORMATS},
    ".npz": GridFormat(_open_npz),
}


def grid_format(path: StrPath, dims: int | None = None) -> GridFormat:
    """The format of `path`, if it is installed and can hold a grid of `dims` axes."""
    chosen = by_extension(path, GRID_FORMATS, "a grid")
    require(f"writing {path}", *chosen.modules)
    if chosen is _GEOTIFF and dims not in (None, 2):
        raise ValueError(f"a GeoTIFF has two axes and this grid has {dims}; write NetCDF (.nc)")
    return chosen


def is_geotiff(path: StrPath) -> bool:
    return grid_format(path) is _GEOTIFF


@contextmanager
def open_grid(path: StrPath, raster: Raster) -> Iterator[PieceWriter]:
    """Write window by window; the file takes its name when the block ends without an error."""
    opener = grid_format(path, raster.grid.ndim).open
    with replacing(path) as partial_file, opener(partial_file, raster) as write:
        yield write
    if is_geotiff(path):  # a GIS would go on showing the old file's overviews and statistics
        for ending in (".ovr", ".aux.xml"):
            Path(f"{path}{ending}").unlink(missing_ok=True)


def write_fields(path: StrPath, raster: Raster, fields: Sequence[NDArray]) -> None:
    """Write whole fields in slabs, since each format copies what it is given."""
    *others, last = raster.grid.shape
    step = 2 * TILE * max(1, 2**20 // (2 * TILE * math.prod(others))) if len(others) < 2 else 32
    # A GeoTIFF's rows of tiles start from the top.
    first = (last % step or step) if is_geotiff(path) else step
    cuts = [0, *range(first, last, step), last]
    slabs = [slice(*pair) for pair in zip(cuts, cuts[1:], strict=False)]
    with open_grid(path, raster) as write:
        for done, slab in enumerate(slabs[::-1] if is_geotiff(path) else slabs, 1):
            write((*(slice(0, n) for n in others), slab), [field[..., slab] for field in fields])
            if report := current_callback():
                report(done / len(slabs))


def write_grid(
    path: StrPath,
    grid: Grid,
    values: ArrayLike,
    *,
    coords: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
    crs: str | None = None,
    dtype: str = "float64",
) -> None:
    """Write `model.predict(grid)` as GeoTIFF, NetCDF, Zarr, CSV, Parquet or NPZ.

    `coords` names the axes and `fields` the fields. `dtype` is that of the values, "float64" or
    "float32"; coordinates are always float64.
    """
    array = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    if array.shape[: grid.ndim] != grid.shape or array.ndim > grid.ndim + 1:
        raise ValueError(f"values of shape {array.shape} are not on a {grid.shape} grid")
    if dtype not in ("float64", "float32"):
        raise ValueError(f"dtype must be 'float64' or 'float32', not {dtype!r}")
    layers = list(np.moveaxis(array, -1, 0)) if array.ndim > grid.ndim else [array]
    if coords is None:
        coords = default_coords(grid.ndim)
    if fields is None:
        fields = default_fields(len(layers))
    if (len(coords), len(fields)) != (grid.ndim, len(layers)):
        raise ValueError(
            f"there are {grid.ndim} axes and {len(layers)} field(s) to name, but coords has "
            f"{len(coords)} names and fields has {len(fields)}"
        )
    if crs is not None:
        crs = parse_crs(crs).to_string()
    write_fields(path, Raster(grid, tuple(coords), tuple(fields), crs, dtype), layers)
