"""The plan, run in one process."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Targets
from ..._block_reduce import CellGroups, Cells
from ..._memory import require_memory
from ..._progress import progress_share
from ..._runtime import thread_count
from ...grid import Grid
from ...io import grid_format, open_grid_in_background, write_fields
from ...models import grid_strips, predict_strips
from .._console import Report
from .._models import describe_model, findings, load_model, predict, reduce_groups, saved_model
from .._results import split_fields
from ..sites import Batch, LoadedSites, Slots, sharing_sites, slot_names, wrap
from ._layers import SUPPORT, Band, spread, support_layers
from ._options import Request
from ._plan import Plan, check_axes, open_inputs

_FINDINGS = 10  # lines about single fits, of which --by may make thousands


def run_in_memory(request: Request, report: Report) -> None:
    if saved := saved_model(request.paths):
        model, labels = load_model(
            saved, request.columns, request.product.how, request.method, report
        )
        check_axes(labels.coords, len(labels.fields), request)
        result = _Result(Plan(request, model, labels, None, report), report)
        result.predict(model, tuple((field, 0) for field in range(len(labels.fields))), None)
    else:
        model = request.method.build()
        sites = LoadedSites(open_inputs(request, model, report))
        sites.prepare(request.columns, model, report, request.extent.centre)
        result = _Result(Plan(request, model, sites.labels, sites, report), report)
        _fit_and_predict(model, sites, result, report)
    del model
    result.write()


def _fit_and_predict(model: Any, sites: LoadedSites, result: "_Result", report: Report) -> None:
    plan, batches = result.plan, sites.take_groups()
    if plan.statistics:
        with report.step("layers"):
            result.summarise(batches, model.threads)
    if plan.how:
        batches = reduce_groups(batches, plan.cells, plan.how, model.threads, report)
    batches = sharing_sites(batches)
    count, said = len(batches), 0
    for number in range(count):
        batch = batches.pop(0)
        with report.step("fit"), progress_share(number / count, (number + 1) / count):
            batch.fit(model)
        if not number:
            report.line("model", describe_model(model))
        for topic, text in findings(model, slot_names(sites.inputs, batch.slots)):
            if (said := said + 1) <= _FINDINGS:
                report.line(topic, text)
        slots, points = batch.slots, batch.points if "distance" in plan.layers else None
        del batch  # the model has its own copy
        result.predict(model, slots, points)


class _Result:
    """The bands of the whole grid, with the groups of --by along a first axis."""

    def __init__(self, plan: Plan, report: Report) -> None:
        self.plan, self._report, self._groups = plan, report, plan.raster.level_count
        self._arrays: dict[Band, NDArray] = {}
        self._is_written = False
        grids = f"{self._groups:,} grids" if self._groups > 1 else "a grid"
        require_memory(
            8 * plan.grid.size * len(plan.bands) * self._groups,
            f"{grids} of {plan.grid.size:,} cells",
            "raise --spacing, or write tile by tile with --workers N",
        )

    def summarise(self, groups: list[Batch], threads: int | None) -> None:
        plan, cells = self.plan, Cells.of(self.plan.grid)
        bands = [band for band in plan.bands if band.kind in plan.statistics]
        for batch in groups:
            found = CellGroups(cells, batch.points, threads)
            table = found.summarise(plan.statistics, batch.values, batch.weights)
            places = cells.indices(found.members(), threads)
            for band, array in spread(bands, table, places, plan.grid.shape).items():
                self._put(band, batch.slots[0][1], array)

    def predict(self, model: Any, slots: Slots, sites: NDArray | None) -> None:
        plan, pieces = self.plan, _as_fitted(self.plan, model)
        names = [name for name in plan.layers if name in SUPPORT]
        if names and (groups := [group for field, group in slots if not field]):
            with self._report.step("layers"):
                layers = np.hstack([support_layers(names, model, piece, sites) for piece in pieces])
            for name, layer in zip(names, layers, strict=True):
                for group in groups:
                    self._put(Band(name), group, layer)
        tolerance = plan.product.tolerance
        evaluate = partial(
            predict, model, uncertainty="uncertainty" in plan.layers, tolerance=tolerance
        )
        is_all = len(pieces) == 1 and len(slots) == len(plan.labels.fields) and not plan.raster.by
        if is_all and _gains_by_overlap(plan, model.n_sites_):
            self._predict_and_write(evaluate, pieces[0], slots)
            return
        with self._report.step("predict"), _importing(grid_format(plan.product.path).modules):
            found = [evaluate(piece) for piece in pieces]
        wholes = [p[0] if len(p) == 1 else np.concatenate(p) for p in zip(*found, strict=True)]
        for band, group, array in self._bands(wholes, slots):
            self._put(band, group, array)

    def write(self) -> None:
        plan, whole = self.plan, tuple(slice(0, count) for count in self.plan.grid.shape)
        if not self._is_written:
            arrays = {band: self._array(band) for band in plan.bands}
            for group in range(self._groups):
                plan.add(whole, {band: array[group] for band, array in arrays.items()}, group)
            bands = [np.moveaxis(a, 0, -1) if plan.raster.by else a[0] for a in arrays.values()]
            with self._report.step("write"):
                write_fields(plan.product.path, plan.raster, bands)
        plan.finish()

    def _predict_and_write(
        self, evaluate: Callable[[Targets], Sequence[NDArray]], grid: Grid, slots: Slots
    ) -> None:
        """Each strip is compressed while the next is predicted."""
        plan, rows = self.plan, [slice(0, count) for count in grid.shape[1:]]

        def take(strip: slice, results: list[NDArray]) -> None:
            arrays = {band: array for band, _, array in self._bands(results, slots)}
            arrays |= {b: self._array(b)[0, strip] for b in plan.bands if b not in arrays}
            write((strip, *rows), plan.add((strip, *rows), arrays, 0))

        with ExitStack() as file:
            write = file.enter_context(open_grid_in_background(plan.product.path, plan.raster))
            with self._report.step("predict"):
                predict_strips(evaluate, grid, bool(plan.product.tolerance), take)
            with self._report.step("write"):
                file.close()
        self._is_written = True

    def _bands(self, results: list[NDArray], slots: Slots) -> Iterator[tuple[Band, int, NDArray]]:
        """The band, group and array of each slot's values, and then of its error bars."""
        for kind, result in zip(("value", "uncertainty"), results, strict=False):
            arrays = split_fields(result, len(slots), self.plan.grid.ndim)
            for (field, group), array in zip(slots, arrays, strict=True):
                yield Band(kind, field), group, array

    def _put(self, band: Band, group: int, array: NDArray) -> None:
        if self._groups == 1:
            self._arrays[band] = array[None]
        else:
            self._array(band)[group] = array

    def _array(self, band: Band) -> NDArray:
        if band not in self._arrays:
            empty = 0.0 if band.kind == "count" else np.nan
            self._arrays[band] = np.full((self._groups, *self.plan.grid.shape), empty)
        return self._arrays[band]


