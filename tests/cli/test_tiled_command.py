import os

import laspy
import numpy as np
import pytest
import rasterio
import xarray as xr
from cli_helpers import refused, run, spawn, write_sites
from distributed import LocalCluster
from numpy.testing import assert_allclose


@pytest.fixture(autouse=True)
def parts(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    table = write_sites(count=3000)
    table["z"] += rng.normal(size=3000)
    table.loc[5, "z"] = np.nan
    table[:1000].to_csv("part1.csv", index=False, sep=";", decimal=",")
    table[1000:2000].to_parquet("part2.parquet", row_group_size=300)
    cloud = laspy.create()
    cloud.x, cloud.y, cloud.z = table[2000:].to_numpy().T
    cloud.write("part3.laz")
    os.remove("sites.csv")


@pytest.mark.long
def test_a_local_cluster_writes_the_same_geotiff():
    options = "part* --shape 40,1100 --crs EPSG:3857"
    done = spawn(f"grid {options} -o tiled.tif --workers 2 --plot a.png", text=True)
    assert done.returncode == 0, done.stderr
    assert "3,000 read from 3 files, 1 skipped" in done.stderr
    run(f"grid {options} -o whole.tif")
    with rasterio.open("tiled.tif") as tiled, rasterio.open("whole.tif") as whole:
        assert (tiled.transform, tiled.crs) == (whole.transform, whole.crs)
        assert_allclose(tiled.read(), whole.read(), rtol=0, atol=1e-8)


def test_a_scheduler_writes_zarr_and_names_a_bad_file():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        line = f"grid part* --shape 1030,9 --scheduler {cluster.scheduler_address}"
        run(f"{line} -o a.zarr")
        run("grid part* --shape 1030,9 -o a.nc")
        assert_allclose(xr.open_zarr("a.zarr").z, xr.load_dataset("a.nc").z, rtol=0, atol=1e-8)

        before = sorted(os.listdir())
        with open("part1.csv", "a") as file:
            file.write("1;2;oops\n")
        assert "part1.csv, line 1002" in refused(f"{line} -o b.zarr")
        assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o a.csv", "GeoTIFF (.tif), Zarr"),
        ("-o a.tif --geographic", "does not split exactly"),
        ("-o a.tif --method piecewise_mls", "only MLS and Shepard"),
        ("-o a.tif --scheduler tcp://127.0.0.1:1", "not both"),
    ],
)
def test_refused_before_a_cluster_starts(options, message):
    assert message in refused(f"grid part* --workers 2 {options}")
