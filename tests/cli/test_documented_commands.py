"""The commands that the manual shows for real surveys."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from cli_helpers import run

PAGE = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
SECTION = PAGE.split("## Real surveys")[1].split("\n## ")[0]


@pytest.fixture
def follow(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def follow(name):
        """Run the manual's commands that read this file, and return all that they print."""
        (tmp_path / name).symlink_to(data / name)
        lines = [line for line in re.findall("^scatterfit (.*)", SECTION, re.M) if name in line]
        return "".join(text for line in lines for text in run(line))

    return follow


def test_ship_tracks(follow):
    assert "82,970 read, 0 skipped" in follow("baja-bathymetry.csv.xz")
    ships = pd.read_csv("baja-bathymetry.csv.xz").query("latitude > 20")
    with rasterio.open("depth.tif") as file:
        depth = file.read(1)
        assert (tuple(file.bounds), file.crs.to_epsg()) == ((245, 20, 255, 30), 4326)
        at_ships = depth[rasterio.transform.rowcol(file.transform, ships.longitude, ships.latitude)]
    assert np.isfinite(depth).all()
    assert np.median(np.abs(at_ships - ships.bathymetry_m)) < 30


def test_flight_lines(follow):
    assert "541,508 read" in follow("britain-magnetic.csv.xz")
    anomaly = xr.load_dataset("anomaly.nc").total_field_anomaly_nt
    assert anomaly.sel(longitude=-4, latitude=57, method="nearest").notnull()
    assert anomaly.sel(longitude=1.5, latitude=57, method="nearest").isnull()


def test_lidar(follow):
    assert "26,107 used" in follow("autzen_trim.laz")
    with rasterio.open("ground.tif") as file:
        assert file.descriptions == ("z", "distance", "neighbors")
        assert pyproj.CRS(file.crs).axis_info[0].unit_name == "foot"
        assert 400 < file.read(1).min() < file.read(1).max() < 440


def test_rainfall(follow):
    assert re.search(r"rainfall +mls +\d\d\.", follow("sic97.csv"))


def test_dose_rates(follow):
    follow("sic2004.csv")
    table = pd.read_csv("dose.csv")
    pd.testing.assert_frame_equal(table.iloc[:, :-2], pd.read_csv("sic2004.csv"))
    assert table.day01_predicted.between(table.day01.min(), table.day01.max()).all()


def test_nodes(follow):
    assert "158 rows" in follow("franke-nodes.csv")


def test_bunny(follow):
    assert "35,947 used" in follow("bun_zipper.ply")
    assert Path("bunny.stl").stat().st_size > 50 * 50_000
