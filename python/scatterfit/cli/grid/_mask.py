"""The cells to leave empty: those whose centres lie outside a hull or polygons."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import io
from ..._block_reduce import Cells
from ..._hull import Hull
from ...grid import Grid
from .._console import Report
from ..sites import Labels, Projection, Sites, wrap
from ._options import Product

# A straight side bends when it is reprojected, so a polygon's box is crossed in this many steps.
_STEPS = 2000
_CELLS_AT_ONCE = 2**22


def read_outline(path: str) -> tuple[list[Any], str | None]:
    if not Path(path).exists():
        raise FileNotFoundError(
            f"there is no file {path}; --mask takes hull, or a file of polygons"
        )
    io.require("--mask with polygons", "shapely", "rasterio")
    return io.read_polygons(path)


class Mask:
    def __init__(
        self, product: Product, grid: Grid, labels: Labels, sites: Sites | None, report: Report
    ) -> None:
        self._grid, self._emptied = grid, 0
        self._name = product.polygons or "the sites' hull"
        self._outline: list[Any] | None = None
        if product.polygons:
            self._outline = _placed(product.polygons, grid, labels, report)
        elif sites:
            self._hull = Hull(sites.corners())
        else:
            raise ValueError("--mask hull needs the table, not a saved model")
        step = max(1, _CELLS_AT_ONCE * grid.shape[0] // grid.size)
        starts, rest = range(0, grid.shape[0], step), [slice(0, n) for n in grid.shape[1:]]
        if not any(self._inside((slice(i, i + step), *rest)).any() for i in starts):
            raise ValueError(
                f"no cell's centre lies within {self._name}, so --mask would empty the whole grid; "
                "check the coordinate systems, --bounds and --spacing"
            )

    def apply(self, window: io.Window, bands: Sequence[NDArray]) -> None:
        outside = ~self._inside(window)
        self._emptied += int(np.count_nonzero(outside))
        for band in bands:
            np.copyto(band, np.nan, where=outside)

    def tell(self, report: Report, groups: int) -> None:
        cells = f"{self._emptied // groups:,} of {self._grid.size:,} {self._grid.registration}s"
        report.line("mask", f"{cells} lie outside {self._name}, and are empty")

    def _inside(self, window: io.Window) -> NDArray:
        axes = [axis[span] for axis, span in zip(self._grid.axes, window, strict=True)]
        shape = [len(axis) for axis in axes]
        if self._outline is None:
            return self._hull.contains_nodes(axes)
        from rasterio.features import geometry_mask
        from rasterio.transform import Affine

        # The outline is in cells, so a window only shifts it by whole numbers.
        shift = Affine.translation(window[0].start, window[1].start)
        inside = geometry_mask(self._outline, shape[1::-1], shift, invert=True).T
        return np.broadcast_to(inside.reshape(*shape[:2], *[1] * len(shape[2:])), shape)


def _placed(path: str, grid: Grid, labels: Labels, report: Report) -> list[Any]:
    """The file's polygons that reach the grid, in cells from its corner."""
    import shapely

    polygons, crs = read_outline(path)
    shapes = shapely.get_parts(polygons)
    if crs and labels.crs and not io.same_crs(crs, labels.crs):
        shapes = _reprojected(shapes, Projection(crs, labels.crs), Cells.of(grid).edges[:2], path)
    elif bool(crs) != bool(labels.crs):
        lacking = "the sites have" if crs else f"{path} has"
        report.line("note", f"{lacking} no CRS, so mask and sites are taken to be in the same")
    edges, spacing = Cells.of(grid).edges[:2], np.array(grid.spacing[:2])
    frame, placed = shapely.box(0, 0, *grid.shape[:2]), []
    for turn in (-360, 0, 360) if labels.degrees else (0,):
        origin = edges[:, 0] - (turn, 0)
        moved = shapely.transform(shapes, lambda xy, origin=origin: (xy - origin) / spacing)
        placed += list(moved[shapely.intersects(shapely.envelope(moved), frame)])
    if not placed:
        span = "x {:.7g} to {:.7g}, y {:.7g} to {:.7g}"
        box = shapely.total_bounds(polygons)[[0, 2, 1, 3]]
        raise ValueError(
            f"the polygons of {path} cover none of the grid: they span {span.format(*box)}; "
            "check the file's CRS and --crs"
        )
    return placed


def _reprojected(shapes: NDArray, projection: Projection, edges: NDArray, path: str) -> NDArray:
    """Only what lies near the grid is projected, since the far side of the globe may not be."""
    import pyproj
    import shapely

    back = pyproj.Transformer.from_crs(projection.target, projection.source, always_xy=True)
    (left, right), (bottom, top) = edges
    west, south, east, north = back.transform_bounds(left, bottom, right, top, densify_pts=100)
    degrees = io.is_geographic(projection.source)
    east += 360 * (degrees and east < west)
    if np.isfinite(size := max(east - west, north - south)):
        near = np.add((west, south, east, north), size * np.array([-0.05, -0.05, 0.05, 0.05]))
        turns = np.outer((-360, 0, 360) if degrees else (0,), (1, 0, 1, 0))
        valid = shapely.make_valid(shapes)
        parts = np.concatenate([shapely.intersection(valid, shapely.box(*near + t)) for t in turns])
        shapes = shapely.get_parts(shapely.get_parts(parts))
        shapes = shapes[shapely.area(shapes) > 0]
    else:
        size = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max()

    def move(corners: NDArray) -> NDArray:
        if len(projection.apply(corners)):
            raise ValueError(f"the polygons of {path} cannot be projected to the grid's CRS")
        return corners

    moved = shapely.transform(shapely.segmentize(shapes, size / _STEPS), move)
    if io.is_geographic(projection.target):  # keep a polygon whole across the date line
        moved = shapely.transform(moved, lambda xy: _near(xy, edges[0].mean()))
    return moved


def _near(corners: NDArray, centre: float) -> NDArray:
    wrap(corners, centre)
    return corners
