"""GeoTIFF: north up, tiled and compressed, with a band for each field."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._warnings import warn
from ._raster import PieceWriter, Raster, Window

TILE = 256


@contextmanager
def open_geotiff(path: Path, raster: Raster) -> Iterator[PieceWriter]:
    import rasterio
    from rasterio.transform import Affine

    grid = raster.grid
    (width, height), (dx, dy) = grid.shape, grid.spacing
    overhang = 0.5 * (grid.registration == "node")  # nodes are the centres of the pixels
    left, top = grid.bounds[0][0] - overhang * dx, grid.bounds[1][1] + overhang * dy
    # GDAL's cache would grow to a twentieth of the machine, and a side-car would not be renamed.
    with rasterio.Env(GDAL_CACHEMAX=2**26, GDAL_PAM_ENABLED=False):
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            width=width,
            height=height,
            count=len(raster.fields),
            dtype=raster.dtype,
            crs=raster.crs,
            transform=Affine(dx, 0, left, 0, -dy, top),
            nodata=np.nan,
            tiled=True,
            blockxsize=TILE,
            blockysize=TILE,
            interleave="band",
            compress="deflate",
            zlevel=1,
            predictor=3,
            bigtiff="if_safer",
            num_threads="all_cpus",
        ) as file:
            file.descriptions = raster.fields

            def write(window: Window, fields: list[NDArray]) -> None:
                x, y = window
                where = ((height - y.stop, height - y.start), (x.start, x.stop))
                for band, field in enumerate(fields, 1):
                    file.write(
                        np.ascontiguousarray(field.T[::-1], raster.dtype), band, window=where
                    )

            yield write
        _verify(path, raster)


def _verify(path: Path, raster: Raster) -> None:
    """GDAL only logs a full disk when it flushes, so look for every tile in the closed file."""
    import rasterio

    size = path.stat().st_size
    try:
        with rasterio.open(path, driver="GTiff") as file:
            if raster.crs and not file.crs:
                warn("GeoTIFF cannot hold this CRS, so the file has none; NetCDF can")
            for band in file.indexes:
                for (row, column), _ in file.block_windows(band):
                    offset, length = (
                        int(file.get_tag_item(f"BLOCK_{key}_{column}_{row}", "TIFF", band) or 0)
                        for key in ("OFFSET", "SIZE")
                    )
                    if not length or offset + length > size:
                        raise OSError
    except OSError:
        raise OSError("the GeoTIFF could not be written whole; is the disk full?") from None
