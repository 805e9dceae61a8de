"""GIS layers, geometry columns and partitioned tables, written and read back by other libraries."""

import gzip
import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from numpy.testing import assert_array_equal
from surveys import LAT, LON, V, X, Y, assert_sites, in_parts

from scatterfit import ScatterfitWarning
from scatterfit.io import (
    FileFormatError,
    ReadOptions,
    open_inputs,
    read_points,
    read_polygons,
    read_table,
    same_crs,
    write_table,
)
from scatterfit.io.readers import _source

UTM = "EPSG:32614"
WELLS = gpd.GeoDataFrame({"depth": V, "note": "dry"}, geometry=shapely.points(X, Y), crs=UTM)


def save(frame, path, **options):
    writer = {".parquet": frame.to_parquet, ".feather": frame.to_feather}
    writer.get(path.suffix, frame.to_file)(path, **options)
    return path


def load(path):
    return {".parquet": gpd.read_parquet, ".feather": gpd.read_feather}.get(
        path.suffix, gpd.read_file
    )(path)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".fgb", ".parquet", ".feather"])
def test_points_are_read_and_written_back_with_their_geometry(tmp_path, suffix):
    options = {"SPATIAL_INDEX": "NO"} if suffix == ".fgb" else {}
    path = save(WELLS, tmp_path / f"a{suffix}", **options)
    found = read_points(path)
    assert_sites(found)
    assert (found.crs, found.coords, found.notes) == (UTM, ("x", "y"), ())

    table = read_table(path).append_column("new", pa.array(2 * V))
    for output in {tmp_path / f"b{suffix}", tmp_path / "c.parquet", tmp_path / "c.gpkg"}:
        write_table(output, table)
        back = load(output)
        assert (back.crs.to_epsg(), list(back.note)) == (32614, ["dry"] * 12)
        assert_array_equal([back.geometry.x, back.geometry.y, back.new], [X, Y, 2 * V])
    write_table(tmp_path / "d.csv", table)
    assert_sites(read_points(tmp_path / "d.csv", values="depth"))


def test_a_plain_table_becomes_a_layer(tmp_path):
    table = {"fid": [1] * 12, "Depth": V, "depth": V, "a_rather_long_name": V}
    write_table(tmp_path / "a.gpkg", table, points=np.column_stack([X, Y]), crs=UTM)
    assert list(load(tmp_path / "a.gpkg")) == [
        "fid",
        "Depth",
        "depth_2",
        "a_rather_long_name",
        "geometry",
    ]
    with pytest.warns(ScatterfitWarning, match="a_rather_l"):
        write_table(tmp_path / "a.shp", table, points=np.column_stack([X, Y]), crs=UTM)
    write_table(tmp_path / "a.shp", {"v": V}, points=np.column_stack([X, Y]))
    assert load(tmp_path / "a.shp").crs is None
    with pytest.raises(ValueError, match="needs a geometry"):
        write_table(tmp_path / "a.fgb", table)


