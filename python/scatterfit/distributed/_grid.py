"""Prediction on a grid, as a Dask array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any, Self

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import NDArray

from .. import _core
from ..grid import Grid
from ..models import ValueLayout, field_tolerances
from ._census import Census, select_columns, take_census
from ._halo import DIVISIONS, Halos
from ._shuffle import unpack
from ._tile_model import TileModel, check_settings, tile_model
from ._tiles import send_sites, site_limit, split
from ._tolerance import Tolerance

CHUNK_EDGE = {2: 1024, 3: 128}


def predict_grid(
    model: Any,
    frame: dd.DataFrame,
    grid: Grid,
    coords: Sequence[Any] = ("x", "y"),
    values: Any = "z",
    chunks: Any = None,
    *,
    max_sites: int | None = None,
    tolerance: Any = None,
) -> da.Array:
    """What `model.fit(frame[coords], frame[values]).predict(grid)` gives, as a lazy Dask array.

    The call reads the frame to lay out the tiles; computing the array reads it again.

    Parameters
    ----------
    model : MLS or Shepard
        Only its settings are used.
    frame : dask.dataframe.DataFrame
        The sites and their values.
    grid : Grid
        Where to predict.
    coords : sequence of column names
        Two or three.
    values : column name, or list of them
        A list gives a last axis of fields.
    chunks : optional
        The chunks of the grid's axes, in any form that Dask takes.
    max_sites : int, optional
        A chunk that needs more sites is computed in pieces. The default is 80 MB of rows.
    tolerance : float, optional
        As in `predict`. Chunks that are multiples of 256 (64 in 3-D) waste no work.

    Returns
    -------
    dask.array.Array
        In the shape of the grid.
    """
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a scatterfit.Grid, not {type(grid).__name__}")
    if len(coords) != grid.ndim or isinstance(coords, str):
        raise ValueError(f"the grid has {grid.ndim} axes, so coords must list {grid.ndim} columns")
    sites, census, per_tile = prepare(model, frame, coords, values)
    result = tiled_grid(per_tile, sites, census, grid, chunks, max_sites, tolerance)
    return result if is_many(values) else result[..., 0]


def is_many(values: Any) -> bool:
    return pd.api.types.is_list_like(values)


def prepare(
    model: Any, frame: dd.DataFrame, coords: Sequence[Any], values: Any
) -> tuple[dd.DataFrame, Census, TileModel]:
    neighbors = check_settings(model, len(coords))
    fields = list(values) if is_many(values) else [values]
    if not fields:
        raise ValueError("values must name at least one column")
    sites = select_columns(frame, [*coords, *fields], "the sites")
    census = take_census(sites, len(coords), neighbors + 1)
    if census.unplaced:
        raise ValueError(
            f"{census.unplaced:,} of {census.rows:,} rows have a missing or infinite coordinate; "
            "drop them first, as with frame.dropna(subset=coords)"
        )
    return sites, census, tile_model(model, sites, census, fields)


@dataclass(frozen=True)
class _Block:
    """A box of the grid's nodes."""

    grid_axes: tuple[NDArray, ...]
    window: tuple[slice, ...]
    tolerance: Tolerance | None = None

    @property
    def computed(self) -> tuple[slice, ...]:
        """The window, or with a tolerance the larger one from which it is cut."""
        shape = [len(axis) for axis in self.grid_axes]
        return self.tolerance.filled_window(self.window, shape) if self.tolerance else self.window

    @property
    def axes(self) -> list[NDArray]:
        return [axis[span] for axis, span in zip(self.grid_axes, self.computed, strict=True)]

    def edges(self) -> list[NDArray]:
        most = DIVISIONS[len(self.window)] + 1
        picks = (np.linspace(0, len(a) - 1, np.clip(len(a), 2, most)).round() for a in self.axes)
        edges = [axis[pick.astype(int)] for axis, pick in zip(self.axes, picks, strict=True)]
        return self.tolerance.with_margin(edges) if self.tolerance else edges

    def halves(self, stretch: NDArray) -> tuple[Self, Self] | None:
        # A cut within a block of the refinement would leave each half all of its work.
        step = _core.block_edge(len(self.window)) if self.tolerance else 1
        ends = [(span.start // step, (span.stop - 1) // step) for span in self.window]
        lengths = stretch * [
            (axis[-1] - axis[0]) * (first < last)
            for axis, (first, last) in zip(self.axes, ends, strict=True)
        ]
        if not lengths.any():
            return None
        longest = int(lengths.argmax())
        span, middle = self.window[longest], (sum(ends[longest]) + 1) // 2 * step
        before, after = self.window[:longest], self.window[longest + 1 :]
        return (
            replace(self, window=(*before, slice(span.start, middle), *after)),
            replace(self, window=(*before, slice(middle, span.stop), *after)),
        )

    def queries(self) -> float:
        return 0  # the size of a chunk is the caller's choice


def tiled_grid(
    model: TileModel,
    sites: dd.DataFrame,
    census: Census,
    grid: Grid,
    chunks: Any = None,
    max_sites: int | None = None,
    tolerance: Any = None,
) -> da.Array:
    """The lazy result, with a last axis of fields."""
    limits = field_tolerances(tolerance, ValueLayout((model.fields,), False), grid.ndim)
    refined = None if limits is None else Tolerance(limits, grid.spacing)
    chunks = CHUNK_EDGE[grid.ndim] if chunks is None else chunks
    sizes = da.core.normalize_chunks(chunks, grid.shape, dtype=np.float64)
    spans = [[slice(*ends) for ends in pairwise(np.cumsum([0, *n]).tolist())] for n in sizes]
    halos, limit, axes = Halos(census, model), site_limit(max_sites, census), grid.axes
    tiles = [split(_Block(axes, window, refined), halos, limit) for window in product(*spans)]
    delivered = send_sites(
        sites, model, halos, [tile for chunk in tiles for tile in chunk]
    ).optimize()

    settings = model.groups, model.keywords, model.limits, limits
    name = "predict-grid-" + tokenize(delivered, repr(grid), sizes, settings)
    graph = dict(delivered.__dask_graph__())
    for old_key, node in graph.items():
        # Dask files a delayed value under another key than its own, and then fails to fuse it.
        if isinstance(node, DataNode):
            graph[old_key] = DataNode(old_key, node.value)
    partitions = enumerate(delivered.__dask_keys__())
    for index, window, chunk in zip(
        np.ndindex(*map(len, sizes)), product(*spans), tiles, strict=True
    ):
        pieces, places = [], []
        for (block, _), (number, partition) in zip(chunk, partitions, strict=False):
            key: tuple[Any, ...] = (f"tile-{name}", number)
            crop = DataNode(None, _within(block.window, block.computed))
            graph[key] = Task(
                key, _predict_block, TaskRef(partition), model, refined, crop, *block.axes
            )
            pieces.append(TaskRef(key))
            places.append(_within(block.window, window))
        key = (name, *index, 0)
        graph[key] = Task(key, _join, DataNode(None, places), *pieces)
    return da.Array(graph, name, (*sizes, (model.fields,)), meta=np.empty((0,) * (grid.ndim + 1)))


def _within(inner: tuple[slice, ...], outer: tuple[slice, ...]) -> tuple[slice, ...]:
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def _predict_block(
    part: pd.DataFrame,
    model: TileModel,
    tolerance: Tolerance | None,
    crop: tuple[slice, ...],
    *axes: NDArray,
) -> NDArray:
    rows, shape = unpack(part, model.width), (*map(len, axes), model.fields)
    if tolerance:
        return tolerance.predict(model, rows, list(axes)).reshape(shape)[crop].copy()
    # A smaller Grid would round its nodes differently from the whole one.
    nodes = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
    return model.predict(rows, nodes.reshape(-1, model.dims)).reshape(shape)


def _join(places: list[tuple[slice, ...]], *pieces: NDArray) -> NDArray:
    if len(pieces) == 1:
        return pieces[0]
    chunk = np.empty([*(span.stop for span in places[-1]), pieces[0].shape[-1]])
    for place, piece in zip(places, pieces, strict=True):
        chunk[place] = piece
    return chunk
