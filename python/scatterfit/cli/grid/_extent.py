"""The grid that the options ask for, with what they leave out chosen from the sites."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ..._block_reduce import Cells
from ..._memory import TooLargeError, format_bytes
from ..._warnings import warn
from ...grid import Grid
from .._arguments import flag, option
from .._options import Text, numbers

MAX_CELLS = 10**11
_DEFAULT_CELLS = (100_000, 4_000_000)
_CURVE_CELLS = (1000, 100_000)
_LATTICE_SLACK = 0.02  # in cells: what rounding may have done to the coordinates of a raster


@dataclass
class Extent:
    spacing: Annotated[Text, option("S", "Cell size, or one for each axis.")] = None
    shape: Annotated[Text, option("NX,NY", "Cells along each axis, in place of --spacing.")] = None
    bounds: Annotated[
        Text, option("X0,X1,Y0,Y1", "The grid's edges.  [default: the data's box]")
    ] = None
    registration: Annotated[
        Text, option("cell|node", "Values at cell centres, or on the bounds.  [default: cell]")
    ] = None
    snap: Annotated[bool, flag("--snap", "Put the edges on multiples of the spacing.")] = False
    like: Annotated[Path | None, option("RASTER", "Take this raster's CRS and cells.")] = None

    def __post_init__(self) -> None:
        if self.like and any((self.spacing, self.shape, self.bounds, self.registration, self.snap)):
            raise ValueError(
                "--like fixes the cells; leave out --spacing, --shape, --bounds, --registration "
                "and --snap"
            )
        if self.snap and self.shape:
            raise ValueError("--snap moves the edges to multiples of --spacing; leave out --shape")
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
        if self.like:
            return
        # A trial finds every other mistake before any data is read.
        if self._box is not None:
            self.grid(self._box, 1)
        else:
            steps = self._steps or [1.0]
            box = [(0, abs(s) if 0 < abs(s) < math.inf else 1) for s in steps]
            self.grid(np.array(np.broadcast_to(box, (self.dims or 1, 2))), 1)

    @cached_property
    def template(self) -> tuple[Grid, str | None] | None:
        """The cells and the CRS of --like."""
        if not self.like:
            return None
        from ...io import read_raster_grid

        return read_raster_grid(self.like)

    @property
    def dims(self) -> int | None:
        """The number of axes, where the options reveal it."""
        if self.like:
            return 2
        if self._box is not None:
            return len(self._box)
        return next((len(v) for v in (self._steps, self._counts) if v and len(v) > 1), None)

    @property
    def centre(self) -> float | None:
        """The middle of the first axis, if the bounds are given."""
        if self.template:
            return float(np.mean(self.template[0].bounds[0]))
        return None if self._box is None else float(self._box[0].mean())

    def check_dims(self, coords: tuple[str, ...]) -> None:
        if self.dims not in (None, len(coords)):
            raise ValueError(
                f"--bounds, --spacing, --shape or --like describe {self.dims} axes, but the "
                f"coordinates are {', '.join(coords)}"
            )

    def check_units(self, data_box: NDArray, degrees: bool) -> None:
        """Warn of bounds in GDAL's order, and of a spacing in metres on degrees."""
        if self._box is not None and len(self._box) > 1:
            other = self._box.reshape(2, -1).T
            given, turned = (_share_covered(box, data_box) for box in (self._box, other))
            if turned > 10 * given:
                mended = ",".join(f"{edge:.15g}" for edge in other.flat)
                warn(
                    f"--bounds is x0,x1,y0,y1, and {self.bounds} looks like GDAL's order, "
                    f"xmin,ymin,xmax,ymax; if it is, write {mended}"
                )
        across = np.ptp(data_box if self._box is None else self._box, axis=1)[:2].max()
        if degrees and self._steps and self._steps[0] > max(2 * across, 1):
            warn(
                f"--spacing {self.spacing} is in degrees, like the coordinates, which span only "
                f"{across:.3g}; for cells in metres, project the sites with --to-crs"
            )

    def grid(
        self,
        data_box: NDArray,
        sites: float,
        sample: NDArray | None = None,
        own: Grid | None = None,
    ) -> Grid:
        """The grid for `sites` distinct sites within `data_box`.

        They may come from a raster with its `own` grid, or a `sample` may show them to be one.
        """
        if self.template:
            return self.template[0]
        box = np.array(data_box if self._box is None else self._box, dtype=np.float64)
        steps = None if self._steps is None else np.array(self._steps)
        registration = self.registration or "cell"
        if own and self._box is None:
            if not (self._steps or self._counts or self.snap or self.registration):
                return own
            box = _centres(own) if registration == "node" else Cells.of(own).edges
        elif self._box is None and sample is not None and registration == "cell":
            raster = _raster_of(sample, box, sites)
            if raster and self._agrees(raster):
                box, steps = np.array(raster.bounds), np.array(raster.spacing)
        if steps is None and not self._counts:
            fixed = self._box is not None and not self.snap
            steps = (
                np.array(own.spacing) if own and not fixed else _default_steps(box, sites, fixed)
            )
        flat = box[:, 0] == box[:, 1]
        if flat.any():  # give an axis without extent one cell, centred on the sites
            width = _default_steps(box, sites, False) if steps is None else steps
            box[flat] += np.outer(np.broadcast_to(width, len(box))[flat], (-0.5, 0.5))
        if self.snap:
            box = _snapped(Grid(box, spacing=steps).spacing, box)
        size = {"shape": self._counts} if self._counts else {"spacing": np.asarray(steps).tolist()}
        grid = Grid(box, registration=registration, **size)
        if grid.size > MAX_CELLS:
            raise TooLargeError(
                f"a grid of {' x '.join(f'{n:,.0f}' for n in grid.shape)} cells would take "
                f"{format_bytes(8 * min(grid.size, 10**300))}, and the limit is {MAX_CELLS:.0e} "
                "cells; raise --spacing, which is in the units of the coordinates"
            )
        return grid

    def _agrees(self, raster: Grid) -> bool:
        if self._counts:
            return np.allclose(self._counts, raster.shape)
        slack = _LATTICE_SLACK * np.divide(raster.spacing, raster.shape)
        return self._steps is None or np.allclose(self._steps, raster.spacing, 1e-6, slack)


