"""Readers and writers for tables, point clouds, grids, meshes and fitted models.

Every writer replaces its file only once the new one is whole.
"""

from ._errors import FileFormatError
from ._grids import write_grid
from ._mesh import write_mesh
from ._model import load, read_metadata, save
from ._points import Points, read_points, read_table
from ._tables import write_table

__all__ = [
    "FileFormatError",
    "Points",
    "load",
    "read_metadata",
    "read_points",
    "read_table",
    "save",
    "write_grid",
    "write_mesh",
    "write_table",
]
