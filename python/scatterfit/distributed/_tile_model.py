"""The model that each tile runs, with all that depends on the whole data worked out."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._warnings import ScatterfitWarning
from ..models import MLS, MlsSettings, Shepard, Space, clip_limits
from ._census import Census, as_columns, take_census, usable

_REFUSALS = {
    "robust": "each round of reweighting carries a site's influence beyond any halo",
    "geographic": "tiles and halos are planar; project the sites first",
}


def check_splits(model: Any, dims: int | None = None) -> None:
    """Raise, with the reason, unless tiles give the same result as the whole."""
    if not isinstance(model, MLS | Shepard):
        raise ValueError(
            f"only MLS and Shepard run on tiles; {type(model).__name__} depends on the layout of "
            "all the sites, so its result would not split exactly"
        )
    for keyword, reason in _REFUSALS.items():
        if getattr(model, keyword):
            raise ValueError(f"{keyword}=True does not split exactly: {reason}")
    if dims not in (None, 2, 3):
        raise ValueError(f"tiles are 2-D or 3-D, and there are {dims} coordinates")


def check_settings(model: Any, dims: int) -> int:
    """Refuse bad settings before any pass over the data; return k, or 0 for a fixed radius."""
    check_splits(model, dims)
    trial = type(model)(**model.get_params()).fit(np.eye(dims), np.zeros(dims))
    return trial.neighbors_ or 0


@dataclass(frozen=True)
class TileModel:
    kind: type
    keywords: dict[str, Any]
    origin: NDArray | None  # with the matrix, the scaling of the whole data
    matrix: NDArray
    settings: MlsSettings
    fields: int
    limits: NDArray | None  # of each field

    @property
    def dims(self) -> int:
        return len(self.matrix)

    @property
    def space(self) -> Space:
        return Space(self.dims, self.origin, None if self.origin is None else self.matrix)

    @property
    def threads(self) -> int | None:
        return self.keywords["threads"] or _threads()

    @property
    def reach(self) -> float | None:
        """The distance from the nearest site beyond which there is no value."""
        limits = self.keywords["max_distance"], self.settings.radius
        return min((d for d in limits if d is not None and np.isfinite(d)), default=None)

    def predict(self, rows: NDArray, queries: NDArray) -> NDArray:
        """(M, F) values from a tile's rows of coordinates and values."""
        return self.clipped(self.fitted(rows if len(queries) else rows[:0])(queries))

    def clipped(self, result: NDArray) -> NDArray:
        return result if self.limits is None else result.clip(*self.limits.T, out=result)

    def fitted(self, rows: NDArray) -> Callable[[NDArray], NDArray]:
        """The function from queries to (M, F) values, before they are clipped."""
        sites, values = np.ascontiguousarray(rows[:, : self.dims]), rows[:, self.dims :]
        present = [i for i, field in enumerate(values.T) if not np.isnan(field).all()]
        space, threads = self.space, self.threads
        model = self.kind(**self.keywords | {"threads": threads})
        if present:
            with _unheard():
                model.fit(space.embed(sites, threads), values[:, present])

        def predict(queries: NDArray) -> NDArray:
            result = np.full((len(queries), self.fields), np.nan)
            if present:
                with _unheard():
                    embedded = space.embed(np.ascontiguousarray(queries), threads)
                    result[:, present] = model.predict(embedded)
            return result

        return predict


def _unheard() -> warnings.catch_warnings:
    """Warnings would speak of one tile, in a worker's log."""
    return warnings.catch_warnings(action="ignore", category=ScatterfitWarning)


def tile_model(model: Any, frame: dd.DataFrame, census: Census, fields: Sequence[Any]) -> TileModel:
    for name, count, span in zip(fields, census.counts, census.value_range, strict=True):
        if not count or np.isinf(span).any():
            raise ValueError(f"column {name!r} has {'infinite' if count else 'no'} values")
    dims, keywords = census.dims, model.get_params()
    space = Space.choose(model.scale, False, census.reach.T, census.reach)
    matrix = np.eye(dims) if space.matrix is None else space.matrix

    def extents() -> NDArray:
        if np.count_nonzero(matrix) == dims:
            return np.abs(matrix) @ np.ptp(census.bounds, axis=1)
        turned = frame.map_partitions(_turn, matrix.tolist(), meta=pd.DataFrame(matrix[:0]))
        return np.ptp(take_census(turned, dims, 0).bounds, axis=1)

    settings = MlsSettings.resolve(keywords, census.sites, dims, extents, None)
    limits = clip_limits(model.clip, census.value_range)
    keywords |= {"scale": None, "radius": settings.radius, "clip": None}
    return TileModel(type(model), keywords, space.origin, matrix, settings, len(fields), limits)


def _turn(part: pd.DataFrame, matrix: list[list[float]]) -> pd.DataFrame:
    dims = len(matrix)
    return pd.DataFrame((matrix @ np.array(usable(as_columns(part), dims)[:dims])).T)


def _threads() -> int | None:
    """The threads of a Dask worker share one native pool, so it has as many as they are."""
    try:
        from distributed import get_worker

        return get_worker().state.nthreads
    except (ImportError, ValueError):
        return None