def _centres(grid: Grid) -> NDArray:
    return np.array([(axis[0], axis[-1]) for axis in grid.axes])


def _share_covered(box: NDArray, data_box: NDArray) -> float:
    """How much of `box` the data's box covers."""
    if (box[:, 0] >= box[:, 1]).any():
        return 0
    common = np.minimum(box[:, 1], data_box[:, 1]) - np.maximum(box[:, 0], data_box[:, 0])
    return float(np.prod(common.clip(0) / np.ptp(box, axis=1)))


def _snapped(spacing: tuple[float, ...], box: NDArray) -> NDArray:
    steps = np.array(spacing)[:, None]
    places = box / steps
    # 0.3 is a multiple of 0.1, whatever the division makes of it.
    places = np.where(np.isclose(places, places.round(), 1e-15, 1e-9), places.round(), places)
    edges = np.column_stack([np.floor(places[:, 0]), np.ceil(places[:, 1])]) * steps
    return np.array([[float(f"{edge:.15g}") for edge in pair] for pair in edges]) + 0.0


def _raster_of(sample: NDArray, box: NDArray, sites: float) -> Grid | None:
    """The raster whose cell centres the sites are, if they fill most of one."""
    bounds, steps, cells = [], [], 1.0
    for column, (low, high) in zip(sample.T, box.tolist(), strict=True):
        levels = np.unique(np.append(column, (low, high)))
        if len(levels) < 3:
            return None
        gaps = np.diff(levels)
        count = (gaps / gaps[gaps < 1.5 * gaps.min()].mean()).round().sum()
        cells *= count + 1
        if not cells <= 2 * sites:
            return None
        step = float(f"{(high - low) / count:.12g}")
        places = (levels - low) / step
        if np.abs(places - places.round()).max() > _LATTICE_SLACK:
            return None
        bounds.append((low - step / 2, low + (count + 0.5) * step))
        steps.append(step)
    return Grid(bounds, spacing=steps) if len(steps) > 1 else None


def _default_steps(box: NDArray, sites: float, fixed: bool) -> NDArray:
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
    axes = list(zip(coords, grid.bounds, grid.extended, strict=True))
    spans = (f"{name} {low:.10g} to {high:.10g}" for name, (low, high), _ in axes)
    raised = " and ".join(name for name, _, extended in axes if extended)
    return (
        f"{' x '.join(f'{count:,}' for count in grid.shape)} {grid.registration}s, spacing "
        f"{steps[0] if len(set(steps)) == 1 else ' x '.join(steps)}; {', '.join(spans)}"
    ) + f" ({raised} extended to fit the spacing)" * bool(raised)
