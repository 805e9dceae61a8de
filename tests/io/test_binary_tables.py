"""Files written by each format's own library."""

import gzip

import laspy
import numpy as np
import openpyxl
import pandas as pd
import plyfile
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scatterfit.io import FileFormatError, ReadOptions, open_source, read_points, read_table
from scatterfit.io.readers import _parquet, _source

ROWS = np.random.default_rng(1).random((50, 3)).round(3) + (5e5, 5e6, 1)
FRAME = pd.DataFrame(ROWS, columns=list("xyz"))
RECORDS = FRAME.to_records(index=False)


def write_las(path, crs="EPSG:32610"):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = (5e5, 5e6, 0), (0.001,) * 3
    header.add_crs(pyproj.CRS(crs))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = ROWS.T
    cloud.classification = np.arange(50) % 3
    cloud.write(path)


def write_ply(path, **options):
    plyfile.PlyData([plyfile.PlyElement.describe(RECORDS, "vertex")], **options).write(path)


WRITERS = {
    "a.parquet": lambda path: FRAME.assign(name="pit").to_parquet(path, row_group_size=7),
    "text.parquet": lambda path: FRAME.astype(str).to_parquet(path),
    "a.xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2, startcol=1),
    "a.npy": lambda path: np.save(path, np.asfortranarray(ROWS).astype(">f8")),
    "records.npy": lambda path: np.save(path, RECORDS),
    "a.npz": lambda path: np.savez(path, z=FRAME.z, y=FRAME.y, x=FRAME.x),
    "points.npz": lambda path: np.savez_compressed(path, points=ROWS[:, :2], values=ROWS[:, 2]),
    "a.ply": lambda path: write_ply(path, byte_order=">"),
    "text.ply": lambda path: write_ply(path, text=True),
    "a.las": write_las,
    "a.laz": write_las,
}


@pytest.mark.parametrize("name", WRITERS)
def test_read_whole_in_parts_and_cut_short(tmp_path, name, monkeypatch):
    path = tmp_path / name
    WRITERS[name](path)
    found = read_points(path)
    assert_allclose(np.column_stack([found.points, found.values]), ROWS, rtol=0, atol=2e-9)
    assert read_table(path).num_rows == 50

    for module in (_source, _parquet):
        monkeypatch.setattr(module, "PART_ROWS", 3)
    source = open_source(path, ReadOptions())
    pieces = [block for part in source.parts() for block in source.numbers([1], part)]
    assert_array_equal(np.concatenate(pieces), np.concatenate(list(source.numbers([1]))))

    path.write_bytes(path.read_bytes()[:-90])
    with pytest.raises(FileFormatError, match=name):
        read_points(path)


def test_classes_and_crs(tmp_path):
    write_las(tmp_path / "a.laz")
    found = read_points(tmp_path / "a.laz", classes=[2])
    assert_allclose(found.values[:, 0], ROWS[2::3, 2])
    assert (found.filtered, pyproj.CRS(found.crs).to_epsg()) == (34, 32610)
    with pytest.raises(FileFormatError, match="chosen --class"):
        read_points(tmp_path / "a.laz", classes=[9])
    write_las(tmp_path / "b.laz", "EPSG:32611")
    with pytest.raises(FileFormatError, match="different coordinate systems"):
        read_points(tmp_path / "*.laz")


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 1.234), (book.create_sheet("Second"), "oops")):
        for row in (["x", "y", "z"], [0, 0, 1], [1, 0, 2], [0, 1, value]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(FileFormatError, match="--sheet"):
        read_points(tmp_path / "a.xlsx")
    assert read_points(tmp_path / "a.xlsx", sheet="1", decimal="comma").values[2] == 1.234
    with pytest.raises(FileFormatError, match="row 4, column 3"):
        read_points(tmp_path / "a.xlsx", sheet="second")


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Read me": ["Surveyed in", 2020]}).to_excel(book, sheet_name="A", index=False)
        FRAME.to_excel(book, sheet_name="B", index=False)
    assert_array_equal(read_points(tmp_path / "a.xlsx").points, ROWS[:, :2])


def test_compressed_parquet(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(FRAME.to_parquet()))
    assert_array_equal(read_points(tmp_path / "a.gz").points, ROWS[:, :2])


def test_arrays_that_are_not_tables(tmp_path):
    for array, message in ((np.zeros((3, 10000)), "transpose"), (np.array([{}]), "pickle")):
        np.save(tmp_path / "a.npy", array)
        with pytest.raises(FileFormatError, match=message):
            read_points(tmp_path / "a.npy")


def test_a_marker_stored_as_float32_is_found(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[0, 0, 1], [1, 1, -999.9]], np.float32))
    assert read_points(tmp_path / "a.npy", nodata=-999.9).skipped == 1
