"""The convex hull of the sites."""

import contextlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats

# Distances to faces that are worked out in one go.
_BUDGET = 1 << 18


class Hull:
    """Faces are kept relative to the sites' box, so that units and offsets cost no digits."""

    def __init__(self, sites: Floats) -> None:
        self._low, self._extent = sites.min(axis=0), np.ptp(sites, axis=0)
        self._extent[self._extent == 0] = 1
        unit = (sites - self._low) / self._extent
        if sites.shape[1] == 1:
            self._faces, share = np.array([[-1.0, 0.0], [1.0, -unit.max()]]), unit.max()
        else:
            from scipy.spatial import ConvexHull, QhullError

            try:
                hull = ConvexHull(unit)
            except QhullError:
                raise ValueError(
                    f"the sites have no convex hull in {sites.shape[1]} dimensions: they are too "
                    "few, or lie on a line or a plane"
                ) from None
            self._faces, share = hull.equations, hull.volume
        rounding = np.spacing(np.abs(self._low) + self._extent) / self._extent
        self._slack = 1e-12 + 4 * rounding.max()
        self.volume = float(share * self._extent.prod())

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """True inside and on the hull; False for NaN."""
        inside = np.empty(len(points), bool)
        step = max(256, _BUDGET // len(self._faces))
        for start in range(0, len(points), step):
            unit = (points[start : start + step] - self._low) / self._extent
            with np.errstate(invalid="ignore"):
                heights = self._faces[:, :-1] @ unit.T + self._faces[:, -1:]
            inside[start : start + step] = heights.max(axis=0) <= self._slack
        return inside

    def contains_nodes(self, axes: Sequence[Floats]) -> NDArray[np.bool_]:
        """`contains` for a grid. Each line along its last axis meets the hull in one stretch."""
        *others, last = (
            (axis - a) / b for axis, a, b in zip(axes, self._low, self._extent, strict=True)
        )
        lines = np.meshgrid(*others, indexing="ij", sparse=True)
        shape = [len(axis) for axis in others]
        first, final = np.full(shape, -np.inf), np.full(shape, np.inf)
        for *normal, slope, offset in self._faces.tolist():
            room = self._slack - offset - sum(n * x for n, x in zip(normal, lines, strict=True))
            if slope > 0:
                final = np.minimum(final, room / slope)
            elif slope < 0:
                first = np.maximum(first, room / slope)
            else:
                first = np.where(room < 0, np.inf, first)
        return (first[..., None] <= last) & (last <= final[..., None])


def corners(sites: Floats) -> Floats:
    """Usually few of the sites, which have the same hull as all."""
    from scipy.spatial import ConvexHull, QhullError

    kept = [sites[:0]]
    for start in range(0, len(sites), _BUDGET):
        part = sites[start : start + _BUDGET]
        if part.shape[1] == 1:
            part = part[[part.argmin(), part.argmax()]]
        else:
            with contextlib.suppress(QhullError):  # this part is flat, which the whole need not be
                part = part[ConvexHull(part - part[0]).vertices]
        kept.append(part)
    return np.concatenate(kept)
