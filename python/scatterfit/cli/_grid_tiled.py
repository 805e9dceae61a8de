"""Gridding on Dask, written piece by piece."""

import logging
import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise, product as each_of
from typing import Any

import numpy as np

from .._progress import current_callback
from .._warnings import ScatterfitWarning, warn
from ..grid import Grid
from ..io import (
    Inputs,
    LasSource,
    Raster,
    Selection,
    Span,
    grid_format,
    is_geotiff,
    open_grid,
    require,
    warn_of_markers,
)
from ._console import Report
from ._extent import Extent
from ._grid import Cluster, Product
from ._grid_whole import check_axes, report_grid
from ._longitudes import narrower_centre, wrap
from ._options import Columns, Method, Reading
from ._pipeline import (
    Tally,
    describe_settings,
    label,
    open_tables,
    report_rows,
    report_wrapped,
    saved_model,
    split_fields,
)
from ._preview import Preview

_WORKER_SETTINGS = {
    # Dask's default lets a gigabyte wait for the network in each worker.
    "distributed.p2p.comm.buffer": "100 MiB",
    # Dask has glibc return every temporary array to the system, which halves the shuffle's speed.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.admin.large-graph-warning-threshold": "1 GB",
}


def grid_tiled(
    paths: Sequence[str],
    product: Product,
    columns: Columns,
    extent: Extent,
    dims: int | None,
    method: Method,
    reading: Reading,
    cluster: Cluster,
    report: Report,
) -> None:
    require("working tile by tile", "dask", "distributed", "pandas")
    if not grid_format(product.path).piecewise:
        raise ValueError("tiles are written to GeoTIFF (.tif), Zarr (.zarr) or NetCDF (.nc)")
    if product.layers:
        raise ValueError("--layers is for one process; leave out --workers and --scheduler")
    if saved_model(paths) or not all(map(os.path.isfile, paths)):
        raise ValueError("workers read tables from files, not a saved model or standard input")
    from ..distributed import check_settings, check_splits, tile_model
    from ..distributed._census import take_census
    from ..distributed._grid import tiled_grid

    model = method.build()
    check_splits(model)
    inputs = open_tables(paths, columns, reading, dims, report)
    check_axes(inputs.coords, product, extent)
    dims = len(inputs.coords)
    neighbors = check_settings(model, dims)
    if cluster.workers and model.threads is None:
        model.threads = max(1, _cores() // cluster.workers)

    with ExitStack() as stack:
        with report.step("start"):
            client = stack.enter_context(_connect(cluster))

        def count(frame: Any) -> Any:
            with report.step("survey"):
                return take_census(frame, dims, neighbors + 1, lambda t: _in_order(client, t))

        frame = _frame(inputs, None)
        census = count(frame)
        clouds = [s.source.rows for s in inputs.selections if isinstance(s.source, LasSource)]
        filtered = sum(clouds) - census.rows if len(clouds) == len(paths) else 0
        if not census.sites:
            raise inputs.nothing_usable(census.rows, filtered)
        report_rows(report, census.sites, census.rows - census.sites, filtered, len(paths))
        labels = label(inputs, census.bounds, columns.crs, False, report)
        if labels.degrees:
            longitudes = np.append(census.sample[:, 0], census.bounds[0])
            centre = narrower_centre(longitudes) if extent.centre is None else extent.centre
            if centre is not None and wrap(longitudes, centre):
                report_wrapped(report, centre)
                frame = _frame(inputs, centre)
                census = count(frame)
        for name, span in zip(labels.fields, census.value_range, strict=True):
            warn_of_markers(name, *span)
        local = tile_model(model, frame, replace(census, reach=census.bounds), labels.fields)
        grid = extent.grid(census.bounds, census.sites)
        report_grid(report, grid, labels, grid, census.bounds)
        report.line("model", describe_settings(model._method, local.recipe.to_settings()))
        with report.step("plan"):
            result = tiled_grid(local, frame, census, grid, _chunks(grid, product))

        tally = Tally(labels.fields, census.value_range)
        preview = Preview(grid, labels, (census.sample[:, :dims], census.sample[:, dims:]))
        raster = Raster(grid, labels.coords, labels.fields, labels.crs, product.dtype)
        spans = [[slice(*p) for p in pairwise(np.cumsum([0, *n]).tolist())] for n in result.chunks]
        windows = list(each_of(*spans[:-1]))
        with report.step("tiles"), open_grid(product.path, raster) as write:
            for number, block in _completed(client, list(result.to_delayed().ravel())):
                fields = split_fields(block, len(labels.fields), dims)
                write(windows[number], fields)
                tally.add(fields)
                preview.add(windows[number], fields)
    tally.tell(report, f"{grid.registration}s")
    if product.plot:
        with report.step("plot"):
            preview.draw(product.plot)


def _cores() -> int:
    from dask.system import CPU_COUNT

    return CPU_COUNT


@contextmanager
def _connect(cluster: Cluster) -> Iterator[Any]:
    import dask
    from distributed import Client, KilledWorker, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_WORKER_SETTINGS))
        # Failures reach the user once, as exceptions, and not again from every log.
        logging.disable(logging.CRITICAL)
        stack.callback(logging.disable, logging.NOTSET)
        address: Any = cluster.scheduler
        if cluster.workers:
            scratch = tempfile.TemporaryDirectory(
                prefix="scatterfit-", dir=dask.config.get("temporary-directory", None)
            )
            address = LocalCluster(
                n_workers=cluster.workers,
                threads_per_worker=1,
                memory_limit=cluster.worker_memory or "auto",
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.CRITICAL,
                local_directory=stack.enter_context(scratch),
            )
            stack.enter_context(address)
        client = stack.enter_context(Client(address))
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting for some")
        try:
            yield client
        except KilledWorker as error:
            raise MemoryError(
                "workers kept dying on one task, most likely for want of memory; raise "
                "--worker-memory, or split compressed text into smaller files"
            ) from error


