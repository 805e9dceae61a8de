"""The figures."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...grid import Grid
from ...io import replacing
from ..sites import Labels

Sites = tuple[NDArray, NDArray] | None
_EMPTY = "0.72"


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    # Names come from files, where a dollar sign does not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}):
        figure = Figure(figsize=(width, height), layout="compressed")
        yield figure
        with replacing(path) as partial:
            figure.savefig(partial, format=path.suffix[1:].lower(), dpi=130)


def colours(values: NDArray) -> tuple[dict[str, Any], str]:
    """A colour scale that a few extremes cannot wash out, and the ends that it cuts off."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return {"cmap": "viridis", "norm": Normalize(0, 1)}, "neither"
    lowest, low, middle, high, highest = np.percentile(finite, (0, 1, 50, 99, 100))
    if highest - lowest <= 1.5 * (high - low) or low == high:
        low, high = lowest, highest
    name = "viridis"
    if low < 0 < high and abs(middle) < 0.15 * (high - low) and 1 / 3 < -low / high < 3:
        name, high = "RdBu_r", max(-low, high)  # an anomaly, where the sign matters
        low = -high
    if high - low <= 1e-9 * abs(high):
        low, high = low - 0.05 * abs(low) - 1e-9, high + 0.05 * abs(high) + 1e-9
    ends = ("neither", "min", "max", "both")[int(lowest < low) + 2 * int(highest > high)]
    return {"cmap": name, "norm": Normalize(low, high)}, ends


def draw_grid(
    path: Path, grid: Grid, axes: Sequence[NDArray], fields: NDArray, labels: Labels, sites: Sites
) -> None:
    """A row for each field."""
    overhang = np.outer(grid.spacing, (-0.5, 0.5)) * (grid.registration == "node")
    edges = np.array(grid.bounds) + overhang
    columns, width, height = 1, 9.0, 4.0
    if grid.ndim == 2:
        shape = np.ptp(edges[1]) / np.ptp(edges[0]) * (_aspect(edges, (0, 1), labels) or 0) or 0.8
        columns, height = 1 + (sites is not None), float(np.clip(5.5 * shape, 2.5, 8))
        width = columns * float(np.clip(height / shape, 2.5, 5.5)) + 2
    elif grid.ndim == 3:
        columns, width = 3, 14.0
    with picture(path, width, (height + 1) * len(fields)) as figure:
        rows = figure.subplots(len(fields), columns, squeeze=False, sharey=grid.ndim == 2)
        for i, (panels, field) in enumerate(zip(rows, fields, strict=True)):
            data = sites and (sites[0], sites[1][:, i])
            if grid.ndim == 1:
                _draw_curve(panels[0], axes[0], field, data)
                panels[0].set(xlabel=labels.coords[0], ylabel=labels.fields[i], xlim=edges[0])
                continue
            style, ends = colours(field)
            if grid.ndim == 2:
                image = _draw_map(panels[0], field, edges, (0, 1), labels, style)
                if data:
                    _draw_sites(panels, data, edges, labels, style)
            else:
                for panel, across in zip(panels, (2, 1, 0), strict=True):
                    middle = len(axes[across]) // 2
                    pair = tuple(axis for axis in range(3) if axis != across)
                    image = _draw_map(panel, field.take(middle, across), edges, pair, labels, style)
                    panel.set_title(f"{labels.coords[across]} = {axes[across][middle]:.6g}")
            figure.colorbar(image, ax=panels, label=labels.fields[i], extend=ends)


def _draw_curve(panel: Any, axis: NDArray, field: NDArray, sites: Sites) -> None:
    if sites:
        panel.plot(sites[0][:, 0], sites[1], ".", color="0.55", markersize=3, label="sites")
    panel.plot(axis, field, label="fit")
    panel.legend(loc="upper right")


