"""Layers after the fields: statistics of each cell's sites, and how well the fit is supported."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import choice
from ..._progress import progress_share
from ...grid import Grid
from ...models import MlsFamily
from ...search import make_searcher
from .._models import check_uncertainty

STATISTICS = ("count", "mean", "median", "min", "max", "std")
SUPPORT = ("distance", "neighbors")
_NODES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Band:
    """One array of the output."""

    kind: str  # "value", or the name of a layer
    field: int | None = None  # None for a layer that describes the sites

    def name(self, fields: Sequence[str]) -> str:
        if self.field is None or (self.kind != "value" and len(fields) == 1):
            return self.kind
        return fields[self.field] + f"_{self.kind}" * (self.kind != "value")


def bands_of(layers: Sequence[str], fields: int) -> list[Band]:
    return [
        Band(kind, field)
        for kind in ("value", *layers)
        for field in ([None] if kind in ("count", *SUPPORT) else range(fields))
    ]


def layer_names(text: str | None, model: Any, saved: bool) -> tuple[str, ...]:
    words = (word.strip().lower().replace("ours", "ors") for word in (text or "").split(","))
    known = (*STATISTICS, *SUPPORT, "uncertainty")
    names = tuple(dict.fromkeys(choice("layer", word, known) for word in words if word))
    searches = isinstance(model, MlsFamily)
    for name in names:
        if name == "uncertainty":
            check_uncertainty(model)
        elif name == "neighbors" and not searches:
            raise ValueError(f"{model._method} has no count of neighbors; mls and shepard do")
        elif saved and (name in STATISTICS or not searches):
            raise ValueError(f"--layers {name} needs the table, not a saved {model._method}")
    return names


def spread(
    bands: Sequence[Band], table: NDArray, places: Sequence[NDArray], shape: Sequence[int]
) -> dict[Band, NDArray]:
    """Arrays from a table of statistics, whose rows belong to the cells at `places`."""
    arrays = {band: np.full(shape, 0.0 if band.kind == "count" else np.nan) for band in bands}
    for array, column in zip(arrays.values(), table.T, strict=True):
        array[tuple(places)] = column
    return arrays


def support_layers(names: Sequence[str], model: Any, grid: Grid, sites: NDArray | None) -> NDArray:
    """Distances are those that `max_distance` limits. `sites` serve models that do not search."""
    searcher = None
    if sites is not None and not isinstance(model, MlsFamily):
        searcher = make_searcher("auto", model._space.embed(sites, model.threads))
    layers, axes = np.empty((len(names), grid.size)), grid.axes
    for start in range(0, grid.size, _NODES_AT_ONCE):
        stop = min(start + _NODES_AT_ONCE, grid.size)
        places = np.unravel_index(np.arange(start, stop), grid.shape)
        nodes = np.column_stack([axis[i] for axis, i in zip(axes, places, strict=True)])
        with progress_share(start / grid.size, stop / grid.size):
            if searcher is None:
                found = model.diagnose(nodes, condition=False)
                layers[:, start:stop] = [getattr(found, name) for name in names]
            else:
                embedded = model._space.embed(nodes, model.threads)
                layers[0, start:stop] = searcher.query_knn(embedded, 1).distances[:, 0]
    return layers.reshape(-1, *grid.shape)