def _gains_by_overlap(plan: Plan, sites: int) -> bool:
    """A strip may cost a pass over the sites, so it must have more cells than there are sites."""
    if plan.grid.ndim != 2 or not grid_format(plan.product.path).piecewise:
        return False
    strips = len(grid_strips(plan.grid))
    return thread_count(plan.raster.threads) > 1 and 1 < strips <= plan.grid.size / sites


@contextmanager
def _importing(modules: Sequence[str]) -> Iterator[None]:
    """Load the writer's libraries while the core, which needs no interpreter, is at work."""
    with ThreadPoolExecutor(1) as pool:
        # A failure shows when the writer imports the library itself.
        pool.map(import_module, modules)
        yield


def _as_fitted(plan: Plan, model: Any) -> list[Grid]:
    """The grid in runs of columns, with longitudes in the convention of the model's sites.

    Sites from a table have been moved to the grid's convention, but a saved model's cannot be.
    """
    grid, span = plan.grid, plan.data_box[:1].T.copy()
    if not plan.labels.degrees or getattr(model, "geographic", False):
        return [grid]
    if not wrap(span, float(np.mean(grid.bounds[0]))):
        return [grid]
    shifts = plan.data_box[0] - span[:, 0]
    columns = grid.axes[0][:, None].copy()
    if np.isclose(*shifts):
        columns += shifts[0]
    else:
        wrap(columns, plan.data_box[0].mean())
    edges, step, pieces = Cells.of(grid).edges, grid.spacing[0], []
    for run in np.split(columns[:, 0], np.flatnonzero(np.diff(columns[:, 0]) < 0) + 1):
        edges[0] = run[0] - step / 2, run[-1] + step / 2
        pieces.append(Grid(edges, shape=(len(run), *grid.shape[1:])))
    return pieces
