"""--to-crs, --like, --snap, --mask, --where, --weights and --by."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from cli_helpers import plane, refused, run, write_polygon, write_sites
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

import scatterfit as sf

TO_DEGREES = pyproj.Transformer.from_crs(32614, 4326, always_xy=True).transform
CORNER = (500_000, 4_000_000)


@pytest.fixture(autouse=True)
def sites(tmp_path, monkeypatch):
    """A plane in UTM, also given in degrees."""
    monkeypatch.chdir(tmp_path)
    table = write_sites("utm.csv", low=CORNER, high=np.add(CORNER, (12_000, 10_000)))
    lon, lat = TO_DEGREES(table.x, table.y)
    pd.DataFrame({"lat": lat, "lon": lon, "z": table.z}).to_csv("degrees.csv", index=False)
    return write_sites()


def nodes(grid, names="xy"):
    return np.meshgrid(*(grid[name] for name in names), indexing="ij")


def test_to_crs_reprojects_and_snap_rounds_the_edges():
    err = run("grid degrees.csv -o a.tif --to-crs EPSG:32614 --spacing 700 --snap")[1]
    assert "warning" not in err
    with rasterio.open("a.tif") as file:
        assert file.crs.to_epsg() == 32614
        assert tuple(file.bounds) == (499_800, 3_999_800, 512_400, 4_010_300)
        assert file.read(1)[5, 5] == pytest.approx(plane(*file.xy(5, 5)), abs=1e-4)


def test_snap_keeps_an_edge_that_is_a_multiple():
    run("grid sites.csv -o a.tif --bounds 0.3,0.75,-0.05,0.7 --spacing 0.1 --snap")
    with rasterio.open("a.tif") as file:
        assert (file.shape, file.bounds.left, file.bounds.top) == ((8, 5), 0.3, 0.7)


@pytest.mark.parametrize("source", ["degrees.csv", "utm.csv"])
def test_like(source):
    grid = sf.Grid([(503_000, 507_000), (4_002_000, 4_005_000)], shape=(8, 3))
    sf.io.write_grid("like.tif", grid, np.zeros((8, 3)), crs="EPSG:32614")
    run(f"grid {source} -o a.tif --like like.tif")
    with rasterio.open("a.tif") as file, rasterio.open("like.tif") as like:
        assert (file.transform, file.shape, file.crs) == (like.transform, like.shape, like.crs)
        assert file.read(1)[1, 2] == pytest.approx(plane(*file.xy(1, 2)), abs=1e-4)
    assert "also an input" in refused(f"grid {source} -o like.tif --like like.tif")


@pytest.mark.parametrize("queries", ["degrees.csv", "utm.csv"])
def test_queries_may_be_in_either_crs(queries):
    run("fit degrees.csv -o model --to-crs EPSG:32614")
    for source in ("model", "degrees.csv --to-crs EPSG:32614"):
        run(f"predict {source} --at {queries} -o a.csv")
        table = pd.read_csv("a.csv")
        assert_allclose(table.z_predicted, table.z, rtol=0, atol=1e-3)
    assert "cannot be reprojected" in refused("grid model -o a.tif --to-crs EPSG:3857")


@pytest.mark.parametrize("names", ["x", "xy", "xyz"])
def test_mask_hull(names, rng):
    points = rng.normal(size=(200, len(names)))
    pd.DataFrame(points, columns=list(names)).assign(v=1.0).to_csv("a.csv", index=False)
    bounds = ",".join(["-4,4"] * len(names))
    err = run(f"grid a.csv -o a.npz --bounds {bounds} --spacing 0.4 --mask hull")[1]
    found = np.load("a.npz")
    places = np.stack(nodes(found, names), axis=-1)
    if len(names) == 1:
        outside = (places[:, 0] < points.min()) | (places[:, 0] > points.max())
    else:
        outside = Delaunay(points).find_simplex(places) < 0
    assert_array_equal(np.isnan(found["v"]), outside)
    assert f"{outside.sum():,} of {outside.size:,} cells lie outside" in err


def test_mask_polygons_with_a_hole_in_another_crs():
    centre = shapely.Point(506_000, 4_005_000)
    ring = centre.buffer(4321).difference(centre.buffer(1777))
    write_polygon("ring.geojson", shapely.transform(ring, lambda p: np.array(TO_DEGREES(*p.T)).T))
    run("grid utm.csv -o a.npz --crs EPSG:32614 --spacing 250 --mask ring.geojson")
    found = np.load("a.npz")
    assert_array_equal(np.isfinite(found["z"]), shapely.contains_xy(ring, *nodes(found)))


def test_mask_in_the_other_convention_of_longitude():
    write_sites("a.csv", ("lon", "lat", "z"), low=(245, 20), high=(255, 30))
    write_polygon("box.geojson", shapely.box(-112, 22, -109, 24))
    run("grid a.csv -o a.npz --spacing 1 --mask box.geojson")
    assert np.argwhere(np.isfinite(np.load("a.npz")["z"]))[[0, -1]].tolist() == [[3, 2], [5, 3]]


def test_where_and_weights_serve_every_command(sites, rng):
    sites = sites.assign(z=rng.normal(size=400), kind=["a", "b"] * 200, w=rng.random(400))
    sites.to_csv("a.csv", index=False)
    kept = sites.query("kind == 'a' and x < 9")
    model = sf.MLS().fit(kept[["x", "y"]], kept.z, sample_weight=kept.w)
    options = "a.csv --where kind=a --where 'x<9' --weights w"
    err = run(f"grid {options} -o a.npz --bounds 0,8,0,8 --spacing 1")[1]
    assert f"400 read, {400 - len(kept)} failing --where" in err
    assert_allclose(np.load("a.npz")["z"], model.predict(sf.Grid([(0, 8), (0, 8)], spacing=1)))
    run(f"fit {options} -o model")
    for source in (options, "model"):
        run(f"predict {source} --at a.csv -o b.csv")
        assert_allclose(pd.read_csv("b.csv").z_predicted, model.predict(sites[["x", "y"]]))
    assert json.loads(run(f"validate {options} --method mls --json")[0])["sites"] == len(kept)


def test_by_gives_what_each_group_gives_alone(sites, rng, monkeypatch):
    rows = {"2024-03-01": sites, "2024-01-15": sites[::-1], "2024-02-01": sites[:30]}
    days = pd.concat(part.assign(day=day) for day, part in rows.items())
    days.assign(z=rng.normal(size=len(days))).to_csv("a.csv", index=False)
    fits, fit = [], sf.MLS.fit
    monkeypatch.setattr(sf.MLS, "fit", lambda self, *data: fits.append(1) or fit(self, *data))
    cells = "--bounds 0,12,0,10 --spacing 2 --layers count,distance"
    assert "warning" not in run(f"grid a.csv -o a.nc --by day {cells} --plot a.png")[1]
    assert len(fits) == 2  # two of the days share their sites
    found = xr.load_dataset("a.nc")
    assert_array_equal(found.day, np.array(sorted(rows), "M8[ns]"))
    for day in rows:
        run(f"grid a.csv -o b.nc --where day={day} {cells}")
        xr.testing.assert_allclose(found.sel(day=day, drop=True), xr.load_dataset("b.nc"))
    run("predict a.csv --by day --at sites.csv -o b.csv")
    assert list(pd.read_csv("b.csv"))[3:] == [f"z day={day}" for day in sorted(rows)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("degrees.csv --mask far.geojson", "cover none of the grid"),
        ("sites.csv --mask hull --bounds 20,30,20,30", "would empty the whole grid"),
        ("sites.csv --mask hul", "--mask takes hull"),
        ("sites.csv --where 'z>1000'", "--where keeps nothing"),
        ("sites.csv --to-crs EPSG:32614", "say with --crs"),
        ("beyond.csv --crs EPSG:4326 --to-crs EPSG:3857", "site at 10, 95 cannot be projected"),
        ("degrees.csv --to-crs EPSG:32614 --geographic", "takes degrees"),
        ("many.csv --by n", "--by"),
        ("sites.csv --snap --shape 3,3", "leave out --shape"),
        ("sites.csv --like a.tif --spacing 1", "--like fixes the cells"),
        ("many.csv --weights n --method residual_tree", "takes no --weights"),
        ("sites.csv --layers uncertainty", "--method kriging"),
    ],
)
def test_refusals(options, message):
    write_polygon("far.geojson", shapely.box(10, 10, 11, 11))
    Path("beyond.csv").write_text("lon,lat,z\n10,50,1\n11,51,2\n10,95,3\n")
    Path("many.csv").write_text("x,y,z,n\n" + "".join(f"1,2,3,{n}\n" for n in range(20_000)))
    assert message in refused(f"grid {options} -o out.tif")
    assert not Path("out.tif").exists()
