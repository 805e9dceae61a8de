"""The plan, run on Dask and written piece by piece."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import delayed
from dask.system import CPU_COUNT
from numpy.typing import NDArray

from ... import distributed, io
from ..._block_reduce import Cells
from .._console import Report
from .._models import describe_settings, report_reduction
from ..sites import fitted_together
from ._cluster import completed, connect
from ._cluster_sites import ClusterSites
from ._layers import SUPPORT, Band, layer_names, spread
from ._options import Cluster, Request
from ._plan import Plan, open_inputs


def run_in_tiles(request: Request, cluster: Cluster, report: Report) -> None:
    model = request.method.build()
    distributed.check_splits(model)
    if set(layer_names(request.product.layers, model, saved=False)) & set(SUPPORT):
        raise ValueError(
            "--layers distance and neighbors are for one process; leave out --workers and "
            "--scheduler"
        )
    inputs = open_inputs(request, model, report)
    neighbors = distributed.check_settings(model, len(inputs.coords))
    with ExitStack() as stack:
        with report.step("start"):
            client = stack.enter_context(connect(cluster))
        sites = ClusterSites(inputs, client, neighbors + 1)
        sites.prepare(request.columns, model, report, request.extent.centre)
        plan = Plan(request, model, sites.labels, sites, report)
        if cluster.workers and model.threads is None:
            model.threads = max(1, CPU_COUNT // cluster.workers)
        tiles = _Tiles(plan, model, sites, client, report)
        with io.open_grid(plan.product.path, plan.raster) as write:
            for group, frame in enumerate(tiles.groups()):
                for window, arrays in tiles.compute(frame):
                    write(window, plan.add(window, arrays, group), group if inputs.by else None)
        if plan.how:
            report_reduction(report, plan.how, sites.summary.count, tiles.reduced)
    plan.finish()


class _Tiles:
    def __init__(
        self, plan: Plan, model: Any, sites: ClusterSites, client: Any, report: Report
    ) -> None:
        self._plan, self._model, self._sites = plan, model, sites
        self._client, self._report, self._described = client, report, False
        self._dims, self._weighted = plan.grid.ndim, bool(sites.inputs.weights)
        self._held: list[Any] = []  # the cluster keeps a frame only while it is referred to
        self.reduced = 0
        # Windows hold whole tiles of the file; those of a GeoTIFF start from the top.
        edge = distributed.CHUNK_EDGE[self._dims]
        self._cuts = [np.append(np.arange(0, count, edge), count) for count in plan.grid.shape]
        if io.is_geotiff(plan.product.path):
            self._cuts[1] = plan.grid.shape[1] - self._cuts[1][::-1]
        spans = ([slice(*pair) for pair in pairwise(cut.tolist())] for cut in self._cuts)
        self._windows = list(product(*spans))

    def groups(self) -> Iterator[Any]:
        """A frame for each group of --by. The cluster keeps the rows, so as to read them once."""
        frame = self._sites.frame
        if not self._sites.inputs.by:
            yield frame
            return
        frame = self._client.persist(frame)
        for group in range(self._plan.raster.level_count):
            yield frame.map_partitions(_of_group, group, meta=frame._meta.iloc[:, :-1])

    def compute(self, frame: Any) -> Iterator[tuple[io.Window, dict[Band, NDArray]]]:
        """Each window of one group's bands, as it is finished."""
        plan, fits = self._plan, list(self._fits(frame))
        blocks = [[tasks[i] for _, tasks in fits] for i in range(len(self._windows))]
        tables = self._statistics(frame) if plan.statistics else []
        bands = [band for band in plan.bands if band.kind in plan.statistics]
        with self._report.step("tiles"):
            for number, found in completed(self._client, [delayed(list)(b) for b in blocks]):
                window = self._windows[number]
                shape = [span.stop - span.start for span in window]
                arrays = {
                    Band("value", field): np.full(shape, np.nan)
                    for field in range(len(plan.labels.fields))
                }
                for (fields, _), block in zip(fits, found, strict=True):
                    for i, field in enumerate(fields):
                        arrays[Band("value", field)][...] = block[..., i]
                if tables:
                    table = tables[number].result().to_numpy()
                    tables[number].release()
                    cells = Cells.of(plan.grid).indices(table[:, : self._dims])
                    places = [i - span.start for i, span in zip(cells, window, strict=True)]
                    arrays |= spread(bands, table[:, self._dims :], places, shape)
                yield window, arrays
        self._held.clear()

    def _fits(self, frame: Any) -> Iterator[tuple[list[int], Sequence[Any]]]:
        """Sets of fields that are fitted together, and their task for each window."""
        plan, model, names = self._plan, self._model, self._sites.inputs.fields
        with self._report.step("survey"):
            census, most = self._sites.census(frame)[0], 0
        for fields in fitted_together(census.counts, census.sites, plan.how):
            own, counted = frame, census
            with self._report.step("block" if plan.how else "survey"):
                if len(fields) < len(names):
                    kept = [*range(self._dims), *(self._dims + i for i in fields)]
                    kept += [frame.shape[1] - 1] * self._weighted
                    meta = pd.DataFrame(np.empty((0, len(kept))))
                    own = frame.map_partitions(_of_fields, kept, self._dims, len(fields), meta=meta)
                if plan.how:
                    reducer = self._reducer(plan.cells, len(fields))
                    own = self._client.persist(reducer.reduce(own, plan.how))
                    self._held.append(own)
                if own is not frame:
                    counted = self._sites.census(own)[0]
            most = max(most, counted.sites)
            with self._report.step("plan"):
                local = distributed.tile_model(model, own, counted, [names[i] for i in fields])
                if not self._described:
                    self._report.line(
                        "model", describe_settings(model._method, local.settings.to_dict())
                    )
                    self._described = True
                chunks = tuple(tuple(np.diff(cut).tolist()) for cut in self._cuts)
                result = distributed.tiled_grid(
                    local, own, counted, plan.grid, chunks, tolerance=plan.product.tolerance or None
                )
            yield fields, result.to_delayed().ravel()
        self.reduced += most

    def _statistics(self, frame: Any) -> list[Any]:
        plan = self._plan
        reducer = self._reducer(Cells.of(plan.grid), len(plan.labels.fields))
        return self._client.compute(
            reducer.statistics(frame, plan.statistics, self._cuts).to_delayed()
        )

    def _reducer(self, cells: Cells, fields: int) -> distributed.CellReducer:
        return distributed.CellReducer(cells, fields, self._weighted, self._model.threads)


def _of_group(part: pd.DataFrame, group: int) -> pd.DataFrame:
    rows = part.to_numpy()
    return pd.DataFrame(rows[rows[:, -1] == group, :-1], copy=False)


def _of_fields(part: pd.DataFrame, columns: list[int], dims: int, fields: int) -> pd.DataFrame:
    return pd.DataFrame(io.usable_rows(part.to_numpy()[:, columns], dims, fields), copy=False)