def _completed(client: Any, tasks: list[Any]) -> Iterator[tuple[int, Any]]:
    """Each task's number and result as it finishes; the cluster then forgets it."""
    from distributed import as_completed

    numbers = {future: number for number, future in enumerate(client.compute(tasks))}
    report = current_callback()
    for future in as_completed(list(numbers)):
        yield numbers.pop(future), future.result()
        future.release()
        if report:
            report(1 - len(numbers) / len(tasks))


def _in_order(client: Any, tasks: list[Any]) -> list[Any]:
    results = dict(_completed(client, tasks))
    return [results[number] for number in range(len(tasks))]


def _chunks(grid: Grid, product: Product) -> Any:
    """Chunks that hold whole tiles of the file; those of a GeoTIFF start from the top."""
    from ..distributed._grid import CHUNK_EDGE

    edge = CHUNK_EDGE[grid.ndim]
    if not is_geotiff(product.path):
        return edge
    whole, rest = divmod(grid.shape[1], edge)
    return edge, (rest,) * bool(rest) + (edge,) * whole


def _frame(inputs: Inputs, centre: float | None) -> Any:
    """The files as a Dask frame, read by the same readers as in one process."""
    import dask.dataframe as dd
    import pandas as pd

    pieces = [_Piece(s, part, centre) for s in inputs.selections for part in s.source.parts()]
    meta = pd.DataFrame(np.empty((0, len(inputs.coords) + len(inputs.fields))))
    return dd.from_map(_Piece.read, pieces, meta=meta, enforce_metadata=False)


class _Piece:
    def __init__(self, selection: Selection, part: Span | None, centre: float | None) -> None:
        self._selection, self._part, self._centre = selection, part, centre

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
        if self._centre is not None:
            wrap(rows[:, 0], self._centre)
        return pd.DataFrame(rows, copy=False)
