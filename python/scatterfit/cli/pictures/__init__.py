"""Pictures of curves, maps, slices, errors and meshes. No window is ever opened."""

from ._draw import draw_errors as draw_errors, draw_mesh as draw_mesh
from ._preview import Preview as Preview
