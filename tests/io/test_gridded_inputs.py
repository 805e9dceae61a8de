"""NetCDF stations, profiles and grids, and rasters."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine
from surveys import LAT, LON, V, assert_sites, in_parts

from scatterfit import Grid
from scatterfit.io import (
    FileFormatError,
    ReadOptions,
    named_as_degrees,
    open_inputs,
    read_points,
    read_raster_grid,
    read_table,
    same_crs,
    write_grid,
)
from scatterfit.io.readers import _netcdf, _source

DAYS = pd.date_range("2024-01-01", periods=3)


def inputs_of(path, **options):
    return open_inputs(path, None, None, None, ReadOptions(), **options)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_stations(tmp_path, kind):
    places = {
        "p": ("station", LON, {"units": "degrees_east"}),
        "q": ("station", LAT, {"standard_name": "latitude"}),
    }
    more = {"alt": ("station", V + 9), "name": ("station", [f"S{i}" for i in range(12)])}
    xr.Dataset({"temp": ("station", V)}, places | more).to_netcdf(tmp_path / "a.nc", format=kind)
    found = read_points(tmp_path / "a.nc")
    assert_sites(found, LON, LAT)
    assert named_as_degrees(found.coords)
    assert read_points(tmp_path / "a.nc", where="name=S11").values.tolist() == [[V[11]]]


def test_time_series_at_stations(tmp_path, monkeypatch):
    series = V + np.arange(3)[:, None]
    series[1, 4] = np.nan
    places = {"lon": ("station", LON), "lat": ("station", LAT), "time": DAYS}
    fields = {"rain": (("time", "station"), series), "height": ("station", V)}
    packing = {"rain": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}}
    xr.Dataset(fields, places).to_netcdf(tmp_path / "a.nc", encoding=packing)
    assert_sites(read_points(tmp_path / "a.nc", values="height"), LON, LAT)
    assert_sites(
        read_points(tmp_path / "a.nc", values="rain", where="time=2024-01-03"), LON, LAT, V + 2
    )
    found = read_points(tmp_path / "a.nc", values="rain", by="time")
    assert_array_equal(found.levels, DAYS.to_numpy())
    assert (np.bincount(found.groups).tolist(), found.skipped) == ([12, 11, 12], 1)
    assert read_table(tmp_path / "a.nc").num_rows == 36

    monkeypatch.setattr(_source, "PART_ROWS", 10)
    monkeypatch.setattr(_netcdf, "_BLOCK_CELLS", 5)
    selection = open_inputs(tmp_path / "a.nc", None, "rain", None, ReadOptions()).selections[0]
    assert_allclose(in_parts(selection), np.c_[np.tile(LON, 3), np.tile(LAT, 3), series.ravel()])


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_profiles(tmp_path, indexed):
    counts = np.array([5, 0, 3, 4])
    owners = np.repeat(np.arange(4), counts)[:: -1 if indexed else 1]
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("profile", 4)
        file.createDimension("obs", 12)
        for name, dimension, values, attributes in (
            ("lon", "profile", LON[:4], {}),
            ("lat", "profile", LAT[:4], {}),
            ("pressure", "obs", np.arange(12.0), {"axis": "Z"}),
            ("salt", "obs", V, {"coordinates": "lon lat pressure"}),
            ("owner", "obs", owners, {"instance_dimension": "profile"})
            if indexed
            else ("size", "profile", counts, {"sample_dimension": "obs"}),
        ):
            variable = file.createVariable(name, values.dtype, dimension)
            variable[:] = values
            variable.setncatts(attributes)
    assert_sites(read_points(tmp_path / "a.nc"), LON[owners], LAT[owners])
    assert read_points(tmp_path / "a.nc", dims=3).points[:, 2].tolist() == list(range(12))


@pytest.mark.parametrize("registration", ["cell", "node"])
@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
def test_a_raster_is_its_valid_cells_on_its_own_grid(tmp_path, name, registration, monkeypatch):
    grid = Grid([(1000.5, 1008.5), (2000.5, 2006.5)], spacing=2, registration=registration)
    x, y = np.meshgrid(*grid.axes, indexing="ij")
    values = x + 1000 * y
    values[1, 2] = np.nan
    write_grid(tmp_path / name, grid, values, fields=["h"], crs="EPSG:32614")
    inputs = inputs_of(tmp_path / name)
    found = inputs.read()
    assert (inputs.grid, found.fields, found.filtered, len(found.points)) == (
        grid,
        ("h",),
        1,
        grid.size - 1,
    )
    assert_array_equal(found.points @ [1, 1000], found.values[:, 0])
    assert read_raster_grid(tmp_path / name)[0] == grid
    assert same_crs(found.crs, "EPSG:32614")
    monkeypatch.setattr(_source, "PART_ROWS", 5)
    assert_array_equal(in_parts(inputs.selections[0]), np.c_[found.points, found.values])


def test_a_netcdf_grid_of_float32_from_the_north(tmp_path):
    axes = {"lat": np.float32([50.3, 50.2, 50.1]), "lon": np.float32([8.1, 8.2])}
    xr.Dataset({"t": (("lat", "lon"), np.arange(6.0).reshape(3, 2))}, axes).to_netcdf(
        tmp_path / "a.nc"
    )
    inputs = inputs_of(tmp_path / "a.nc")
    assert_allclose(inputs.grid.bounds, [(8.05, 8.25), (50.05, 50.35)], rtol=1e-14)
    assert_sites(
        inputs.read(), [8.1, 8.2] * 3, np.repeat([50.3, 50.2, 50.1], 2), range(6), atol=1e-12
    )


def test_esri_ascii_keeps_every_digit(tmp_path):
    header = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\nNODATA_value -9999\n"
    (tmp_path / "a.txt").write_text(header + "1.123456789012 5 3\n4 -9999 6\n")
    found = read_points(tmp_path / "a.txt")
    assert found.points.tolist() == [
        [1005, 2015],
        [1015, 2015],
        [1025, 2015],
        [1005, 2005],
        [1025, 2005],
    ]
    assert found.values[:, 0].tolist() == [1.123456789012, 5, 3, 4, 6]


def test_a_rotated_and_scaled_raster_has_sites_but_no_grid(tmp_path):
    transform = Affine(1.6, 1.2, 100, 1.2, -1.6, 200)
    with rasterio.open(tmp_path / "a.img", "w", "HFA", 4, 3, 1, None, transform, "int16") as file:
        file.write(np.arange(12, dtype="int16").reshape(1, 3, 4))
        file.scales, file.offsets = [0.5], [10]
        x, y = file.xy(*np.divmod(np.arange(12), 4))
    assert_sites(read_points(tmp_path / "a.img"), x, y, 10 + np.arange(12) / 2)
    with pytest.raises(FileFormatError, match="gdalwarp"):
        read_raster_grid(tmp_path / "a.img")


def test_real_terrain(data):
    helens = inputs_of(data / "SainteHelens.dem")
    assert (helens.grid.shape, helens.crs, len(helens.read().points)) == (
        (327, 468),
        "EPSG:26710",
        148_885,
    )
    assert inputs_of(data / "etopo1-0.5deg.nc.xz").grid.shape == (721, 361)
