"""What LAS and LAZ files declare, and clouds that are written back."""

import io
import struct

import laspy
import lazrs
import numpy as np
import pandas as pd
import plyfile
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from surveys import V, X, Y, assert_sites, in_parts

from scatterfit import ScatterfitWarning
from scatterfit.io import (
    FileFormatError,
    ReadOptions,
    open_inputs,
    open_source,
    read_points,
    read_table,
    same_crs,
    write_moved,
    write_table,
)
from scatterfit.io.readers import _source

SITES = np.column_stack([X, Y, V])


def cloud(keys=None, doubles=(), point_format=3):
    header = laspy.LasHeader(point_format=point_format)
    header.offsets, header.scales = (5e5, 4e6, 0), (0.01,) * 3
    if keys:
        entries = [(k, *v) if isinstance(v, tuple) else (k, 0, 1, v) for k, v in keys.items()]
        directory = np.array([(1, 1, 0, len(keys)), *entries], "<u2").tobytes()
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", directory))
        header.vlrs.append(
            laspy.VLR("LASF_Projection", 34736, "", np.array(doubles, "<f8").tobytes())
        )
    points = laspy.LasData(header)
    points.x, points.y, points.z = X, Y, V
    return points


def crs_of(tmp_path, *arguments):
    cloud(*arguments).write(tmp_path / "a.las")
    return read_points(tmp_path / "a.las").crs


def test_the_key_of_the_unit_overrules_the_code(tmp_path):
    crs = crs_of(tmp_path, {1024: 1, 3072: 26995, 3076: 9003})
    feet, metres = (pyproj.Proj(c)(-90.5, 33) for c in (crs, "EPSG:26995"))
    assert_allclose(np.multiply(feet, 1200 / 3937), metres, atol=1e-4, rtol=0)


def test_a_projection_that_keys_define(tmp_path):
    start = {1024: 1, 2048: 4269, 3072: 32767}
    parameters = {key: (34736, 1, i) for i, key in enumerate((3080, 3081, 3082, 3083, 3092))}
    keys = start | {3074: 32767, 3075: 1, 3076: 9001} | parameters
    assert same_crs(crs_of(tmp_path, keys, (-123, 0, 5e5, 0, 0.9996)), "EPSG:26910")
    with pytest.warns(ScatterfitWarning, match="CRS that cannot be read"):
        assert crs_of(tmp_path, start) is None


@pytest.mark.parametrize(
    ("feet", "metres"),
    [
        ({4096: 6360}, {4096: 5703}),
        ({4096: 5703, 4099: 9003}, {4096: 5703, 4099: 9001}),
        ({4099: 9002}, {4099: 9001}),
    ],
)
def test_heights_in_feet_and_metres_are_not_merged(tmp_path, feet, metres):
    for name, keys in (("a.las", feet), ("b.las", metres), ("c.las", {})):
        cloud({1024: 1, 3072: 26910} | keys).write(tmp_path / name)
    with pytest.raises(FileFormatError, match="heights in different units"):
        read_points(tmp_path / "*.las")
    assert len(read_points(tmp_path / "[ac].las").points) == 24


UTM = pyproj.CRS("EPSG:26910")
BOUND = UTM.to_wkt("WKT1_GDAL").replace('AUTHORITY["EPSG","6269"]', "TOWGS84[0,0,0,0,0,0,0]")


@pytest.mark.parametrize(
    ("a", "b", "same"),
    [
        ("EPSG:26910", BOUND, True),
        ("EPSG:26910", "EPSG:26910+5703", True),
        ("EPSG:26910+5703", BOUND, True),
        ("EPSG:26910", UTM.to_wkt("WKT1_ESRI"), True),
        ("EPSG:31467", pyproj.CRS(31467).to_wkt("WKT1_ESRI"), True),
        ("EPSG:26910", "+proj=utm +zone=10 +ellps=GRS80 +towgs84=0,0,0", True),
        ("EPSG:4326", "OGC:CRS84", True),
        ("EPSG:4326", "EPSG:4979", True),
        ("EPSG:26910", "EPSG:26911", False),
        ("EPSG:26910", "EPSG:26710", False),
        ("EPSG:26910", "EPSG:3740", False),  # NAD83(HARN)
        ("EPSG:26910", "+proj=utm +zone=10 +datum=NAD83 +units=ft", False),
        ("EPSG:26910+5703", "EPSG:26910+6360", False),
        ("EPSG:26910+5703", "EPSG:26910+7968", False),  # NGVD29, in metres
        ("EPSG:4326", "EPSG:4267", False),
        ("EPSG:4326", "EPSG:3857", False),
    ],
    ids=lambda value: str(value)[:20],
)
def test_systems_are_compared_by_meaning(a, b, same):
    assert same_crs(a, b) == same_crs(b, a) == same


