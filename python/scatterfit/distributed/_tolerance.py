"""A tile of a grid that is filled to a tolerance, with the numbers that the whole grid gets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arrays import Targets
from ..models import Refiner, tile_window
from ._tile_model import TileModel


@dataclass(frozen=True)
class Tolerance:
    # One for each field.
    limits: NDArray
    spacing: tuple[float, ...]

    def filled_window(self, window: tuple[slice, ...], shape: list[int]) -> tuple[slice, ...]:
        """The whole blocks of the refinement that a tile's nodes lie in."""
        return tuple(tile_window(*pair, len(shape)) for pair in zip(window, shape, strict=True))

    def with_margin(self, edges: list[NDArray]) -> list[NDArray]:
        """Sites just outside a block also decide where it is refined."""
        margins = np.multiply(self.spacing, _core.PROBE_MARGIN + 1)
        return [
            np.r_[at[0] - more, at, at[-1] + more] for at, more in zip(edges, margins, strict=True)
        ]

    def predict(self, model: TileModel, rows: NDArray, axes: list[NDArray]) -> NDArray:
        """By node and field."""
        grid, space = Targets(axes, tuple(map(len, axes)), self.spacing), model.space
        predict, out = model.fitted(rows, masked=False), grid.empty(model.fields, 1)
        refiner = Refiner(
            lambda at: predict(at.points(slice(None)))[..., None], grid, space, model.threads
        )
        sites = space.embed(np.ascontiguousarray(rows[:, : model.dims]), model.threads)
        present = ~np.isnan(rows[:, model.dims : model.dims + model.fields])
        refiner.fill(sites[present.any(axis=1)], self.limits, out)
        for fields, settings in model.groups:
            if len(own := sites[present[:, fields[0]]]):
                refiner.empty_far(
                    own, settings.radius, settings.max_distance, np.array(fields), out
                )
        return model.clipped(out[..., 0])
