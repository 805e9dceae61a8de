"""NetCDF-4 by the CF conventions, in any dimension."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._raster import GRID_MAPPING, PieceWriter, Raster, Window


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"the file could not be written ({error}); is the disk full?") from error


@contextmanager
def open_netcdf(path: Path, raster: Raster) -> Iterator[PieceWriter]:
    import netCDF4

    axes, names = raster.variable_names()
    edge = max(2, 2 ** (16 // raster.grid.ndim))
    with _explained(), netCDF4.Dataset(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "source": "scatterfit"})
        file.setncattr("node_offset", int(raster.grid.registration == "cell"))  # for GMT
        labelled = zip(axes, raster.grid.axes, raster.axis_attributes(), strict=True)
        for name, axis, attributes in labelled:
            file.createDimension(name, len(axis))
            variable = file.createVariable(name, "f8", (name,))
            variable.setncatts(attributes)
            variable[:] = axis
        if raster.crs:
            file.createVariable(GRID_MAPPING, "i4").setncatts(raster.crs_attributes())
        variables = []
        for name, attributes in zip(names, raster.field_attributes(), strict=True):
            variable = file.createVariable(
                name,
                raster.dtype,
                axes[::-1],  # CF and GDAL expect (z, y, x)
                compression="zlib",
                complevel=1,
                chunksizes=[min(edge, count) for count in raster.grid.shape[::-1]],
                fill_value=np.nan,
            )
            variable.setncatts(attributes)
            variables.append(variable)

        def write(window: Window, fields: list[NDArray]) -> None:
            for variable, field in zip(variables, fields, strict=True):
                variable[window[::-1]] = field.T

        yield write
