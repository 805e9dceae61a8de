"""What is said of inputs that would give a wrong map, and that nothing is said of clean ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from cli_helpers import plane, run, write_sites
from numpy.testing import assert_allclose

DEGREES = {"names": ("lon", "lat", "z"), "low": (-97.5, 34), "high": (-96, 36)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def warnings_of(table, options=""):
    table.to_csv("a.csv", index=False)
    size = "" if "--spacing" in options else "--shape 9,9"
    err = run(f"grid a.csv -o a.npz {size} {options}")[1]
    return "\n".join(line for line in err.splitlines() if line.startswith("warning"))


@pytest.mark.parametrize("marker", [-9999.99, -999.9, -99.99, -99, -9999, 32767, 1e20, -1e6])
def test_a_far_off_marker(marker):
    table = write_sites(count=12)
    table.loc[3, "z"] = marker
    assert f"--nodata {float(marker)!r}" in warnings_of(table)
    assert not warnings_of(table, f"--nodata {float(marker)!r}")


@pytest.mark.parametrize(("low", "high"), [(0, 99), (-99, -3), (-9, 30), (0, 65535), (3e5, 1e6)])
def test_such_a_number_at_the_end_of_the_range_is_data(low, high):
    assert not warnings_of(write_sites(count=30).assign(z=np.linspace(low, high, 30)))


@pytest.mark.parametrize("count", [12, 70_000])
def test_a_stray_site(count):
    table = write_sites(count=count, **DEGREES)
    table.loc[7] = 0, 0, table.z[7]
    message = warnings_of(table)
    assert "row 8 of a.csv, at lon 0, lat 0" in message
    assert not warnings_of(table, "--where lon!=0.0")
    assert not warnings_of(table, "--bounds -98,-96,34,36")


def test_clusters_and_the_date_line_hold_no_strays(rng):
    table = write_sites(count=40, **DEGREES)
    assert not warnings_of(table.assign(lon=table.lon + 60 * (table.index % 4 == 0)))
    assert not warnings_of(table.assign(lon=np.append(rng.uniform(179, 180, 39), -179.9)))


def test_repeats_that_disagree():
    table = write_sites(count=12)
    assert not warnings_of(pd.concat([table] * 3))
    days = pd.concat(table.assign(z=table.z + day, day=day) for day in (1, 2, 3))
    assert "--by" in warnings_of(days, "--values z")
    assert not warnings_of(days, "--by day")


def test_bounds_in_gdals_order():
    table = write_sites(count=12, low=(500_000, 4_70_000), high=(501_000, 4_101_000))
    message = warnings_of(table, "--bounds 500000,4100000,501000,4101000 --spacing 200000")
    assert "GDAL's order" in message
    assert "write 500000,501000,4100000,4101000" in message
    assert not warnings_of(write_sites(), "--bounds 1,2,8,9")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--max-distance 50000", "--max-distance 50000 is in degrees"),
        ("--radius 500", "--radius 500 is in degrees"),
        ("--spacing 100", "--spacing 100 is in degrees"),
        ("--max-distance 0.1 --geographic", "is in metres"),
        ("--max-distance 0.5", None),
        ("--max-distance 50000 --geographic", None),
        ("--max-distance 50000 --to-crs EPSG:32614", None),
    ],
)
def test_the_unit_of_a_distance(options, message):
    found = warnings_of(write_sites(**DEGREES), options)
    assert message in found if message else not found


def test_positive_data_that_went_negative():
    table = write_sites()
    table.assign(z=100.0 * (table.x > 6)).to_csv("a.csv", index=False)
    assert "--clip" in run("grid a.csv -o a.npz --shape 60,60")[1]
    assert "--clip" not in run("grid a.csv -o a.npz --shape 60,60 --clip 0,none")[1]


def test_queries_without_a_header_follow_the_sites():
    write_sites(**DEGREES)[["lat", "lon", "z"]].to_csv("a.csv", index=False)
    Path("q.txt").write_text("35 -97\n")
    run("fit a.csv -o model")
    for source in ("a.csv", "model"):
        run(f"predict {source} --at q.txt -o b.csv")
        assert_allclose(pd.read_csv("b.csv").z, plane(-97, 35))


@pytest.mark.parametrize("registration", ["cell", "node"])
def test_a_global_model_is_gridded_in_the_other_convention(registration):
    table = write_sites("a.csv", ("lon", "lat", "z"), 5000, (0, -40), (360, 40))
    table.assign(z=np.sin(np.radians(table.lon))).to_csv("a.csv", index=False)
    run("fit a.csv -o model")
    run(f"grid model -o a.npz --bounds -180,180,-30,30 --spacing 10 --registration {registration}")
    found = np.load("a.npz")
    assert np.abs(found["z"].T - np.sin(np.radians(found["lon"]))).max() < 0.005


@pytest.mark.parametrize("lacking", [None, 7])
def test_a_raster_as_rounded_text_keeps_its_grid(lacking):
    step = 1 / 3600
    x, y = np.meshgrid(10 + step * (np.arange(40) + 0.5), 45 + step * (np.arange(30) + 0.5))
    rows = np.stack([x, y, plane(x, y)], axis=-1)[np.arange(30) != lacking]
    np.savetxt("a.xyz", rows.reshape(-1, 3), "%.8f")
    run("grid a.xyz -o a.tif")
    with rasterio.open("a.tif") as file:
        assert file.shape == (30, 40)
        assert_allclose(file.bounds, (10, 45, 10 + 40 * step, 45 + 30 * step), rtol=0, atol=1e-8)


def test_an_empty_config_file():
    Path("a.toml").write_text("# nothing yet\n")
    assert "a.toml holds no settings" in warnings_of(write_sites(), "--config a.toml")


def test_a_wrong_crs_names_to_crs():
    assert "--to-crs" in warnings_of(write_sites(**DEGREES), "--crs EPSG:32614")
