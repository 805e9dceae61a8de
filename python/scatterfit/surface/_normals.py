"""Normals of a point cloud: estimated, or checked where they are given."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats, Integers, as_floats
from .._checks import whole_number
from .._runtime import call
from .._warnings import warn
from ._planes import Planes, as_cloud, distinct_points, fit_planes

NEIGHBORS = 16
# Creases and corners show no plane either, but make up less of a scan than this.
_MAX_IN_BALL = 0.2


def estimate_normals(
    points: ArrayLike,
    *,
    neighbors: int = NEIGHBORS,
    towards: Any = None,
    searcher: Any = "auto",
    threads: int | None = None,
) -> Floats:
    """Unit normals of a scan, from a plane fitted to each point's neighbours.

    Where the nearest neighbours lie along one scan line, or the noise hides the plane, farther
    ones are taken. If those show no plane either, a warning counts the points. Exactly on a line
    the normal is zero.

    Parameters
    ----------
    points
        (N, 3) points on or near a surface.
    neighbors
        The points in each plane.
    towards
        "up" turns every normal to positive z, as terrain needs. A viewpoint (x, y, z), or one for
        each point, turns them to the scanner. With None, neighbours face the same way, and each
        connected piece faces outwards, or up if it is nearly flat.
    searcher
        The name of a searcher, as for `make_searcher`.
    threads
        None uses all cores.

    Returns
    -------
    ndarray
        (N, 3) normals.

    Examples
    --------
    >>> estimate_normals([[0, 0, 5], [1, 0, 5], [0, 1, 5], [1, 1, 5]])[:, 2]
    array([1., 1., 1., 1.])
    """
    cloud = as_cloud(points, threads)
    sights = as_sights(towards, cloud)
    distinct, place = distinct_points(cloud, threads)
    planes = find_planes(distinct, neighbors, searcher, threads)
    report_doubts(planes)
    if sights is None:
        return face_outwards(distinct, planes, threads)[place]
    return face_along(planes.normals[place], sights)


def as_sights(towards: Any, cloud: Floats) -> Floats | None:
    """The direction from each point to what its normal should face."""
    if towards is None:
        return None
    wanted = 'towards must be "up", a finite viewpoint (x, y, z), or one viewpoint for each point'
    if isinstance(towards, str):
        if towards != "up":
            raise ValueError(f"{wanted}, not {towards!r}")
        return np.broadcast_to([0.0, 0.0, 1.0], cloud.shape)
    viewpoints = as_floats("towards", towards)
    if viewpoints.shape not in ((3,), (1, 3), cloud.shape) or not np.isfinite(viewpoints).all():
        raise ValueError(f"{wanted}, not {np.array2string(viewpoints, threshold=9)}")
    return viewpoints - cloud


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


def find_planes(cloud: Floats, neighbors: int, searcher: Any, threads: int | None) -> Planes:
    k = whole_number("neighbors", neighbors, 3)
    if len(cloud) < 3:
        raise ValueError(f"a surface needs at least 3 distinct points, not {len(cloud)}")
    return fit_planes(cloud, k, searcher, threads)


def report_doubts(planes: Planes) -> None:
    total, is_zero = len(planes.normals), ~planes.normals.any(axis=1)
    line = "their neighbours lie on a line"
    if is_zero.all():
        raise ValueError(f"the points have no normals, because {line}")
    in_ball = np.count_nonzero(planes.in_ball)
    counts = {
        f"get a zero normal, because {line}": np.count_nonzero(is_zero),
        f"get a doubtful normal, because {line}, or nearly so": np.count_nonzero(
            planes.on_line & ~is_zero
        ),
        "get a doubtful normal, because their neighbours fill a volume; raise neighbors if that "
        "is noise": in_ball if in_ball > _MAX_IN_BALL * total else 0,
    }
    if found := [f"{n:,} of {total:,} points {text}" for text, n in counts.items() if n]:
        warn("; ".join(found))


def face_outwards(cloud: Floats, planes: Planes, threads: int | None) -> Floats:
    normals, how = planes.normals.copy(), call(threads, planes.neighbors.size)
    _core.orient_normals(how, (cloud, cloud, planes.neighbors), normals)
    return normals


def face_along(normals: Floats, sights: Floats) -> Floats:
    return np.where(np.einsum("ij,ij->i", normals, sights)[:, None] < 0, -normals, normals)


def repair_orientation(
    cloud: Floats, nearest: Integers, given: Floats, threads: int | None
) -> Floats:
    """The given normals, unless neighbours on one smooth sheet face opposite ways."""
    turned = given.copy()
    before, after = _core.orient_normals(
        call(threads, nearest.size), (cloud, cloud, nearest), turned
    )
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
