"""Every output is read back with the tools that its users have."""

import csv
import os

import numpy as np
import pandas as pd
import plyfile
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scatterfit import Grid, ScatterfitWarning, report_progress
from scatterfit.io import write_grid, write_mesh, write_table

BOUNDS = [(500_000.1, 500_030.1), (5_000_000.3, 5_000_060.3)]


def fields_at(x, y):
    return np.stack([x - 5e5 + 100 * (y - 5e6), np.where(x < 500_003, np.nan, y)], axis=-1)


def write(path, shape=(5, 7), registration="cell", **options):
    grid = Grid(BOUNDS, shape=shape, registration=registration)
    values = fields_at(*np.meshgrid(*grid.axes, indexing="ij"))
    write_grid(path, grid, values, fields=["a", "b"], crs="EPSG:32610", **options)
    return grid, values


@pytest.mark.parametrize("registration", ["cell", "node"])
@pytest.mark.parametrize("shape", [(5, 7), (2100, 600)])
def test_geotiff(tmp_path, shape, registration):
    (tmp_path / "a.TIF.ovr").write_text("the overviews of an earlier file")
    grid, values = write(tmp_path / "a.TIF", shape, registration)
    with rasterio.open(tmp_path / "a.TIF") as file:
        assert file.crs.to_epsg() == 32610
        assert np.isnan(file.nodata)
        assert (file.profile["tiled"], file.profile["compress"]) == (True, "deflate")
        assert file.descriptions == ("a", "b")
        assert file.transform.e < 0
        for i, j in ((0, 0), (1, shape[1] - 1), (shape[0] - 1, 2)):
            place = grid.axes[0][i], grid.axes[1][j]
            assert_allclose(file.xy(*file.index(*place)), place, rtol=0, atol=1e-8)
            assert_array_equal(next(file.sample([place])), values[i, j])
        assert_array_equal(file.read()[:, ::-1].T, values)
    assert os.listdir(tmp_path) == ["a.TIF"]


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_labelled_arrays(tmp_path, name):
    write(tmp_path / name, (3, 3))
    grid, values = write(tmp_path / name)
    with xr.open_dataset(tmp_path / name) as file:
        assert file.a.dims == ("y", "x")
        assert_array_equal(file.x, grid.axes[0])
        assert_array_equal(file.y, grid.axes[1])
        assert_array_equal(file.b.T, values[..., 1])
        assert pyproj.CRS.from_cf(file[file.a.grid_mapping].attrs).to_epsg() == 32610
    assert os.listdir(tmp_path) == [name]


def test_gdal_places_netcdf(tmp_path):
    grid, values = write(tmp_path / "a.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'a.nc'}:a") as file:
        assert file.crs.to_epsg() == 32610
        assert next(file.sample([(grid.axes[0][1], grid.axes[1][5])])) == values[1, 5, 0]


@pytest.mark.parametrize("shape", [(6,), (2, 3, 40), (2, 3, 4, 5)])
def test_netcdf_in_any_dimension(tmp_path, shape, rng):
    values, names = rng.random(shape), ["a", "b/c", "d", "e"][: len(shape)]
    write_grid(tmp_path / "a.nc", Grid([(0, 1)] * len(shape), shape=shape), values, coords=names)
    with xr.open_dataset(tmp_path / "a.nc") as file:
        assert_array_equal(file.value.transpose(*(n.replace("/", "_") for n in names)), values)


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_rows(tmp_path, name):
    grid, _ = write(tmp_path / name)
    if "csv" in name:
        table = pd.read_csv(tmp_path / name, dtype=str).map(float)
    else:
        table = pd.read_parquet(tmp_path / name)
    assert_array_equal(table.x, np.tile(grid.axes[0], 7))
    assert_array_equal(table.y, np.repeat(grid.axes[1], 5))
    assert_array_equal(table[["a", "b"]], fields_at(table.x, table.y))


def test_npz_keeps_float64_coordinates(tmp_path):
    grid, values = write(tmp_path / "a.npz", dtype="float32")
    with np.load(tmp_path / "a.npz") as file:
        assert_array_equal(file["y"], grid.axes[1])
        assert_array_equal(file["a"], values[..., 0].astype(np.float32))


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr", "a.csv", "a.parquet", "a.npz"])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, name):
    def content():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def interrupt(_):
        raise KeyboardInterrupt

    write(tmp_path / name)
    before = content()
    with pytest.raises(KeyboardInterrupt), report_progress(interrupt):
        write(tmp_path / name, (9, 9))
    assert content() == before


def test_a_folder_that_is_not_zarr_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    with pytest.raises(ValueError, match="a folder"):
        write(tmp_path / "a.zarr")


def test_text_cannot_become_a_formula(tmp_path):
    texts = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1", "-5.5", "-1e-3", 'a,"b"', "a;=1"]
    write_table(tmp_path / "a.csv", {"=name": texts, "n": [-1.5] * len(texts)})
    with open(tmp_path / "a.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "n"]
    assert [row[0] for row in rows] == ["'" + text for text in texts[:6]] + texts[6:]
    assert '-5.5,-1.5\n-1e-3,-1.5\n"a,""b""",-1.5\n"a;=1"' in (tmp_path / "a.csv").read_text()


def test_meshes(tmp_path):
    vertices = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]) + (0.1, 5e6 + 0.2, 0.3)
    faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    write_mesh(tmp_path / "a.ply", vertices, faces)
    ply = plyfile.PlyData.read(tmp_path / "a.ply")
    assert_array_equal(ply["vertex"].data.tolist(), vertices)
    assert_array_equal(np.stack(ply["face"]["vertex_indices"]), faces)

    write_mesh(tmp_path / "a.obj", vertices, faces)
    assert_array_equal(np.loadtxt(tmp_path / "a.obj", usecols=(1, 2, 3)), [*vertices, *faces + 1])

    with pytest.warns(ScatterfitWarning, match="float32"):
        write_mesh(tmp_path / "a.stl", vertices, faces)
    facets = np.fromfile(tmp_path / "a.stl", [("v", "<f4", (4, 3)), ("_", "<u2")], offset=84)["v"]
    assert_array_equal(facets[:, 1:], vertices[faces].astype(np.float32))
    assert_array_equal(facets[0, 0], (0, 0, -1))
