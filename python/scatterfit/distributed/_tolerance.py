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
        grid, predict = Targets(axes, tuple(map(len, axes)), self.spacing), model.fitted(rows)
        space, threads = model.space, model.threads
        refiner = Refiner(
            lambda at: predict(at.points(slice(None)))[..., None], grid, space, threads
        )
        sites = space.embed(np.ascontiguousarray(rows[:, : model.dims]), threads)
        present, out = (
            ~np.isnan(rows[:, model.dims :][:, : model.fields]),
            grid.empty(model.fields, 1),
        )
        refiner.fill(sites[present.any(axis=1)], self.limits, out)
        if (reach := model.reach) is not None:
            # Fields at the same sites have the same holes.
            for field in {
                own.tobytes(): i for i, own in enumerate(present.T) if own.any()
            }.values():
                refiner.empty_holes(sites[present[:, field]], reach, np.array([field]), out)
        return model.clipped(out[..., 0])
