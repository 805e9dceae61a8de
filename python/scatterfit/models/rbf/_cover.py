"""The two ways to cover the sites with patches. The sites' box starts at the origin."""

import math
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._arrays import Floats, Integers
from ..._hull import Hull
from ..._memory import require_memory
from ..._runtime import call
from ...search import build_searcher

# From here on, the uniform cover's balls are too small to reach the middle of a lattice cell.
_UNCOVERED_DIMS = 8
_WAY_OUT = 'use cover="adaptive"'


class Cover(NamedTuple):
    # For each patch, its centre and its half-widths: (P, 2, d).
    boxes: Floats
    # Each patch's sites, in compressed rows.
    members: tuple[Integers, Integers]
    searcher_name: str


def default_neighbors(dims: int, terms: int) -> int:
    return max({1: 12, 2: 32, 3: 96}.get(dims, 128), (5 if dims <= 3 else 3) * terms)


def adaptive_cover(sites: Floats, neighbors: int, searcher: Any, threads: int | None) -> Cover:
    """Boxes that follow the density, each with at least the sites nearest to its centre."""
    count, dims = sites.shape
    k = min(neighbors, count)
    capacity = count if k == count else math.ceil(k * (0.75 if dims <= 2 else 0.6))
    cells = _core.Cells(call(threads, sites.size), sites, capacity)
    boxes = cells.boxes().reshape(-1, 2, dims)
    index = build_searcher(searcher, sites, threads, neighbors=k)
    nearest = index.query_knn(boxes[:, 0], k).indices
    return Cover(boxes, cells.members(call(threads, nearest.size), sites, nearest), index.name)


def uniform_cover(sites: Floats, searcher: Any, threads: int | None) -> Cover:
    """Equal balls around the nodes of a lattice that lie in the convex hull."""
    count, dims = sites.shape
    if dims >= _UNCOVERED_DIMS:
        raise ValueError(f"the uniform cover leaves holes in {dims} dimensions; {_WAY_OUT}")
    try:
        hull = Hull(sites)
    except ValueError as error:
        raise ValueError(f"{error}; {_WAY_OUT}") from None
    if not hull.volume > 0:
        raise ValueError(f"the sites' convex hull has no volume; {_WAY_OUT}")
    extents = sites.max(axis=0)
    spacing = (hull.volume / count) ** (1 / dims)
    side = math.floor(extents.max() / spacing / 2)
    if side**dims > 64 * count:
        raise ValueError(
            f"the sites fill so little of a cube that the uniform cover would try {side**dims:.3g} "
            f'centres; set scale="auto", or {_WAY_OUT}'
        )
    require_memory(8 * (2 * dims + 2) * side**dims, "the lattice of centres", _WAY_OUT)
    # The sites' box falls short of the domain that they sample by a fraction of their spacing.
    radius = math.sqrt(2) * (extents.max() + spacing / 4) / max(side, 1)
    axes = [np.linspace(0, extent, side) for extent in extents]
    centres = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dims)
    centres = centres[hull.contains(centres)]
    index = build_searcher(searcher, sites, threads, radius=radius)
    sizes = index.count_radius(centres, radius)
    if side < 2 or not sizes.any():
        raise ValueError(f"{count} sites are too few for the uniform cover; {_WAY_OUT}")
    if sizes.max() > _core.MAX_PATCH_SITES:
        raise ValueError(
            f"a patch of the uniform cover would hold {sizes.max():,} sites, which is too large "
            f"(the limit is {_core.MAX_PATCH_SITES:,}); {_WAY_OUT}"
        )
    centres = centres[sizes > 0]
    boxes = np.stack([centres, np.full_like(centres, radius)], axis=1)
    indptr, members = index.query_radius(centres, radius, sort=True)
    return Cover(boxes, (indptr, members), index.name)