def test_packed_layers(tmp_path):
    save(WELLS, tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in tmp_path.glob("a.[!z]*"):
            archive.write(file, f"wells/{file.name}")
    (tmp_path / "b.gz").write_bytes(gzip.compress(save(WELLS, tmp_path / "b.geojson").read_bytes()))
    save(WELLS, tmp_path / "c.gdb", driver="OpenFileGDB")
    for file in tmp_path.glob("a.[!z]*"):
        file.rename(tmp_path / f"new!{file.suffix}")
    for name in ("a.zip", "b.gz", "c.gdb", "new!.shp"):
        found = read_points(tmp_path / name)
        assert_sites(found, atol=1e-3)
        assert found.crs == UTM


def test_the_geometry_wins_over_stale_attributes_and_gives_the_height(tmp_path):
    frame = gpd.GeoDataFrame(
        {"X": LON, "Y": LAT, "code": 1.0}, geometry=shapely.points(X, Y, V), crs=UTM
    )
    path = save(frame, tmp_path / "a.gpkg")
    assert_sites(read_points(path))
    assert "not X, Y, code" in read_points(path).notes[0]
    assert read_points(path, values="code", dims=3).points.tolist() == np.c_[X, Y, V].tolist()
    assert read_points(path, "X,Y", "code").crs is None


def test_geoparquet_keeps_the_columns_that_it_names(tmp_path):
    same = read_points(save(WELLS.assign(x=X, y=Y), tmp_path / "a.parquet"))
    other = read_points(save(WELLS.assign(lon=LON, lat=LAT), tmp_path / "b.parquet"))
    assert (same.crs, other.crs, other.coords) == (UTM, None, ("lon", "lat"))
    assert "not its geometry" in other.notes[0]


@pytest.mark.parametrize("name", ["a.gpkg", "a.parquet", "native.parquet", "a.csv"])
def test_contours_give_their_vertices(tmp_path, name):
    lines = [shapely.LineString(np.c_[X, Y][i : i + 4]) for i in (0, 4, 8)]
    frame = gpd.GeoDataFrame({"level": [1.5, 2.5, 3.5, 4.5]}, geometry=[*lines, None], crs=UTM)
    if name == "a.csv":
        frame.to_csv(tmp_path / name)
    else:
        save(
            frame,
            tmp_path / name,
            **({"geometry_encoding": "geoarrow"} if "native" in name else {}),
        )
    found = read_points(tmp_path / name)
    assert_sites(found, values=np.repeat([1.5, 2.5, 3.5], 4))
    assert found.skipped == 1
    with pytest.raises(FileFormatError, match="one point for each row"):
        read_points(tmp_path / name, every_row=True)


def test_undeclared_geometries(tmp_path):
    points = shapely.set_srid(shapely.points(X, Y), 32614)
    pq.write_table(pa.table({"shape": shapely.to_wkb(points), "v": V}), tmp_path / "a.parquet")
    hexadecimal = shapely.to_wkb(points, hex=True, include_srid=True)
    pd.DataFrame({"geom": hexadecimal, "v": V}).to_csv(tmp_path / "b.csv", index=False)
    pd.DataFrame({"geom": [f"SRID=32614;{p}" for p in points], "v": V}).to_csv(tmp_path / "c.csv")
    for name, crs in (("a.parquet", None), ("b.csv", UTM), ("c.csv", UTM)):
        found = read_points(tmp_path / name)
        assert_sites(found)
        assert found.crs == crs
    with (tmp_path / "c.csv").open("a") as file:
        file.write("12,POINT (1,5\n")
    with pytest.raises(FileFormatError, match=r"cannot read 'POINT \(1'"):
        read_points(tmp_path / "c.csv")
    assert read_points(tmp_path / "c.csv", skip_bad=True).skipped == 1


def test_geojson_in_metres_is_not_labelled_as_degrees(tmp_path):
    features = json.loads(WELLS.to_json())["features"]
    text = ",\n".join(map(json.dumps, features))
    (tmp_path / "a.json").write_text(f'{{\n"type": "FeatureCollection",\n"features": [\n{text}]}}')
    found = read_points(tmp_path / "a.json", skip_bad=True)
    assert_sites(found)
    assert found.crs is None
    assert "--crs" in found.notes[0]


def test_a_property_that_is_sometimes_a_word(tmp_path):
    content = json.loads(WELLS.to_json())
    content["features"][0]["properties"]["depth"] = "n/a"
    (tmp_path / "a.geojson").write_text(json.dumps(content))
    assert_sites(read_points(tmp_path / "a.geojson"), X[1:], Y[1:], V[1:])


def test_layers_and_polygons(tmp_path):
    lake = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    shapes = gpd.GeoDataFrame(
        geometry=[shapely.MultiPolygon([lake, shapely.box(5, 5, 6, 6)])], crs=UTM
    )
    path = save(WELLS, tmp_path / "a.gpkg", layer="wells")
    with pytest.raises(FileFormatError, match="no polygons"):
        read_polygons(path)
    save(shapes, path, layer="lakes")
    with pytest.raises(FileFormatError, match="'wells', 'lakes'.*--sheet"):
        read_points(path)
    assert_sites(read_points(path, sheet="Wells"))
    shapes.to_csv(tmp_path / "a.csv", index=False)
    for file in (path, save(shapes, tmp_path / "a.parquet"), tmp_path / "a.csv"):
        polygons, crs = read_polygons(file)
        assert [polygon.area for polygon in polygons] == [8, 1]
        assert crs == (None if file.suffix == ".csv" else UTM)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_workers_read_each_feature_once(tmp_path, name, monkeypatch):
    monkeypatch.setattr(_source, "PART_ROWS", 5)
    inputs = open_inputs(save(WELLS, tmp_path / name), None, None, None, ReadOptions())
    assert_array_equal(in_parts(inputs.selections[0]), np.c_[X, Y, V])


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.fgb", "a.geojson", "a.feather"])
def test_a_layer_cut_short_is_refused(tmp_path, name):
    path = save(WELLS, tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(FileFormatError, match=name):
        read_points(path)


def test_a_layer_and_a_table_are_merged(tmp_path):
    pd.DataFrame({"depth": V, "Northing": Y, "Easting": X}).to_csv(tmp_path / "b.csv", index=False)
    paths = [save(WELLS, tmp_path / "a.gpkg"), tmp_path / "b.csv"]
    for order in (paths, paths[::-1]):
        found = read_points(order)
        assert_sites(found, *np.tile([X, Y, V], 2))
        assert same_crs(found.crs, UTM)


def test_a_parquet_folder_is_read_as_arrow_reads_it(tmp_path):
    frame = pd.DataFrame(
        {"a": X, "b": Y, "v": V, "year": [2020, 2021] * 6, "site": "a b"}, index=V.argsort()
    )
    frame.to_parquet(tmp_path / "t", partition_cols=["year", "site"])
    (tmp_path / "t" / "_temporary").mkdir()
    frame.to_parquet(tmp_path / "t" / "_temporary" / "part.parquet")
    expected = pd.read_parquet(tmp_path / "t")
    found = read_points(tmp_path / "t", by="year", where="site=a b")
    assert_sites(found, expected.a, expected.b, expected.v)
    assert found.levels[found.groups].tolist() == expected.year.tolist()
    assert_sites(read_points(tmp_path / "t"), expected.a, expected.b, expected.v)
