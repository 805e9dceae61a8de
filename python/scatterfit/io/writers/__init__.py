"""A writer for each kind of grid, table and mesh."""

from ._grids import grid_format as grid_format
from ._grids import is_geotiff as is_geotiff
from ._grids import open_grid as open_grid
from ._grids import write_fields as write_fields
from ._grids import write_grid as write_grid
from ._mesh import MESH_FORMATS as MESH_FORMATS
from ._mesh import write_mesh as write_mesh
from ._raster import Raster as Raster
from ._raster import Window as Window
from ._raster import default_coords as default_coords
from ._raster import default_fields as default_fields
from ._tables import TABLE_FORMATS as TABLE_FORMATS
from ._tables import write_table as write_table
