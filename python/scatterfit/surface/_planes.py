"""The plane at each point of a cloud, from neighbours that reach far enough to show it.

The nearest neighbours can fail in two ways. On a scan line they span no plane, and in strong noise
they fill a ball. Such points look again among a half of the cloud, then a quarter, and so on, so
that the same number of neighbours reaches ever farther.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._arrays import Floats, Integers, as_sites
from .._memory import require_memory
from .._progress import progress_share
from .._runtime import call
from ..models import first_copies
from ..search import build_searcher

Flags = NDArray[np.bool_]
Table = NDArray[np.int32]

# By their variances along principal axes, neighbours form a line if the second is below this share
# of the first: they are three times as long as wide, which 16 random ones are once in a thousand.
_LINE = 0.1
# Twice as long as wide, they may be a noisy line, which a wider look will show.
_OBLONG = 0.25
# This thin, they form a line whatever those around them do.
_THIN_LINE = 1e-3
# They fill a ball if the third is above this share of the second: half as thick as wide.
_BALL = 0.25
# So many of a point's neighbours must be in doubt too. Fewer agree by chance.
_QUORUM = 0.7
# A wider look is believed only if it is this flat, which a crease or a corner never becomes.
_FLAT = 0.1
# Halvings after which a ball is taken to be a crease or a volume, and not noise.
_BALL_HALVINGS = 3
# Neighbours in one search, which bounds the memory for their distances.
_PIECE = 1 << 24


@dataclass(frozen=True)
class Planes:
    # Of either sign; zero where the neighbours lie exactly on a line.
    normals: Floats
    # (N, k) rows, nearest first. On scan lines they reach across to the next lines.
    neighbors: Table
    across_lines: Flags
    # Where even the widest look showed no plane, so that the normal is a guess.
    on_line: Flags
    in_ball: Flags


def as_cloud(points: ArrayLike, threads: int | None) -> Floats:
    cloud = as_sites(points)
    if cloud.shape[1] != 3:
        hint = "; transpose them, so that each row is one point" if len(cloud) == 3 else ""
        raise ValueError(f"points on a surface must have shape (N, 3), not {cloud.shape}{hint}")
    _core.bounds(call(threads, cloud.size), cloud)  # names the rows that are not finite
    return cloud


def distinct_points(cloud: Floats, threads: int | None) -> tuple[Floats, Integers]:
    """The points without repeats, and where each of the given ones is among them."""
    first = first_copies(cloud, threads)
    is_first = first == np.arange(len(cloud))
    return cloud[is_first], (np.cumsum(is_first) - 1)[first]


def fit_planes(cloud: Floats, k: int, searcher: Any, threads: int | None) -> Planes:
    """For distinct points, from `k` neighbours, or from all if there are fewer."""
    k = min(k, len(cloud))
    what = f"{k} neighbours for each of {len(cloud):,} points"
    require_memory(4 * k * len(cloud), what, "lower neighbors, or thin the cloud")
    with progress_share(0, 0.9):
        neighbors, normals, (first, second, third) = _look(cloud, cloud, k, searcher, threads)
    is_ball = third > _BALL * second
    suspect = is_ball | (second < _OBLONG * min(k / 16, 1) ** 2 * first)  # few are oblong by chance
    # One odd neighbourhood is chance.
    suspect = np.count_nonzero(suspect[neighbors], axis=1) > _QUORUM * k
    if suspect.any():  # and so is one that looks flat among odd ones
        suspect |= 3 * np.count_nonzero(suspect[neighbors], axis=1) > k
    suspect |= second < _THIN_LINE * first
    on_line, in_ball = suspect & (second < _LINE * first), suspect & is_ball
    pending, across_lines = np.flatnonzero(suspect), np.zeros(len(cloud), bool)
    lots = _lots(cloud) if len(pending) else np.empty(0)
    for halvings in range(1, len(cloud).bit_length()):
        kept = np.flatnonzero(lots < 0.5**halvings)
        if len(kept) < k or not len(pending):
            break
        with progress_share(1, 1):
            wider, found, variances = _look(cloud[pending], cloud[kept], k, searcher, threads)
        first, second, third = variances
        on_line[pending] |= second <= _LINE * first
        was_line = on_line[pending]
        is_plane = (second > _OBLONG * first) & (third < _FLAT * second)
        # Where a surface was only a little oblong, the nearest neighbours were right.
        better = is_plane & (was_line | is_ball[pending])
        normals[pending[better]] = found[better]
        # In noise the nearest neighbours still surround a point, and stay the better ones.
        neighbors[pending[is_plane & was_line]] = kept[wider[is_plane & was_line]]
        across_lines[pending[is_plane & was_line]] = True
        on_line[pending[is_plane]] = in_ball[pending[is_plane]] = False
        pending = pending[~is_plane & (was_line | (halvings < _BALL_HALVINGS))]
    return Planes(normals, neighbors, across_lines, on_line, in_ball & ~on_line)


def _look(
    points: Floats, among: Floats, k: int, searcher: Any, threads: int | None
) -> tuple[Table, Floats, Floats]:
    """The points' neighbours and normals, and three rows of variances, largest first."""
    index, step = build_searcher(searcher, among, threads, neighbors=k), max(_PIECE // k, 1)
    neighbors = np.empty((len(points), k), np.int32)
    for start in range(0, len(points), step):
        with progress_share(start / len(points), min((start + step) / len(points), 1)):
            rows = slice(start, start + step)
            neighbors[rows] = index.query_knn(points[rows], k).indices
    normals, variances = np.empty((2, len(points), 3))
    _core.fit_normals(call(threads, neighbors.size), (points, among, neighbors), normals, variances)
    return neighbors, normals, variances.T


def _lots(cloud: Floats) -> Floats:
    """An even draw from [0, 1) for each point, by its coordinates and not by its row."""
    state = np.zeros(len(cloud), np.uint64)
    for column in (*cloud.view(np.uint64).T, np.uint64(0)):
        state = (state ^ column ^ (state >> 29)) * np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> 32
    return state / 2.0**64
