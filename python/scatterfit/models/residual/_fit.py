"""The trained trees of one field, with the regions where they miss the tolerance."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._arrays import Floats, Integers
from ..._checks import positive
from ..._memory import require_memory
from ..._runtime import call
from .._distinct import Distinct, first_copies
from .._space import Space
from .._state import saved_floats, saved_integers

_WHOLE_TABLES = ("children", "counts")
_REAL_TABLES = ("planes", "shapes", "limits", "centers", "coefficients")


@dataclass(frozen=True)
class ResidualFit:
    native: _core.Forest
    largest_residual: float
    # A bit for each site, set in the regions.
    flags: NDArray[np.uint8]
    # By region, worst first: the box of its sites in the user's coordinates, and their number.
    bounds: Floats
    n_sites: Integers
    residuals: Floats

    @classmethod
    def train(
        cls,
        sites: Floats,
        values: Floats,
        space: Space,
        settings: dict[str, Any],
        threads: int | None,
    ) -> Self:
        settings = {"n_trees": 1, **settings}
        what = f"training {settings['n_trees']:,} trees on {len(sites):,} sites"
        require_memory(8 * len(sites) * settings["n_trees"], what, "lower n_trees")
        data = Distinct.merge(sites, values, threads)
        regions = np.empty(len(data.sites), np.int32)
        native, residuals, largest = _core.Forest.train(
            call(threads), data.sites, data.values, settings, regions
        )
        if data.merged:
            regions = regions[np.unique(first_copies(sites, threads), return_inverse=True)[1]]
        flagged = regions >= 0
        regions, points = regions[flagged], sites[flagged]
        if space.matrix is not None and space.origin is not None:
            points = np.linalg.solve(space.matrix, points.T).T + space.origin
        lows, highs = (np.full((space.dims, len(residuals)), end) for end in (np.inf, -np.inf))
        for low, high, coordinates in zip(lows, highs, points.T, strict=True):
            np.minimum.at(low, regions, coordinates)
            np.maximum.at(high, regions, coordinates)
        bounds = np.stack([lows.T, highs.T], axis=-1)
        flags, n_sites = np.packbits(flagged), np.bincount(regions)
        return cls(native, largest, flags, bounds, n_sites, np.array(residuals))

    def to_state(self) -> dict[str, Any]:
        return {
            "offset": self.native.offset,
            "trees": self.native.trees(),
            "largest_residual": self.largest_residual,
            "flags": self.flags,
            "region_bounds": self.bounds,
            "region_sites": self.n_sites,
            "region_residuals": self.residuals,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], kernel: str, dims: int) -> Self:
        trees = [
            {name: saved_integers(tree, name, np.int64) for name in _WHOLE_TABLES}
            | {name: saved_floats(tree, name, -1) for name in _REAL_TABLES}
            for tree in state["trees"]
        ]
        n_sites = saved_integers(state, "region_sites", np.int64)
        return cls(
            _core.Forest(kernel, dims, float(state["offset"]), trees),
            positive("the largest residual", state["largest_residual"], zero=True),
            saved_integers(state, "flags", np.uint8),
            saved_floats(state, "region_bounds", len(n_sites), dims, 2),
            n_sites,
            saved_floats(state, "region_residuals", len(n_sites)),
        )
