"""scatterfit predict"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import NDArray

from .._warnings import warn
from ._console import Report
from ._options import Columns, Method, Reading, TablesOrModel, Text, option, output

if TYPE_CHECKING:
    from ..io import Source


def predict(
    paths: TablesOrModel,
    at: Annotated[str, option("QUERIES", "The table of places to predict at.")],
    path: Annotated[Path, output("The table with its new columns: .csv, .tsv, .parquet or .npz.")],
    *,
    at_coords: Annotated[
        Text, option("X,Y", "The coordinate columns of QUERIES.  [default: as in INPUT]")
    ] = None,
    columns: Columns,
    method: Method,
    reading: Reading,
) -> None:
    """Add a column of predictions to a table, for each field."""
    import pyarrow as pa

    from ..io import (
        TABLE_FORMATS,
        by_extension,
        could_be_degrees,
        distinct,
        expand,
        fold,
        open_source,
        same_crs,
        write_table,
    )
    from ._models import fit_sites, load_model, saved_model
    from ._results import Tally, check_outputs, split_fields
    from .sites import LoadedSites, box, open_tables, wrap

    report = Report()
    paths = expand(paths)
    by_extension(path, TABLE_FORMATS, "a table")
    check_outputs([*paths, at, method.config], path)
    if at == "-" and "-" in paths:
        raise ValueError("standard input can hold the sites or the queries, not both")
    saved = saved_model(paths)
    # Options that pick rows describe INPUT, unless there is no table but the queries.
    options = reading.options()
    source = open_source(at, options if saved else replace(options, classes=(), skip_rows=0))
    if saved:
        model, labels = load_model(saved, columns, method, report)
        queries = _read_queries(source, at_coords, labels.coords, report)
    else:
        model = method.build()
        inputs = open_tables(paths, columns, reading, None, report)
        queries = _read_queries(source, at_coords, inputs.coords, report)
        sites = LoadedSites(inputs, columns.crs, model, report)
        labels = sites.labels
        fit_sites(model, sites, report)
    if source.crs and labels.crs and not same_crs(source.crs, labels.crs):
        warn(f"{source.label} is in another CRS than the sites, and is not reprojected")
    data_box = np.asarray(model.bounds_)
    if labels.degrees and could_be_degrees(box(queries)):
        wrap(queries, data_box[0].mean())
    margin = np.ptp(data_box, axis=1).max()
    far = ((queries < data_box[:, 0] - margin) | (queries > data_box[:, 1] + margin)).any(axis=1)
    if far.any() and margin > 0:
        warn(
            f"{far.sum():,} of {len(far):,} queries lie far outside the data; are their columns "
            "in the same order and units?"
        )
    with report.step("predict"):
        fields = split_fields(model.predict(queries), len(labels.fields), 1)
    tally = Tally(labels.fields, model.value_range_)
    tally.add(fields)
    tally.tell(report, "rows")
    with report.step("write"):
        table = source.table(verbatim=not path.name.lower().endswith((".parquet", ".npz")))
        if table.num_rows != len(queries):
            raise ValueError(f"{source.label} changed while it was being read")
        taken = set(map(fold, table.column_names))
        names = [f"{name}_predicted" if fold(name) in taken else name for name in labels.fields]
        for name, field in zip(distinct(names, table.column_names), fields, strict=True):
            table = table.append_column(name, pa.array(field, mask=np.isnan(field)))
        write_table(path, table)
    report.line("added", ", ".join(table.column_names[-len(fields) :]))
    report.finish(path)


def _read_queries(
    source: "Source", given: str | None, coords: tuple[str, ...], report: Report
) -> NDArray:
    """Every row's coordinates, NaN where one is missing."""
    from ..io import Selection, choose_columns, listing

    axes: list[int] = []
    for wanted in [given] if given else [coords, None]:
        try:
            axes, _ = choose_columns(source, wanted, None, len(coords), with_values=False)
            break
        except ValueError:
            if given:
                raise
    if len(axes) != len(coords):
        raise ValueError(
            f"{source.label}: name the columns that stand for {', '.join(coords)} with "
            f"--at-coords, from {listing(source.names)}"
        )
    with report.step("read"):
        queries = np.concatenate([np.empty((0, len(axes))), *Selection(source, axes, []).blocks()])
    if not len(queries):
        raise ValueError(f"{source.label} has no rows to predict at")
    missing = np.isnan(queries).any(axis=1).sum()
    names = ", ".join(source.names[i] for i in axes)
    report.line("queries", f"{len(queries):,} rows at {names}; {missing:,} lack a coordinate")
    return queries
