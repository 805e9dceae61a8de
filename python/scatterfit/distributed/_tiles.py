"""Split the queries into tiles that a worker can hold, and send each tile its sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

import dask.dataframe as dd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import Cells
from ._census import Census, as_columns, usable
from ._halo import Halo, Halos, UnitCube
from ._levels import LevelRoutes
from ._shuffle import parcels, shuffle
from ._tile_model import TileModel

_TILE_BYTES = 80e6


class Region(Protocol):
    def edges(self) -> list[NDArray]:
        """Ascending coordinates on each axis, whose span holds every query."""

    def halves(self, stretch: NDArray) -> tuple[Self, Self] | None:
        """The region cut across its longest axis, where axes count by their `stretch`."""

    def queries(self) -> float:
        """How many queries must be held along with the sites, if a cut could part them."""


R = TypeVar("R", bound=Region)


def site_limit(max_sites: int | None, census: Census) -> float:
    if max_sites is not None and not max_sites >= 1:
        raise ValueError(f"max_sites must be at least 1, not {max_sites!r}")
    return max_sites or _TILE_BYTES / (8 * len(census.ranges))


def split(region: R, halos: Halos, limit: float) -> list[tuple[R, Halo]]:
    """Halve the region until each piece needs at most `limit` sites, or halving cannot help.

    The pieces are in the order of a walk through the cuts, lower halves first.
    """
    stretch = np.linalg.norm(halos.cube.matrix, axis=0)

    def measured(piece: R) -> tuple[float, R, Halo]:
        halo = halos.of(piece.edges())
        excess = max(halo.sites / max(limit, 6 * halo.floor), piece.queries() / limit)
        return excess if excess > 1 and piece.halves(stretch) else 0, piece, halo

    pieces = [measured(region)]
    # Some layouts gain almost nothing from a cut, so the worst piece goes first, on a budget.
    for _ in range(200 + 20 * int(pieces[0][0])):
        worst = max(range(len(pieces)), key=lambda i: pieces[i][0])
        if not pieces[worst][0]:
            break
        pieces[worst : worst + 1] = map(measured, pieces[worst][1].halves(stretch) or ())
    return [(piece, halo) for _, piece, halo in pieces]


@dataclass(frozen=True)
class _Routes:
    """The tiles that need each cell, in compressed rows."""

    cube: UnitCube
    cells: Cells
    starts: NDArray
    tiles: NDArray
    weighted: bool
    levels: LevelRoutes | None

    def __call__(self, part: pd.DataFrame, source: int) -> pd.DataFrame:
        dims = self.cells.dims
        columns = usable(as_columns(part), dims, self.weighted)
        leaves = self.cells.locate(self.cube(columns[:dims]))
        starts = self.starts[leaves]
        counts = self.starts[leaves + 1] - starts
        rows = np.repeat(np.arange(len(leaves)), counts)
        entries = np.arange(len(rows)) + (starts - np.cumsum(counts) + counts)[rows]
        tiles = self.tiles[entries]
        if self.levels:
            more = self._beyond_halos(leaves, *self.levels(columns))
            rows, tiles = np.append(rows, more[0]), np.append(tiles, more[1].astype(tiles.dtype))
        return parcels(columns, rows, tiles, source)

    def _beyond_halos(self, leaves: NDArray, rows: NDArray, tiles: NDArray) -> tuple[NDArray, ...]:
        """The distinct pairs of a row and a tile that does not get the row's leaf anyway."""
        count = int(max(self.tiles.max(initial=0), tiles.max(initial=0))) + 1
        sent = np.arange(len(self.cells)).repeat(np.diff(self.starts)) * count + self.tiles
        wanted = leaves[rows].astype(np.int64) * count + tiles
        new = np.append(sent, -1)[np.searchsorted(sent, wanted)] != wanted
        return np.divmod(np.unique(rows[new] * count + tiles[new]), count)


def send_sites(
    frame: dd.DataFrame, model: TileModel, halos: Halos, pieces: Sequence[tuple[R, Halo]]
) -> dd.DataFrame:
    """A partition of parcels for each tile, holding the sites of its halo and of its levels."""
    needs = [halo for _, halo in pieces]
    boxes = [np.array([(at.min(), at.max()) for at in piece.edges()]) for piece, _ in pieces]
    leaves = np.concatenate([halo.leaves for halo in needs])
    tiles = np.arange(len(needs), dtype=np.min_scalar_type(len(needs)))
    tiles = tiles.repeat([len(halo.leaves) for halo in needs])[np.argsort(leaves, kind="stable")]
    starts = np.append(0, np.bincount(leaves, minlength=len(halos.cells)).cumsum())
    starts = starts.astype(np.int32 if len(leaves) < 2**31 else np.int64)
    levels = model.level_routes(boxes)
    routes = _Routes(halos.cube, halos.cells, starts, tiles, model.weighted, levels)
    return shuffle(routes, [frame], len(needs))
