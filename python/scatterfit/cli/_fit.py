"""scatterfit fit"""

from pathlib import Path
from typing import Annotated

from ._console import Report
from ._options import Columns, Method, Reading, Tables, output


def fit(
    paths: Tables,
    path: Annotated[Path, output("The model, under any name.")],
    columns: Columns,
    method: Method,
    reading: Reading,
) -> None:
    """Fit a model and save it, for grid and predict."""
    from ..io import expand, save
    from ._models import fit_sites
    from ._results import check_outputs
    from .sites import LoadedSites, open_tables

    report = Report()
    paths = expand(paths)
    check_outputs([*paths, method.config], path)
    model = method.build()
    inputs = open_tables(paths, columns, reading, None, report)
    sites = LoadedSites(inputs, columns.crs, model, report)
    fit_sites(model, sites, report)
    labels = sites.labels
    metadata = {"coords": labels.coords, "fields": labels.fields, "crs": labels.crs}
    with report.step("write"):
        save(model, path, metadata=metadata)
    report.finish(path)
