"""Readers and writers for tables, point clouds, grids, meshes and fitted models.

Every writer replaces its file only once the new one is whole.
"""

from ._atomic import by_extension as by_extension
from ._atomic import check_output as check_output
from ._atomic import replacing as replacing
from ._columns import choose_columns as choose_columns
from ._columns import find_columns as find_columns
from ._columns import listing as listing
from ._crs import WGS84 as WGS84
from ._crs import contradiction as contradiction
from ._crs import could_be_degrees as could_be_degrees
from ._crs import describe_crs as describe_crs
from ._crs import is_geographic as is_geographic
from ._crs import named_as_degrees as named_as_degrees
from ._crs import parse_crs as parse_crs
from ._crs import same_crs as same_crs
from ._errors import FileFormatError
from ._errors import require as require
from ._model import is_model as is_model
from ._model import load, read_metadata, save
from ._points import Inputs as Inputs
from ._points import Points, read_points, read_table
from ._points import Selection as Selection
from ._points import open_inputs as open_inputs
from ._points import select as select
from ._points import usable_rows as usable_rows
from ._points import warn_of_markers as warn_of_markers
from .readers import LasSource as LasSource
from .readers import ReadOptions as ReadOptions
from .readers import Source as Source
from .readers import Span as Span
from .readers import expand as expand
from .readers import open_source as open_source
from .text import axis_role as axis_role
from .text import distinct as distinct
from .text import fold as fold
from .writers import MESH_FORMATS as MESH_FORMATS
from .writers import TABLE_FORMATS as TABLE_FORMATS
from .writers import Raster as Raster
from .writers import Window as Window
from .writers import default_coords as default_coords
from .writers import default_fields as default_fields
from .writers import grid_format as grid_format
from .writers import is_geotiff as is_geotiff
from .writers import open_grid as open_grid
from .writers import write_fields as write_fields
from .writers import write_grid, write_mesh, write_table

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
