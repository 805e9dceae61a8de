"""scatterfit predict"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np

from ._arguments import option
from ._console import Report
from ._options import Blocks, Columns, Method, Reading, TablesOrModel, Text, output

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def predict(
    paths: TablesOrModel,
    at: Annotated[str, option("QUERIES", "The table of places to predict at.")],
    path: Annotated[Path, output("The table with its new columns: .csv, .parquet, .gpkg, ....")],
    *,
    at_coords: Annotated[
        Text, option("X,Y", "The coordinate columns of QUERIES.  [default: as in INPUT]")
    ] = None,
    layers: Annotated[Text, option("uncertainty", "Also add kriging's standard deviation.")] = None,
    columns: Columns,
    blocks: Blocks,
    method: Method,
    reading: Reading,
) -> None:
    """Add a column of predictions to a table, for each field."""
    import pyarrow as pa

    from .. import io
    from . import _models
    from ._results import Tally, check_outputs, split_fields
    from .sites import LoadedSites, Queries, check_weights, open_tables

    report = Report()
    paths = io.expand(paths)
    extension = io.table_format(path)
    check_outputs([*paths, at, method.config], path)
    if at == "-" and "-" in paths:
        raise ValueError("standard input can hold the sites or the queries, not both")
    if layers not in (None, "uncertainty"):
        raise ValueError(f"predict takes --layers uncertainty, not {layers!r}")
    saved = _models.saved_model(paths)
    # Options that pick rows describe INPUT, unless there is no table but the queries.
    options = replace(reading.options(), every_row=True)
    if not saved:
        sheet = options.sheet if at.lower().endswith(_WORKBOOKS) or at in paths else None
        options = replace(options, classes=(), skip_rows=0, sheet=sheet)
    source = io.open_source(at, options)
    if saved:
        model, labels = _models.load_model(saved, columns, blocks.how, method, report)
    else:
        check_weights(columns, model := method.build())
    if layers:
        _models.check_uncertainty(model)
    if saved:
        queries = Queries(source, at_coords, labels, report)
    else:
        sites = LoadedSites(open_tables(paths, columns, reading, None, report))
        sites.prepare(columns, model, report)
        queries = Queries(source, at_coords, sites.labels, report)
        labels = _models.fit_sites(model, sites, blocks, report)
    with report.step("predict"):
        found = _models.predict(model, queries.as_fitted(model, report), bool(layers))
    fields = [field for part in found for field in split_fields(part, len(labels.fields), 1)]
    tally = Tally(labels.fields, model.value_range_)
    tally.add(fields)
    tally.tell(report, "rows")
    with report.step("write"):
        table = source.table(verbatim=extension.startswith((".csv", ".tsv")))
        if table.num_rows != len(queries.points):
            raise ValueError(f"{source.label} changed while it was being read")
        taken = set(map(io.fold, table.column_names))
        names = [f"{name}_predicted" if io.fold(name) in taken else name for name in labels.fields]
        names += [f"{name}_uncertainty" for name in labels.fields if layers]
        for name, field in zip(io.distinct(names, table.column_names), fields, strict=True):
            table = table.append_column(name, pa.array(field, mask=np.isnan(field)))
        io.write_table(path, table, points=queries.points, crs=queries.crs)
    report.line("added", ", ".join(table.column_names[-len(fields) :]))
    report.finish(path)
