"""Triangle meshes and normals from scanned points."""

from ._normals import estimate_normals
from ._reconstruct import Mesh, reconstruct_surface

__all__ = ["Mesh", "estimate_normals", "reconstruct_surface"]
