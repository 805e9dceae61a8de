"""Takes the noise out of a scan, by moving each point onto the surface that its neighbours fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats
from .._checks import whole_number
from .._progress import progress_share
from .._runtime import call
from .._warnings import warn
from ._planes import Flags, as_cloud, distinct_points, fit_planes

# With this many neighbours for each term of the polynomial, about a third of the noise is left.
_NEIGHBORS_PER_TERM = 8
# A plane through fewer is itself too noisy.
_MIN_NEIGHBORS = 24
# A higher degree follows the noise, and its terms cancel digits.
_MAX_DEGREE = 6


def smooth_points(
    points: ArrayLike,
    degree: int = 2,
    neighbors: int | None = None,
    *,
    searcher: Any = "auto",
    threads: int | None = None,
) -> Floats:
    """Project each point of a scan onto its moving least squares surface.

    A point moves only along its normal, so the cloud keeps its sampling. Sharp edges are rounded.
    A point that cannot be fitted stays where it is, and one warning counts these.

    Parameters
    ----------
    points
        (N, 3) points on or near a surface.
    degree
        Of the polynomial that gives the height over each point's tangent plane. Degrees 0 and 1
        flatten curved parts and shrink round ones.
    neighbors
        The points in each fit; more of them smooth more. None is 48 at degree 2.
    searcher
        The name of a searcher, as for `make_searcher`.
    threads
        None uses all cores.

    Returns
    -------
    ndarray
        (N, 3) points, in the same order.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> floor = np.column_stack([rng.random((2000, 2)), rng.normal(0, 0.002, 2000)])
    >>> bool(smooth_points(floor)[:, 2].std() < 0.001)
    True
    """
    moved, stayed = project_points(points, degree, neighbors, searcher, threads)
    if count := np.count_nonzero(stayed):
        warn(
            f"{count:,} of {len(moved):,} points stay where they are, because their neighbours "
            "are too few, too far or on a line; remove stray points, or lower degree"
        )
    return moved


def project_points(
    points: ArrayLike, degree: int, neighbors: int | None, searcher: Any, threads: int | None
) -> tuple[Floats, Flags]:
    """The projected points, and which of them could not be fitted."""
    degree = whole_number("degree", degree, 0, _MAX_DEGREE)
    terms = (degree + 1) * (degree + 2) // 2
    if neighbors is None:
        neighbors = max(_NEIGHBORS_PER_TERM * terms, _MIN_NEIGHBORS)
    # The farthest has no weight, and one more than the terms would leave nothing to average.
    k = whole_number("neighbors", neighbors, terms + 2)
    cloud, place = distinct_points(as_cloud(points, threads), threads)
    with progress_share(0, 0.7):
        planes = fit_planes(cloud, k, searcher, threads)
    heights, how = np.empty(len(cloud)), call(threads, planes.neighbors.size * terms)
    with progress_share(0.7, 1):
        _core.fit_heights(how, (cloud, cloud, planes.neighbors), planes.normals, degree, heights)
    stayed = np.isnan(heights) | planes.on_line | ~planes.normals.any(axis=1)
    heights[stayed] = 0
    return (cloud + heights[:, None] * planes.normals)[place], stayed[place]