def test_noise_is_left_out_unless_named(tmp_path):
    points = cloud()
    points.classification = [7, 18] + [2] * 10
    points.return_number, points.number_of_returns = [1] * 12, [1, 2] * 6
    points.write(tmp_path / "a.las")
    found = read_points(tmp_path / "a.las")
    assert_sites(found, X[2:], Y[2:], V[2:])
    assert found.filtered == 2
    assert_sites(read_points(tmp_path / "a.las", classes=[7]), X[:1], Y[:1], V[:1])
    assert read_table(tmp_path / "a.las").num_rows == 12
    last = read_points(tmp_path / "a.las", where="return_number=number_of_returns")
    assert_sites(last, X[2::2], Y[2::2], V[2::2])


def test_a_declared_no_data_value_is_missing(tmp_path):
    points = cloud()
    points.add_extra_dim(
        laspy.ExtraBytesParams("depth", "u2", scales=[0.01], offsets=[0], no_data=[65535])
    )
    points.depth = [655.35, *V[1:]]
    points.write(tmp_path / "a.las")
    assert_sites(read_points(tmp_path / "a.las", values="depth"), X[1:], Y[1:], V[1:])


def test_workers_read_chunks_of_varying_size(tmp_path, monkeypatch):
    points, plain = cloud(point_format=6), io.BytesIO()
    points.write(plain, do_compress=True)
    (start,) = struct.unpack_from("<I", plain.getvalue(), 96)
    fixed, varying = (lazrs.LazVlr.new_for_compression(6, 0, flag) for flag in (False, True))
    with (tmp_path / "a.laz").open("wb") as file:
        file.write(plain.getvalue()[:start].replace(fixed.record_data(), varying.record_data()))
        compressor = lazrs.LasZipCompressor(file, varying)
        compressor.compress_chunks([c.tobytes() for c in np.split(points.points.array, [2, 9])])
        compressor.done()
    monkeypatch.setattr(_source, "PART_ROWS", 5)
    inputs = open_inputs(tmp_path / "a.laz", None, None, None, ReadOptions())
    assert_sites(inputs.read())
    assert_allclose(in_parts(inputs.selections[0]), SITES, rtol=0, atol=1e-9)


def write_ply(path):
    vertices = np.rec.fromarrays([X, Y, V, np.arange(12, dtype="u1")], names="x,y,z,red")
    faces = np.array([([0, 1, 2],)], [("vertex_indices", "i4", 3)])
    elements = map(plyfile.PlyElement.describe, (vertices, faces), ("vertex", "face"))
    plyfile.PlyData(list(elements), comments=["Zxrich"]).write(path)
    path.write_bytes(path.read_bytes().replace(b"Zxrich", "Zürich".encode()))


def write_las(path):
    points = cloud({1024: 1, 3072: 26910})
    points.red = np.arange(12)
    points.write(path)


WRITERS = {
    ".ply": write_ply,
    ".laz": write_las,
    ".csv": lambda path: pd.DataFrame({"red": range(12), "x": X, "y": Y, "z": V}).to_csv(
        path, index=False
    ),
    ".gpkg": lambda path: write_table(path, {"red": np.arange(12)}, points=SITES, crs="EPSG:26910"),
}


@pytest.mark.parametrize(
    "formats",
    [
        ".ply .ply",
        ".ply .csv",
        ".laz .laz",
        ".laz .las",
        ".laz .parquet",
        ".laz .ply",
        ".csv .csv",
        ".csv .ply",
        ".gpkg .gpkg",
    ],
)
def test_a_cloud_is_written_back_moved(tmp_path, formats):
    before, after = (
        tmp_path / f"{n}{suffix}" for n, suffix in zip("ab", formats.split(), strict=True)
    )
    WRITERS[before.suffix](before)
    inputs = open_inputs(before, None, [], 3, ReadOptions(every_row=True))
    moved = SITES + (1, 2, 3)
    moved[4] = np.nan
    write_moved(after, inputs.selections[0].source, inputs.selections[0].axes, moved)
    moved[4] = SITES[4]
    found = read_points(after, values="red", dims=3)
    assert_allclose(found.points, moved, rtol=0, atol=1e-9)
    assert_array_equal(found.values[:, 0], range(12))
    if after.suffix in (".las", ".laz"):
        assert same_crs(found.crs, "EPSG:26910")
        assert_allclose(laspy.read(after).header.maxs, moved.max(axis=0))
    if formats == ".ply .ply":
        assert plyfile.PlyData.read(after)["face"].count == 1


def test_only_las_becomes_las(tmp_path):
    write_ply(tmp_path / "a.ply")
    with pytest.raises(ValueError, match="only a LAS"):
        write_moved(
            tmp_path / "b.las", open_source(tmp_path / "a.ply", ReadOptions()), [0, 1, 2], SITES
        )
