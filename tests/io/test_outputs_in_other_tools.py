"""Grids as GDAL, GMT and rioxarray take them."""

import json
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scatterfit import Grid
from scatterfit.io import Raster, open_grid, write_fields, write_grid, write_table

BOUNDS, UTM = [(500_000.5, 500_010.5), (4_100_000, 4_100_006)], "EPSG:32614"


def write(path, registration="cell", **options):
    grid = Grid(BOUNDS, spacing=2, registration=registration)
    x, y = np.meshgrid(*grid.axes, indexing="ij")
    values = x - 5e5 + 100 * (y - 4.1e6)
    values[0, 0] = np.nan
    write_grid(path, grid, values, **{"crs": UTM, **options})
    return grid, values


def run(folder, program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("registration", ["cell", "node"])
@pytest.mark.parametrize("name", ["a.nc", "a.tif"])
def test_gmt_finds_bounds_range_and_registration(tmp_path, name, registration):
    _, values = write(tmp_path / name, registration, fields=["Höhe"])
    facts = [float(word) for word in run(tmp_path, "gmt", "grdinfo", "-Cn", name).split()]
    assert facts[:4] == np.ravel(BOUNDS).tolist()
    assert facts[10] == (registration == "cell")
    if name == "a.nc":
        assert facts[4:6] == [np.nanmin(values), np.nanmax(values)]


@pytest.mark.parametrize("registration", ["cell", "node"])
@pytest.mark.parametrize("name", ["a.nc", "a.tif", "a.cog.tif", "a.asc"])
def test_gdal_finds_each_value_in_its_place(tmp_path, name, registration):
    (tmp_path / f"{name}.aux.xml").write_text("<PAMDataset/>")
    grid, values = write(tmp_path / name, registration)
    assert set(os.listdir(tmp_path)) == {name} | ({"a.prj"} if name == "a.asc" else set())
    with rasterio.open(tmp_path / name) as file:
        assert file.crs.to_epsg() == 32614
        assert_allclose(file.xy(0, 1), (grid.axes[0][1], grid.axes[1][-1]), rtol=0, atol=1e-8)
        assert_array_equal(file.read(1, masked=True).filled(np.nan)[::-1].T, values)
        if "tif" in name:
            assert file.tags()["AREA_OR_POINT"] == {"cell": "Area", "node": "Point"}[registration]


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_rioxarray_keeps_the_crs(tmp_path, name):
    write(tmp_path / name, coords=["Easting", "Northing"])
    with xr.open_dataset(tmp_path / name) as file:
        assert (list(file.data_vars), file.value.rio.crs.to_epsg()) == (["value"], 32614)
        assert (file.value * 2).rio.crs.to_epsg() == 32614
        assert file.value.rio.resolution() == (2, 2)


def test_a_cloud_optimized_geotiff_has_overviews(tmp_path):
    write_grid(tmp_path / "a.cog.tif", Grid(BOUNDS, shape=(1100, 40)), np.ones((1100, 40)))
    facts = json.loads(run(tmp_path, "gdalinfo", "-json", "a.cog.tif"))
    assert facts["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert facts["bands"][0]["overviews"]


def test_esri_ascii(tmp_path):
    grid, path = Grid([(0, 2), (0, 1)], spacing=1), tmp_path / "a.asc"
    write(path)
    write_grid(path, grid, [[-9999], [np.nan]])
    assert os.listdir(tmp_path) == ["a.asc"]  # the former CRS went with the former grid
    assert [float(word) for word in path.read_text().split()[-3:]] == [-99999, -9999, -99999]
    write_grid(path, grid, [[1 / 3], [1e-300]])
    assert np.loadtxt(path, skiprows=6).tolist() == [1 / 3, 1e-300]
    with pytest.raises(ValueError, match="square cells"):
        write_grid(path, Grid([(0, 2), (0, 3)], shape=(2, 1)), [[1], [2]])
    with pytest.raises(ValueError, match="at most 1 band"):
        write_grid(path, grid, np.ones((2, 1, 2)))


def test_esri_ascii_spares_a_shapefile_of_its_name(tmp_path):
    write_table(tmp_path / "a.shp", {"v": [1.0]}, points=[[1, 2]], crs=UTM)
    before = (tmp_path / "a.prj").read_bytes()
    write(tmp_path / "a.asc")
    with pytest.raises(ValueError, match="shapefile in another CRS"):
        write(tmp_path / "a.asc", crs=None)
    assert (tmp_path / "a.prj").read_bytes() == before


def test_geotiff_obeys_the_thread_setting(tmp_path, monkeypatch):
    asked, original = [], rasterio.open

    def spy(*arguments, **options):
        asked.append(options.get("num_threads"))
        return original(*arguments, **options)

    monkeypatch.setattr(rasterio, "open", spy)
    monkeypatch.setenv("SCATTERFIT_THREADS", "3")
    write(tmp_path / "a.tif")
    write(tmp_path / "a.tif", threads=1)
    assert list(filter(None, asked)) == [3, 1]


def test_complex_values_are_refused(tmp_path):
    with pytest.raises(ValueError, match="complex"):
        write_grid(tmp_path / "a.nc", Grid([(0, 1)], shape=1), [1j])
    with pytest.raises(ValueError, match="complex"):
        write_table(tmp_path / "a.csv", {"v": [1j]})


LEVELS = {
    "days": np.array(["2024-01-01", "2024-02-29"], "M8[D]"),
    "moments": np.array(["2024-01-01T06:30", "2024-01-01T06:30:00.5"], "M8[us]"),
    "numbers": np.array([0, 10]),
    "words": np.array(["granite", "tuff"]),
}


@pytest.mark.parametrize("kind", LEVELS)
def test_levels_are_bands_an_axis_or_a_column(tmp_path, kind, rng):
    grid, levels = Grid(BOUNDS, spacing=2), LEVELS[kind]
    raster = Raster(grid, ("x", "y"), ("a", "b"), UTM, by="step", levels=levels)
    a, b = rng.random((2, *grid.shape, 2))
    for name in ("a.nc", "a.zarr", "a.parquet", "a.npz"):
        write_fields(tmp_path / name, raster, [a, b])
    with open_grid(tmp_path / "a.tif", raster) as write_piece:
        write_piece(tuple(slice(0, n) for n in grid.shape), [a, b])
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions[2] == f"b step={levels[0]}"
        assert_array_equal(file.read()[:, ::-1].T, np.concatenate([a, b], axis=-1))
    for name in ("a.nc", "a.zarr"):
        with xr.open_dataset(tmp_path / name) as file:
            assert_array_equal(file.step, levels)
            assert_array_equal(file.b.T, b)
    table = pd.read_parquet(tmp_path / "a.parquet")
    assert_array_equal(table.step.to_numpy().astype(levels.dtype), levels.repeat(grid.size))
    assert_array_equal(table.b, b.ravel("F"))
    with np.load(tmp_path / "a.npz") as file:
        assert_array_equal(file["b"], b)
