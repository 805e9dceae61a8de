"""scatterfit fit"""

from pathlib import Path
from typing import Annotated

from ._console import Report
from ._options import Blocks, Columns, Method, Reading, Tables, output


def fit(
    paths: Tables,
    path: Annotated[Path, output("The model, under any name.")],
    columns: Columns,
    blocks: Blocks,
    method: Method,
    reading: Reading,
) -> None:
    """Fit a model and save it, for grid and predict."""
    from ..io import expand, save
    from ._models import fit_sites, labels_to_store
    from ._results import check_outputs
    from .sites import LoadedSites, check_weights, open_tables

    report = Report()
    paths = expand(paths)
    check_outputs([*paths, method.config], path)
    model = method.build()
    check_weights(columns, model)
    sites = LoadedSites(open_tables(paths, columns, reading, None, report))
    sites.prepare(columns, model, report)
    labels = fit_sites(model, sites, blocks, report)
    with report.step("write"):
        save(model, path, metadata=labels_to_store(labels))
    report.finish(path)
