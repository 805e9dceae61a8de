"""The convex hull of the sites."""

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
        self.volume = float(share * self._extent.prod())

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """True inside and on the hull; False for NaN."""
        rounding = np.spacing(np.abs(self._low) + self._extent) / self._extent
        tolerance = 1e-12 + 4 * rounding.max()
        inside = np.empty(len(points), bool)
        step = max(256, _BUDGET // len(self._faces))
        for start in range(0, len(points), step):
            unit = (points[start : start + step] - self._low) / self._extent
            with np.errstate(invalid="ignore"):
                heights = self._faces[:, :-1] @ unit.T + self._faces[:, -1:]
            inside[start : start + step] = heights.max(axis=0) <= tolerance
        return inside
