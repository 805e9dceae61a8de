"""The plan, run on Dask and written piece by piece."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from ... import io
from ..._warnings import ScatterfitWarning
from ...grid import Grid
from .._console import Report
from .._models import describe_settings, saved_model
from .._results import split_fields
from ..sites import Move, Sites, Summary
from ._cluster import completed, connect, in_order
from ._options import Cluster, Request
from ._plan import Plan, open_inputs


def run_in_tiles(request: Request, cluster: Cluster, report: Report) -> None:
    path = request.product.path
    io.require("working tile by tile", "dask", "distributed", "pandas")
    if not io.grid_format(path).piecewise:
        raise ValueError("tiles are written to GeoTIFF (.tif), Zarr (.zarr) or NetCDF (.nc)")
    if request.product.layers:
        raise ValueError("--layers is for one process; leave out --workers and --scheduler")
    if saved_model(request.paths) or not all(map(os.path.isfile, request.paths)):
        raise ValueError("workers read tables from files, not a saved model or standard input")
    from dask.system import CPU_COUNT

    from ...distributed import CHUNK_EDGE, check_settings, check_splits, tile_model, tiled_grid

    model = request.method.build()
    check_splits(model)
    inputs = open_inputs(request, model, report)
    dims = len(inputs.coords)
    neighbors = check_settings(model, dims)
    if cluster.workers and model.threads is None:
        model.threads = max(1, CPU_COUNT // cluster.workers)
    with ExitStack() as stack:
        with report.step("start"):
            client = stack.enter_context(connect(cluster))
        crs, centre = request.columns.crs, request.extent.centre
        sites = _ClusterSites(client, neighbors + 1, inputs, crs, model, report, centre)
        census = replace(sites.census, reach=sites.census.bounds)
        local = tile_model(model, sites.frame, census, inputs.fields)
        plan = Plan(request, model, sites.labels, sites.summary, report)
        report.line("model", describe_settings(model._method, local.settings.to_dict()))
        with report.step("plan"):
            chunks = _chunks(plan.grid, CHUNK_EDGE[dims], io.is_geotiff(path))
            result = tiled_grid(local, sites.frame, census, plan.queries, chunks)
        spans = [[slice(*p) for p in pairwise(np.cumsum([0, *n]).tolist())] for n in result.chunks]
        windows = list(product(*spans[:-1]))
        with report.step("tiles"), io.open_grid(path, plan.raster) as write:
            for number, block in completed(client, list(result.to_delayed().ravel())):
                fields = split_fields(block, len(inputs.fields), dims)
                write(windows[number], fields)
                plan.add(windows[number], fields)
    plan.finish()


def _chunks(grid: Grid, edge: int, from_top: bool) -> Any:
    """Chunks that hold whole tiles of the file; those of a GeoTIFF start from the top."""
    whole, rest = divmod(grid.shape[1], edge)
    return (edge, (rest,) * bool(rest) + (edge,) * whole) if from_top else edge


class _ClusterSites(Sites):
    """The files as a Dask frame, read by the same readers as in one process."""

    def __init__(self, client: Any, least: int, *arguments: Any) -> None:
        self._client, self._least = client, least
        super().__init__(*arguments)

    def _read(self) -> tuple[Summary, int, int]:
        summary, rows = self._move(None), self.census.rows
        sources = [selection.source for selection in self.inputs.selections]
        known = all(isinstance(source, io.LasSource) for source in sources)
        filtered = sum(source.rows or 0 for source in sources) - rows if known else 0
        if not summary.count:
            raise self.inputs.nothing_usable(rows, filtered)
        for name, span in zip(self.inputs.fields, summary.value_range, strict=True):
            io.warn_of_markers(name, *span)
        return summary, rows - summary.count, filtered

    def _move(self, move: Move | None) -> Summary:
        import dask
        import dask.dataframe as dd
        import pandas as pd

        from ...distributed import take_census

        inputs, dims = self.inputs, len(self.inputs.coords)
        pieces = [_Piece(s, part, move) for s in inputs.selections for part in s.source.parts()]
        meta = pd.DataFrame(np.empty((0, dims + len(inputs.fields))))
        self.frame = dd.from_map(_Piece.read, pieces, meta=meta, enforce_metadata=False)
        extra = [dask.delayed(_summarise)(part, dims) for part in self.frame.to_delayed()]

        def with_summaries(tasks: list[Any]) -> list[Any]:
            results = in_order(self._client, tasks + extra)
            self.summary = Summary.merged(results[len(tasks) :])
            return results[: len(tasks)]

        self.census = take_census(self.frame, dims, self._least, with_summaries)
        return self.summary


def _summarise(part: Any, dims: int) -> Summary:
    rows = io.usable_rows(part.to_numpy(), dims)
    return Summary.of(rows[:, :dims], rows[:, dims:])


class _Piece:
    def __init__(self, selection: io.Selection, part: io.Span | None, move: Move | None) -> None:
        self._selection, self._part, self._move = selection, part, move

    def read(self) -> Any:
        import pandas as pd
        from distributed import warn as warn_client

        width = len(self._selection.axes) + len(self._selection.fields)
        with warnings.catch_warnings(record=True) as caught:
            rows = np.concatenate([np.empty((0, width)), *self._selection.blocks(self._part)])
            warnings.simplefilter("ignore")  # or the worker would print each as well
            for warning in caught:
                if warning.category is ScatterfitWarning:
                    warn_client(str(warning.message), ScatterfitWarning)
        if self._move is not None:
            self._move(rows)
        return pd.DataFrame(rows, copy=False)