def _aspect(edges: NDArray, pair: Sequence[int], labels: Labels) -> float | None:
    """The length of a unit up over that of a unit across; None if they are hardly alike."""
    if labels.degrees and tuple(pair) == (0, 1):
        return 1 / max(np.cos(np.radians(edges[1].mean())), 0.2)
    return 1.0 if 0.1 < np.ptp(edges[pair[0]]) / np.ptp(edges[pair[1]]) < 10 else None


def _frame(panel: Any, edges: NDArray, pair: Sequence[int], labels: Labels) -> None:
    across, up = pair
    panel.set(xlim=edges[across], ylim=edges[up], facecolor=_EMPTY)
    panel.set(xlabel=labels.coords[across], ylabel=labels.coords[up])
    panel.set_aspect(_aspect(edges, pair, labels) or "auto")
    panel.ticklabel_format(scilimits=(-5, 8))
    panel.locator_params(axis="x", nbins=5)


def _draw_map(
    panel: Any,
    field: NDArray,
    edges: NDArray,
    pair: Sequence[int],
    labels: Labels,
    style: Mapping[str, Any],
) -> Any:
    image = panel.imshow(field.T, origin="lower", extent=edges[list(pair)].ravel(), **style)
    _frame(panel, edges, pair, labels)
    return image


def _draw_sites(
    panels: Any, sites: tuple[NDArray, NDArray], edges: NDArray, labels: Labels, style: Any
) -> None:
    points, values = sites
    size = np.clip(20_000 / len(points), 0.6, 25)
    panels[1].scatter(*points.T, c=values, s=size, linewidths=0, rasterized=True, **style)
    _frame(panels[1], edges, (0, 1), labels)
    panels[0].set_title("grid")
    panels[1].set(title="sites", ylabel="")


def draw_errors(path: Path, scores: Sequence[Mapping[str, Any]], title: str) -> None:
    """Bars of held-out error, a panel for each field."""
    fields = list(dict.fromkeys(score["field"] for score in scores))[:6]
    height = 1.4 + 0.55 * sum(score["field"] == fields[0] for score in scores)
    with picture(path, 8, height * len(fields)) as figure:
        figure.suptitle(title)
        for (panel,), field in zip(
            figure.subplots(len(fields), squeeze=False), fields, strict=True
        ):
            rows = [score for score in scores if score["field"] == field]
            for offset, key in ((-0.2, "rmse"), (0.2, "mae")):
                errors = [np.nan if row[key] is None else row[key] for row in rows]
                bars = panel.barh(np.arange(len(rows)) + offset, errors, 0.4, label=key.upper())
                panel.bar_label(bars, fmt="%.4g", padding=3)
            panel.set_yticks(range(len(rows)), [row["method"] for row in rows])
            panel.set(xlabel=f"held-out error in {field}", xmargin=0.15)
            panel.invert_yaxis()
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def draw_mesh(path: Path, vertices: NDArray, faces: NDArray) -> None:
    """Shaded views along the three axes."""
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    light = np.array([-0.35, 0.45, 0.82])
    with picture(path, 14, 5) as figure:
        views = ((0, 1, 2, 1), (0, 2, 1, -1), (1, 2, 0, 1))
        for panel, (across, up, depth, side) in zip(figure.subplots(1, 3), views, strict=True):
            far_to_near = np.argsort(side * corners[:, :, depth].sum(axis=1))
            seen = normals[far_to_near][:, [across, up, depth]] * (1, 1, side)
            shade = 0.25 + 0.75 * np.clip(seen @ light * np.sign(seen[:, 2]), 0, 1)
            tint = np.where(seen[:, 2:] >= 0, (0.93, 0.85, 0.72), (0.55, 0.65, 0.9))  # blue inside
            triangles = PolyCollection(
                corners[far_to_near][:, :, [across, up]],
                facecolors=shade[:, None] * tint,
                linewidths=0,
                antialiaseds=False,
                rasterized=True,
            )
            panel.add_collection(triangles)
            panel.autoscale()
            panel.set(aspect="equal", xlabel="xyz"[across], ylabel="xyz"[up])
            panel.locator_params(axis="x", nbins=5)
