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
    from ._pipeline import check_outputs, fit_survey, on_sphere, open_tables, read_survey

    report = Report()
    paths = expand(paths)
    check_outputs([*paths, method.config], path)
    model = method.build()
    inputs = open_tables(paths, columns, reading, None, report)
    survey = read_survey(inputs, columns.crs, on_sphere(model), report)
    fit_survey(model, survey, report)
    labels = survey.labels
    metadata = {"coords": labels.coords, "fields": labels.fields, "crs": labels.crs}
    with report.step("write"):
        save(model, path, metadata=metadata)
    report.finish(path)
