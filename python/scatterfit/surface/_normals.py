"""Normals of a point cloud: estimated, or checked where they are given."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats, Integers, as_floats, as_sites
from .._checks import whole_number
from .._runtime import call
from .._warnings import warn
from ..models import first_copies
from ..search import Nearest, build_searcher

NEIGHBORS = 16


def estimate_normals(
    points: ArrayLike,
    *,
    neighbors: int = NEIGHBORS,
    searcher: Any = "auto",
    threads: int | None = None,
) -> Floats:
    """Unit normals, (N, 3), from a plane fitted to each point's nearest `neighbors`.

    Neighbours face the same way. Each connected piece faces outwards, or up if it is nearly flat.
    Where the neighbours lie on a line the normal is zero, with a warning.

    Examples
    --------
    >>> estimate_normals([[0, 0, 5], [1, 0, 5], [0, 1, 5], [1, 1, 5]])[:, 2]
    array([1., 1., 1., 1.])
    """
    cloud = as_cloud(points, threads)
    rows, place = np.unique(first_copies(cloud, threads), return_inverse=True)
    distinct = cloud[rows]
    nearest = find_neighbors(distinct, neighbors, searcher, threads)
    return fit_normals(distinct, nearest.indices, threads)[place]


def as_cloud(points: ArrayLike, threads: int | None) -> Floats:
    cloud = as_sites(points)
    if cloud.shape[1] != 3:
        hint = "; transpose them, so that each row is one point" if len(cloud) == 3 else ""
        raise ValueError(f"points on a surface must have shape (N, 3), not {cloud.shape}{hint}")
    _core.bounds(call(threads, cloud.size), cloud)  # names the rows that are not finite
    return cloud


def as_normals(normals: ArrayLike, cloud: Floats) -> Floats:
    """Of length 1, or 0 where they are zero or missing."""
    given = as_floats("normals", normals)
    if given.shape != cloud.shape:
        raise ValueError(f"normals must have the points' shape, {cloud.shape}, not {given.shape}")
    sizes = abs(given).max(axis=1, keepdims=True)
    usable = np.isfinite(sizes) & (sizes > 0)
    if not usable.any():
        raise ValueError("all normals are zero or missing; leave them out to have them estimated")
    scaled = np.divide(given, sizes, out=np.zeros_like(given), where=usable)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)


def find_neighbors(cloud: Floats, neighbors: int, searcher: Any, threads: int | None) -> Nearest:
    k = min(whole_number("neighbors", neighbors, 3), len(cloud))
    if k < 3:
        raise ValueError(f"a surface needs at least 3 distinct points, not {len(cloud)}")
    return build_searcher(searcher, cloud, threads, neighbors=k).query_knn(cloud, k)


def fit_normals(cloud: Floats, nearest: Integers, threads: int | None) -> Floats:
    how, normals = call(threads, nearest.size), np.empty_like(cloud)
    _core.fit_normals(how, (cloud, nearest), normals)
    missing = len(cloud) - np.count_nonzero(normals.any(axis=1))
    cause = "their neighbours lie on a line; if the scan is in lines, raise neighbors"
    if missing == len(cloud):
        raise ValueError(f"the points have no normals, because {cause}")
    if missing:
        warn(f"{missing:,} of {len(cloud):,} points get a zero normal, because {cause}")
    _core.orient_normals(how, (cloud, nearest), normals)
    return normals


def repair_orientation(
    cloud: Floats, nearest: Integers, given: Floats, threads: int | None
) -> Floats:
    """The given normals, unless neighbours on one smooth sheet face opposite ways."""
    turned = given.copy()
    before, after = _core.orient_normals(call(threads, nearest.size), (cloud, nearest), turned)
    if before > 4 * after:
        flipped = np.count_nonzero((turned != given).any(axis=1))
        warn(
            f"the normals' orientation was inconsistent; {flipped:,} of {len(given):,} were "
            "flipped to face outwards"
        )
        return turned
    if before > len(given) / 100:
        warn(
            "the normals' orientation is inconsistent and could not be repaired, so the mesh may "
            "have false sheets; check them, or leave them out to have them estimated"
        )
    return given
