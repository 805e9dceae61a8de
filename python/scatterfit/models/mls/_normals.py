"""The normals that keep the faces of a thin part apart."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Targets, as_floats, name_rows
from .._space import Space


class Oriented(NamedTuple):
    """A user's queries, on their way through the methods that all models share."""

    queries: Any
    normals: Any


class OrientedTargets(Targets):
    __slots__ = ("normals",)

    def __init__(self, targets: Targets, normals: Floats) -> None:
        """`normals` are embedded, and of unit length."""
        super().__init__(targets.native, targets.shape, targets.spacing)
        self.normals = normals


def normals_of(targets: Targets, rows: slice) -> Floats | None:
    return targets.normals[rows] if isinstance(targets, OrientedTargets) else None


def as_normals(normals: Any, shape: tuple[int, ...], dims: int) -> Floats:
    """In rows, from one vector for each of the points of this shape, or one for all."""
    if dims > 3:
        raise ValueError(f"normals serve in two or three dimensions, not in {dims}")
    array = as_floats("normals", normals)
    if array.shape not in ((*shape, dims), (dims,)):
        raise ValueError(
            f"normals must have shape {(*shape, dims)}, one for each point, not {array.shape}"
        )
    array = np.broadcast_to(array, (*shape, dims)).reshape(-1, dims)
    sizes = abs(array).max(axis=1, keepdims=True)
    if len(rows := np.flatnonzero(~(np.isfinite(sizes) & (sizes > 0)))):
        raise ValueError(f"normals must be finite and not zero, unlike {name_rows(rows)}")
    return np.asarray(array / sizes)


def embed_normals(normals: Floats, space: Space) -> Floats:
    """Unit vectors across the embedded manifold."""
    if space.matrix is not None:
        normals = normals @ np.linalg.inv(space.matrix)
    return np.ascontiguousarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))
