"""The grid that the options ask for, with what they leave out chosen from the sites."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ..._memory import TooLargeError, format_bytes
from ...grid import Grid
from .._options import Text, numbers, option

MAX_CELLS = 10**11
_DEFAULT_CELLS = (100_000, 4_000_000)
_CURVE_CELLS = (1000, 100_000)


@dataclass
class Extent:
    spacing: Annotated[Text, option("S", "Cell size, or one for each axis.")] = None
    shape: Annotated[Text, option("NX,NY", "Cells along each axis, in place of --spacing.")] = None
    bounds: Annotated[
        Text, option("X0,X1,Y0,Y1", "The grid's edges.  [default: the data's box]")
    ] = None
    registration: Annotated[
        str, option("cell|node", "Values at cell centres, or on the bounds.  [default: cell]")
    ] = "cell"

    def __post_init__(self) -> None:
        self._steps = numbers(self.spacing, "--spacing")
        self._counts = numbers(self.shape, "--shape")
        edges = numbers(self.bounds, "--bounds")
        if self._steps and self._counts:
            raise ValueError("give --spacing or --shape, not both")
        if edges and len(edges) % 2:
            raise ValueError(f"--bounds takes a low and a high for each axis, not {self.bounds!r}")
        self._box = np.reshape(edges, (-1, 2)) if edges else None
        if self._box is not None and not (self._box[:, 0] < self._box[:, 1]).all():
            raise ValueError(
                f"--bounds {self.bounds} must ascend on each axis, in the order x0,x1,y0,y1; "
                "across the date line write 170,190"
            )
        # A trial finds every other mistake before any data is read.
        if self._box is not None:
            self.grid(self._box, 1)
        else:
            steps = self._steps or [1.0]
            box = [(0, abs(s) if 0 < abs(s) < math.inf else 1) for s in steps]
            self.grid(np.array(np.broadcast_to(box, (self.dims or 1, 2))), 1)

    @property
    def dims(self) -> int | None:
        """The number of axes, where the options reveal it."""
        if self._box is not None:
            return len(self._box)
        return next((len(v) for v in (self._steps, self._counts) if v and len(v) > 1), None)

    @property
    def centre(self) -> float | None:
        """The middle of the first axis, if the bounds are given."""
        return None if self._box is None else float(self._box[0].mean())

    def check_dims(self, coords: tuple[str, ...]) -> None:
        if self.dims not in (None, len(coords)):
            raise ValueError(
                f"--bounds, --spacing or --shape describe {self.dims} axes, but the coordinates "
                f"are {', '.join(coords)}"
            )

    def grid(self, data_box: NDArray, sites: int, points: NDArray | None = None) -> Grid:
        """The grid for `sites` sites within `data_box`; a sample may show a raster."""
        box = np.array(data_box if self._box is None else self._box, dtype=np.float64)
        steps = None if self._steps is None else np.array(self._steps)
        if self._box is None and points is not None and self.registration == "cell":
            lattice = _lattice_steps(points, sites)
            if lattice is not None and self._agrees(lattice, box):
                steps = lattice if steps is None else steps
                box += np.outer(np.broadcast_to(steps, len(box)), (-0.5, 0.5))
        if steps is None and not self._counts:
            steps = _default_steps(box, sites, self._box is not None)
        flat = box[:, 0] == box[:, 1]
        if flat.any():  # give an axis without extent one cell, centred on the sites
            width = _default_steps(box, sites, False) if steps is None else steps
            box[flat] += np.outer(np.broadcast_to(width, len(box))[flat], (-0.5, 0.5))
        size = {"shape": self._counts} if self._counts else {"spacing": np.asarray(steps).tolist()}
        grid = Grid(box, registration=self.registration, **size)
        if grid.size > MAX_CELLS:
            raise TooLargeError(
                f"a grid of {' x '.join(f'{n:,.0f}' for n in grid.shape)} cells would take "
                f"{format_bytes(8 * min(grid.size, 10**300))}, and the limit is {MAX_CELLS:.0e} "
                "cells; raise --spacing, which is in the units of the coordinates"
            )
        return grid

    def _agrees(self, lattice: NDArray, box: NDArray) -> bool:
        if self._counts:
            return np.allclose(self._counts, np.ptp(box, axis=1) / lattice + 1)
        return self._steps is None or np.allclose(self._steps, lattice, rtol=1e-6, atol=0)


def _lattice_steps(points: NDArray, sites: int) -> NDArray | None:
    """The spacing of sites that fill most of a regular lattice."""
    steps, nodes = [], 1
    for column in points.T:
        levels = np.unique(column)
        nodes *= len(levels)
        if len(levels) < 3 or nodes > 2 * sites:
            return None
        step = (levels[-1] - levels[0]) / (len(levels) - 1)
        if not np.allclose(np.diff(levels), step, rtol=1e-6, atol=0):
            return None
        steps.append(float(f"{step:.12g}"))
    return np.array(steps) if len(steps) > 1 else None


def _default_steps(box: NDArray, sites: int, fixed: bool) -> NDArray:
    """A round spacing that gives a few cells for each site."""
    extents = np.ptp(box, axis=1)
    wide = extents[extents > 0]
    if not len(wide):
        return np.ones(len(box))
    cells = np.clip(4 * sites, *(_CURVE_CELLS if len(wide) == 1 else _DEFAULT_CELLS))
    if wide.max() > 100 * wide.min():  # such axes are hardly in the same units
        steps = np.where(extents > 0, extents, wide.min()) / cells ** (1 / len(wide))
    else:
        steps = np.full(len(box), np.exp((np.log(wide).sum() - np.log(cells)) / len(wide)))
    steps = np.array([_round_step(step) for step in steps])
    if fixed:  # bounds that were asked for are kept
        counts = extents / steps
        return np.where(np.isclose(counts, counts.round()), steps, extents / np.ceil(counts))
    return steps


def _round_step(step: float) -> float:
    if not 0 < step < math.inf:
        return 1.0  # Grid says what is wrong with such bounds
    power = math.floor(math.log10(step))
    choices = (float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5, 10))
    return min(choices, key=lambda choice: abs(math.log(choice / step)))


def describe_grid(grid: Grid, coords: tuple[str, ...]) -> str:
    steps = [f"{step:.6g}" for step in grid.spacing]
    spans = (
        f"{name} {low:.10g} to {high:.10g}" + " (extended to fit the spacing)" * extended
        for name, (low, high), extended in zip(coords, grid.bounds, grid.extended, strict=True)
    )
    return (
        f"{' x '.join(f'{count:,}' for count in grid.shape)} {grid.registration}s, spacing "
        f"{steps[0] if len(set(steps)) == 1 else ' x '.join(steps)}; {', '.join(spans)}"
    )
