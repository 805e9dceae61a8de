"""Regular grids in any dimension."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._memory import require_memory

if TYPE_CHECKING:
    import xarray


class Grid:
    """A regular grid whose axes are in coordinate order.

    `result[i, j]` of a prediction lies at `(grid.axes[0][i], grid.axes[1][j])`.

    Parameters
    ----------
    bounds : array_like, (d, 2)
        One (low, high) pair per axis.
    spacing : float or sequence of float, optional
        A step, or one per axis. Where it does not divide the extent, the upper bound moves up by
        less than a step; `extended` tells which did.
    shape : int or sequence of int, optional
        A count, or one per axis. Give either this or `spacing`.
    registration : {"cell", "node"}
        "cell" puts values at cell centres, with the bounds as the raster's edges; "node" puts
        values on the bounds.

    Examples
    --------
    >>> Grid(bounds=[(0, 12), (0, 10)], spacing=3)
    Grid(bounds=[(0.0, 12.0), (0.0, 12.0)], shape=(4, 4), registration='cell')
    """

    def __init__(
        self,
        bounds: ArrayLike,
        *,
        spacing: ArrayLike | None = None,
        shape: ArrayLike | None = None,
        registration: str = "cell",
    ) -> None:
        if registration not in ("cell", "node"):
            raise ValueError(f"registration must be 'cell' or 'node', not {registration!r}")
        if (spacing is None) == (shape is None):
            raise ValueError("give a Grid either spacing or shape, and not both")
        pairs = _checked_bounds(bounds)
        fence_post = int(registration == "node")
        if spacing is not None:
            steps = _per_axis(spacing, len(pairs), "spacing")
            fitted = [_fit_steps(*pair, step) for pair, step in zip(pairs, steps, strict=True)]
            counts = [cells + fence_post for cells, _ in fitted]
            highs = [high for _, high in fitted]
        else:
            sizes = _per_axis(shape, len(pairs), "shape")
            if any(size != int(size) or size <= fence_post for size in sizes):
                raise ValueError(
                    f"shape must hold whole numbers of at least {1 + fence_post}, not {shape!r}"
                )
            counts, highs = [int(size) for size in sizes], [high for _, high in pairs]
            steps = [(b - a) / (n - fence_post) for (a, b), n in zip(pairs, counts, strict=True)]
        self._bounds = tuple((low, high) for (low, _), high in zip(pairs, highs, strict=True))
        self._extended = tuple(a != b for a, b in zip(pairs, self._bounds, strict=True))
        self._shape, self._spacing, self._registration = tuple(counts), tuple(steps), registration

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        return self._bounds

    @property
    def extended(self) -> tuple[bool, ...]:
        """For each axis, whether its upper bound was raised to fit the spacing."""
        return self._extended

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._spacing

    @property
    def registration(self) -> str:
        return self._registration

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def axes(self) -> tuple[NDArray[np.float64], ...]:
        """The coordinates of the values along each axis, ascending."""
        require_memory(16 * sum(self._shape), f"the axes of {self!r}", "use a coarser spacing")
        axes = []
        for (low, high), count, step in zip(self._bounds, self._shape, self._spacing, strict=True):
            if self._registration == "cell":
                axes.append(low + step * (np.arange(count) + 0.5))
            else:
                axes.append(np.linspace(low, high, count))
        return tuple(axes)

    def to_xarray(self, result: ArrayLike, names: Sequence[str] | None = None) -> xarray.DataArray:
        """Label a prediction on this grid with its coordinates.

        Parameters
        ----------
        result : array_like
            What `predict` gave. A further axis is named "field", and those of a tensor
            "field_0", "field_1" and so on.
        names : sequence of str, optional
            Of the grid's axes; x, y and z by default.

        Returns
        -------
        xarray.DataArray
        """
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray: pip install xarray") from error
        values = np.asarray(result)
        if values.shape[: self.ndim] != self._shape:
            raise ValueError(f"a result of shape {values.shape} is not on a {self._shape} grid")
        if names is None:
            names = "xyz"[: self.ndim] if self.ndim <= 3 else [f"x{i}" for i in range(self.ndim)]
        if len(names) != self.ndim:
            raise ValueError(f"the grid has {self.ndim} axes, but {len(names)} names were given")
        extra = values.ndim - self.ndim
        dims = [*names, *(["field"] if extra == 1 else (f"field_{i}" for i in range(extra)))]
        return xarray.DataArray(values, dims=dims, coords=dict(zip(names, self.axes, strict=True)))

    def _key(self) -> tuple[Any, ...]:
        return self._bounds, self._shape, self._registration

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return (
            f"Grid(bounds={list(self._bounds)}, shape={self._shape}, "
            f"registration={self._registration!r})"
        )


def _checked_bounds(bounds: ArrayLike) -> list[tuple[float, float]]:
    try:
        pairs = np.atleast_2d(np.asarray(bounds, dtype=np.float64))
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"bounds must be [(x0, x1), (y0, y1), ...], not {bounds!r}")
    for axis, (low, high) in enumerate(pairs.tolist()):
        if not (low < high and math.isfinite(high - low)):
            raise ValueError(
                f"the bounds of axis {axis} must be finite and ascending, not ({low}, {high})"
            )
    return [(low, high) for low, high in pairs.tolist()]


def _per_axis(setting: Any, ndim: int, name: str) -> list[float]:
    try:
        values = np.broadcast_to(np.asarray(setting, dtype=np.float64), ndim)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be one number, or one for each of the {ndim} axes, not {setting!r}"
        ) from None
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"{name} must be positive and finite, not {setting!r}")
    return values.tolist()


def _fit_steps(low: float, high: float, step: float) -> tuple[int, float]:
    """The number of steps that reach `high`, and where they end."""
    resolution = math.ulp(max(abs(low), abs(high)))
    if step < resolution:
        raise ValueError(
            f"a spacing of {step} is finer than float64 can tell apart near {high}; raise it"
        )
    steps = (high - low) / step
    # 0.3 / 0.1 is three steps, whatever the rounding of the bounds and of the division.
    if round(steps) >= 1 and abs(steps - round(steps)) <= 1e-9 + 4 * resolution / step:
        return round(steps), high
    return math.ceil(steps), low + math.ceil(steps) * step
