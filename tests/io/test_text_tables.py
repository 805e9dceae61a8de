"""Delimited text as people save it."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scatterfit import ScatterfitWarning
from scatterfit.io import (
    FileFormatError,
    ReadOptions,
    _streams,
    open_source,
    read_points,
    read_table,
)
from scatterfit.io.readers import _delimited

ROWS = np.array([[0.5, 10.25, -3.5], [1.5, 11.0, 4.0], [2500.75, -12.5, 0.125], [3.0, 13.5, 6.0]])
BODY = "0.5,10.25,-3.5\n1.5,11,4\n2500.75,-12.5,0.125\n3,13.5,6\n"
CLEAN = "x,y,z\n" + BODY


def each_line(text, pattern):
    return "".join(pattern.format(*line.split(",")) + "\n" for line in text.splitlines())


def labelled(label):
    return "name,x,y,z\n" + each_line(BODY, label + ",{},{},{}")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path, *arguments, **options)

    return read


def rows_of(found):
    return np.column_stack([found.points, found.values])


SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": each_line(CLEAN, "{:>10} {:>10} {:>10}  "),
    "aligned with units": "Easting (m)  Northing (m)  Depth (m)\n" + each_line(BODY, "{} {} {}"),
    "aligned with text": "site  x  y  z\n"
    + each_line(BODY, "North Pit  {}  {}  {}").replace("North Pit", "Shaft", 1),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": BODY.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_line(CLEAN, '"{}","{}","{}"').replace(".", ","),
    "thousands": CLEAN.replace("2500.75", '"2,500.75"'),
    "thousands with points": CLEAN.replace(",", ";").replace(".", ",").replace("2500", "2.500"),
    "thousands with spaces": CLEAN.replace(",", ";").replace("2500", "2\u00a0500"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "fortran": CLEAN.replace("0.125", "1.25D-01"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": labelled("Zürich").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "title": "Survey of 12 May, 2020\n\n" + CLEAN,
    "title as wide as the rows": "Survey 12 of\n\n" + BODY.replace(",", " "),
    "padded title": "Survey,,\nRows,4,\n,,\n" + CLEAN,
    "comments": '# made by a 5" probe\n# 1,2,3\n' + CLEAN.replace("\n3,", "\n# 9,9,9\n3,"),
    "commented header": "# x y z\n" + BODY.replace(",", " "),
    "segments": "> line 1\n" + BODY.replace(",", " ").replace("\n3 ", "\n> line 2\n3 "),
    "point count": "4\n" + BODY.replace(",", " "),
    "no header": BODY,
    "units": "x,y,z\nm,m,nT\n" + BODY,
    "groups": "place,,result\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n1.5", "\n\n   \n,,\n1.5") + ",,\n\n",
    "quoted": each_line(CLEAN, '"{}","{}","{}"'),
    "spaces after commas": each_line(CLEAN, '{}, "{}", {} '),
    "trailing commas": each_line(CLEAN, "{},{},{},"),
    "trailing commas in rows only": "x,y,z\n" + each_line(BODY, "{},{},{},"),
    "names": " X ,Y ,  Z\n" + BODY,
    "reordered": each_line(CLEAN, "{2},{1},{0}"),
    "text": labelled('"Pit 1, north"'),
    "line break in text": labelled('"two\nlines"'),
    "inch mark": labelled('5" pipe'),
    "labels like comments": labelled("#7"),
    "pandas index": ",x,y,z\n" + each_line(BODY, "0,{},{},{}"),
    "gz": gzip.compress(CLEAN.encode(), mtime=0),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("block_bytes", [7, 2**20])
@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_result(read, form, block_bytes, monkeypatch):
    monkeypatch.setattr(_streams, "BLOCK_BYTES", block_bytes)
    found = read(SAME[form])
    assert_array_equal(rows_of(found), ROWS)
    assert found.skipped == 0


def test_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "about")
        archive.writestr("data/a.csv", CLEAN)
    assert_array_equal(rows_of(read_points(tmp_path / "a.zip")), ROWS)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(FileFormatError, match="holds 2 files"):
        read_points(tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("x;y;z\n1;2;1,234\n", 1234, 1.234),
        ("x;y;z\n1;2;1.234\n", 1.234, 1234),
        ('x,y,z\n1,2,"1,234"\n', 1234, 1.234),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(read, text, point, comma):
    with pytest.raises(FileFormatError, match=r"column 3 \(z\).*1.234.*--decimal"):
        read(text)
    assert read(text, decimal="point").values[0, 0] == point
    assert read(text, decimal="comma").values[0, 0] == comma


def test_other_columns_settle_a_decimal_comma_but_never_a_thousand(read):
    assert read("x;y;z\n1,5;2;1,234\n").values[0, 0] == 1.234
    with pytest.raises(FileFormatError, match="--decimal"):
        read("x;y;z\n1.5;2;1,234\n")


def test_missing_cells_are_skipped_and_counted(read):
    found = read(CLEAN + "1,2,\n1,NA,3\n1,2,-9999\ninf,2,3\n1,2,bdl\n", nodata=[-9999, "bdl"])
    assert_array_equal(rows_of(found), ROWS)
    assert found.skipped == 5


def test_a_no_data_value_of_zero_spares_the_coordinates(read):
    assert_array_equal(rows_of(read("x,y,z\n0,0,1\n1,1,0\n", nodata=0)), [[0, 0, 1]])


def test_a_row_with_one_of_two_fields_is_kept(read):
    found = read("x,y,a,b\n0,0,1,\n1,0,,2\n2,0,,\n", values="a,b")
    assert_array_equal(found.values, [[1, np.nan], [np.nan, 2]])
    assert found.skipped == 1


def test_an_undeclared_marker_draws_a_warning(read):
    with pytest.warns(ScatterfitWarning, match="--nodata -9999"):
        read(CLEAN + "1,2,-9999\n")


def test_totals_are_not_a_site(read):
    with pytest.warns(ScatterfitWarning, match="line 6: left out the row of totals"):
        assert_array_equal(rows_of(read(labelled("a") + "Total,2505.75,22.25,6.6\n")), ROWS)


@pytest.mark.parametrize("block_bytes", [16, 2**20])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2,abc", r"line 9, column 3 \(z\): cannot read 'abc'"),
        ("#DIV/0!,2,3", r"line 9, column 1 \(x\): cannot read '#DIV/0!'"),
        ("1,2,0x10", "line 9, column 3"),
        ("1,2", r"line 9: 2 cell\(s\) where the table has 3"),
        ("1,2,3,5", r"line 9: 4 cell\(s\)"),
    ],
)
def test_a_bad_row_is_located(read, row, message, block_bytes, monkeypatch):
    monkeypatch.setattr(_streams, "BLOCK_BYTES", block_bytes)
    text = f"Title\n\n{CLEAN}\n{row}\n{BODY}".replace("\n", "\r\n")
    with pytest.raises(FileFormatError, match=message):
        read(text)
    found = read(text, skip_bad=True)
    assert (len(found.points), found.skipped) == (8, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y,z\n", "no rows of numbers"),
        ("oops,1,2\n" + BODY, "line 1, column 1: cannot read 'oops'"),
        ("x,y,z\n0,5,1,5,2,5\n1,5,2,5,3,5\n", "line 1: 3 cells, but the rows below have 6"),
        (labelled("a") + '"open,1,2,3\nb,4,5,6\n', "line 6: a quote is not closed"),
        (labelled("a") + '",1,2,3\n",4,5,6\n', "line 6: a quote is not closed"),
        (CLEAN + "1" * (2**20 + 1), "line longer than 1,048,576 bytes"),
        ("  12" * 200_000, "line 1: more than 10,000 cells"),
        (bytes(range(256)), "not a table of a known kind"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be read"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_broken_file_names_the_cause(read, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


def test_numbers_are_read_to_the_last_bit(read, rng):
    rows = rng.normal(size=(3000, 3)) * 10.0 ** rng.integers(-20, 20, (3000, 3))
    for pattern in ("{!r},{!r},{!r}\n", "{!r}   {!r}   {!r}\n"):
        assert_array_equal(rows_of(read("".join(pattern.format(*r) for r in rows.tolist()))), rows)


def test_parts_cover_each_row_once_and_count_lines_from_the_top(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    for size in (3, 17, 40):
        monkeypatch.setattr(_delimited, "PART_BYTES", size)
        path.write_text("A title that is longer than a part\n" + CLEAN + BODY)
        source = open_source(path, ReadOptions())
        blocks = [block for part in source.parts() for block in source.numbers([0, 1, 2], part)]
        assert_array_equal(np.concatenate(blocks), np.vstack([ROWS, ROWS]))
    path.write_text(CLEAN + BODY + "1,2,bad\n")
    source = open_source(path, ReadOptions())
    with pytest.raises(FileFormatError, match="line 10"):
        [list(source.numbers([2], part)) for part in source.parts()]


def test_a_whole_table_keeps_codes_as_text(tmp_path):
    (tmp_path / "a.csv").write_bytes("id;n;x;name\n007;1;1,5;Жук\n012;2;NA;b\n".encode("cp1251"))
    assert read_table(tmp_path / "a.csv", encoding="cp1251").to_pydict() == {
        "id": ["007", "012"],
        "n": [1, 2],
        "x": [1.5, None],
        "name": ["Жук", "b"],
    }
    with pytest.warns(ScatterfitWarning, match="--encoding"):
        read_table(tmp_path / "a.csv")
