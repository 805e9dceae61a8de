"""Recognise a file by its content, and hand it to its reader."""

import glob
import os
import shutil
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Iterable
from pathlib import Path

from .._atomic import StrPath
from .._errors import FileFormatError, reading
from .._model import MANIFEST
from .._streams import Stream
from ._delimited import TextSource
from ._excel import open_workbook
from ._las import LasSource
from ._numpy import open_arrays
from ._ply import open_ply
from ._source import ReadOptions, Source

_RASTERS = (b"II*\0", b"MM\0*", b"II+\0", b"CDF\x01", b"CDF\x02", b"\x89HDF")
_DATA_ENDINGS = (".csv", ".tsv", ".xyz", ".dat", ".las", ".laz", ".ply", ".parquet", ".xlsx")


def expand(paths: StrPath | Iterable[StrPath]) -> list[str]:
    """File names, with patterns and folders of Parquet files expanded, and each file once."""
    found: dict[str, str] = {}
    for item in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = os.fspath(item)
        if os.path.isdir(path):
            matches = glob.glob(os.path.join(glob.escape(path), "**", "*.parquet"), recursive=True)
            if not matches:
                raise IsADirectoryError(f"{path} is a folder; name its files, as in '{path}/*.csv'")
        elif path == "-" or os.path.exists(path):
            matches = [path]
        elif not (matches := glob.glob(path, recursive=True)):
            raise FileNotFoundError(f"there is no file {path}")
        for match in sorted(matches):
            found.setdefault(os.path.realpath(match), match)
    if not found:
        raise ValueError("no input file was named")
    return list(found.values())


def open_source(path: StrPath, options: ReadOptions) -> Source:
    """The table in a file; "-" is standard input."""
    name = os.fspath(path)
    if name != "-" and (os.path.isfile(name) or not os.path.exists(name)):
        return _recognise(Stream(name, Path(name).absolute()), options)
    # A pipe can be read only once, and a table is looked at before it is read.
    with tempfile.NamedTemporaryFile(prefix="scatterfit-", delete=False) as copy:
        stream = Stream("standard input" if name == "-" else name, Path(copy.name))
        weakref.finalize(stream, os.unlink, copy.name)
        with open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as pipe:
            shutil.copyfileobj(pipe, copy)
    return _recognise(stream, options)


def _recognise(stream: Stream, options: ReadOptions) -> Source:
    head = stream.head(8)
    if head.startswith(b"PK\x03\x04"):
        return _open_zip(stream, options)
    if head.startswith(b"LASF"):
        return LasSource(stream, options)
    if options.classes:
        raise ValueError(
            f"--class selects points of LAS and LAZ files, and {stream.label} is not one"
        )
    if head.startswith(b"PAR1"):
        from ._parquet import ParquetSource

        return ParquetSource(stream, options)
    if head.startswith(b"\x93NUMPY"):
        return open_arrays(stream, options)
    if head.startswith((b"ply\n", b"ply\r")):
        return open_ply(stream, options)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return open_workbook(stream, options)
    if head.startswith(_RASTERS):
        raise FileFormatError(
            f"{stream.label} is a raster, not a table of sites; gdal_translate -of XYZ makes one"
        )
    return TextSource(stream, options)


def _open_zip(stream: Stream, options: ReadOptions) -> Source:
    with (
        reading(stream.label, "a zip archive"),
        stream.seekable() as file,
        zipfile.ZipFile(file) as archive,
    ):
        names = [name for name in archive.namelist() if not name.endswith("/")]
    if MANIFEST in names:
        raise FileFormatError(f"{stream.label} is a saved model, and a table is needed here")
    if "[Content_Types].xml" in names or "mimetype" in names:
        return open_workbook(stream, options)
    if names and all(name.endswith(".npy") for name in names):
        return open_arrays(stream, options)
    names = [n for n in names if not n.startswith("__MACOSX") and Path(n).name[:1] != "."]
    tables = [name for name in names if name.lower().endswith(_DATA_ENDINGS)] or names
    if len(tables) != 1 or stream.plain_path is None:
        raise FileFormatError(
            f"{stream.label} holds {len(tables)} files ({', '.join(map(repr, tables[:5]))}); "
            "unpack it and name those to read"
        )
    member = Stream(stream.label, stream.content, tables[0])
    weakref.finalize(member, id, stream)  # keeps a copy of standard input alive
    return _recognise(member, options)
