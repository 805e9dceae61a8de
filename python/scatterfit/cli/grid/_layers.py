"""Layers that show how well the sites support each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._progress import progress_share
from ...grid import Grid
from ...models import MlsFamily
from ...search import make_searcher

_NODES_AT_ONCE = 2**20


def layer_names(text: str | None, model: Any, saved: bool) -> tuple[str, ...]:
    words = (word.strip().lower().replace("ours", "ors") for word in (text or "").split(","))
    names = tuple(dict.fromkeys(filter(None, words)))
    if not set(names) <= {"distance", "neighbors"}:
        raise ValueError(f"--layers takes distance, neighbors or distance,neighbors, not {text!r}")
    if names and not isinstance(model, MlsFamily):
        if "neighbors" in names:
            raise ValueError(f"{model._method} has no count of neighbors; mls and shepard do")
        if saved:
            raise ValueError(f"--layers distance needs the table, not a saved {model._method}")
    return names


def compute_layers(
    names: Sequence[str], model: Any, grid: Grid, sites: NDArray | None
) -> list[NDArray]:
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
    return list(layers.reshape(-1, *grid.shape))
