"""Write a cloud back with its points moved, and all else as it was."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._warnings import warn
from ._atomic import StrPath, by_extension, replacing
from ._columns import listing
from ._errors import require
from ._geoarrow import declare_geometry, declared_geometry, points_as_wkb
from .readers import GeometrySource, LasSource, PlySource, Source
from .text import distinct
from .writers import TABLE_FORMATS, table_format, write_table

_FORMATS = {".las": ".las", ".laz": ".laz", ".ply": ".ply", **TABLE_FORMATS}


def cloud_format(path: StrPath, source: Source) -> str:
    """The extension of `path`, if the cloud of `source` can be written in that format."""
    extension = by_extension(path, _FORMATS, "a cloud")
    if extension in (".las", ".laz"):
        if not isinstance(source, LasSource):
            raise ValueError(
                f"only a LAS or LAZ input can be written to {path}; write .ply, .parquet or .csv"
            )
    elif extension == ".ply":
        require(f"writing {path}", "plyfile")
    else:
        table_format(path)
    return extension


def write_moved(path: StrPath, source: Source, axes: Sequence[int], points: NDArray) -> None:
    """`points` has a row for each that `source` gives; where it has NaN, the point stays."""
    extension = cloud_format(path, source)
    if isinstance(source, LasSource) and extension in (".las", ".laz"):
        with replacing(path) as partial_file:
            _write_las(partial_file, source, axes, points, compress=extension == ".laz")
        return
    before = np.concatenate([np.empty((0, len(axes))), *source.numbers(axes)])
    points = np.where(np.isnan(points).any(axis=1, keepdims=True), before, points)
    table = source.table(verbatim=extension.startswith((".csv", ".tsv")))
    if isinstance(source, GeometrySource) and set(axes) & set(source.axes):
        table = _with_moved_geometry(table, source, points)
    else:
        for axis, column in zip(axes, points.T, strict=True):
            # A table leaves out its empty columns, so positions may differ.
            position = table.column_names.index(source.names[axis])
            table = table.set_column(
                position, source.names[axis], pa.array(column, from_pandas=True)
            )
    if extension == ".ply":
        with replacing(path) as partial_file:
            _write_ply(partial_file, source, table, axes, points)
    else:
        write_table(path, table, points=points, crs=source.crs_of(axes))


def _with_moved_geometry(table: pa.Table, source: GeometrySource, points: NDArray) -> pa.Table:
    declared = declared_geometry(table.schema)
    name = table.column_names[declared.position] if declared else source.names[source.geometry]
    table = table.set_column(table.column_names.index(name), name, points_as_wkb(points))
    return declare_geometry(table, name, source.crs)


def _write_las(
    path: Path, source: LasSource, axes: Sequence[int], points: NDArray, compress: bool
) -> None:
    import laspy

    header = source.header()
    # The octree of a COPC file describes the old order of its chunks.
    for records in filter(None, (header.vlrs, header.evlrs)):
        records[:] = [record for record in records if record.user_id != "copc"]
    done = 0
    with path.open("wb") as file, laspy.LasWriter(file, header, compress, closefd=False) as writer:
        for block, keep in source.records():
            block = laspy.ScaleAwarePointRecord(
                block.array.copy(), block.point_format, block.scales, block.offsets
            )
            moved = points[done : (done := done + int(keep.sum()))]
            placed = ~np.isnan(moved).any(axis=1)
            for axis, column in zip(axes, moved[placed].T, strict=True):
                values = np.array(block[source.columns[axis]])
                values[np.flatnonzero(keep)[placed]] = column
                block[source.columns[axis]] = values
            writer.write_points(block)
        if header.evlrs:
            writer.write_evlrs(header.evlrs)


def _write_ply(
    path: Path, source: Source, table: pa.Table, axes: Sequence[int], points: NDArray
) -> None:
    """From PLY, faces and comments are kept as well; from a table, the columns of numbers."""
    from plyfile import PlyData, PlyElement

    if isinstance(source, PlySource):
        ply = source.elements()
        ply["vertex"].data = vertices = np.array(ply["vertex"].data)
        for axis, column in zip(axes, points.T, strict=True):
            whole = vertices.dtype[source.columns[axis]].kind != "f"
            vertices[source.columns[axis]] = column.round() if whole else column
        ply.write(str(path))
        return
    moved = {source.names[axis] for axis in axes}
    names, columns = list("xyz"[: len(axes)]), list(points.T)
    texts = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            if name not in moved:
                names.append("_".join(name.encode("ascii", "replace").decode().split()))
                columns.append(_narrowed(column.to_numpy()))
        else:
            texts.append(name)
    if texts:
        warn(f"PLY holds only numbers, so {listing(texts)} are left out; Parquet and CSV keep them")
    records = np.rec.fromarrays(
        columns, [(n, c.dtype) for n, c in zip(distinct(names), columns, strict=True)]
    )
    PlyData([PlyElement.describe(records, "vertex")]).write(str(path))


def _narrowed(column: NDArray) -> NDArray:
    """PLY has no integers of 64 bits."""
    if column.dtype.kind == "f" or column.itemsize < 8:
        return column
    return column.astype(np.int32 if (column == column.astype(np.int32)).all() else np.float64)
