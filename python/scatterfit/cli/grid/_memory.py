"""The plan, run in one process."""

from ..._memory import require_memory
from ...io import write_fields
from .._console import Report
from .._models import fit_sites, load_model, saved_model
from .._results import split_fields
from ..sites import LoadedSites
from ._layers import compute_layers
from ._options import Request
from ._plan import Plan, check_axes, open_inputs


def run_in_memory(request: Request, report: Report) -> None:
    sites = None
    if saved := saved_model(request.paths):
        model, labels = load_model(saved, request.columns, request.method, report)
        check_axes(labels.coords, request)
    else:
        model = request.method.build()
        inputs = open_inputs(request, model, report)
        sites = LoadedSites(inputs, request.columns.crs, model, report, request.extent.centre)
        labels = sites.labels
    plan = Plan(request, model, labels, sites.summary if sites else None, report)
    require_memory(
        8 * plan.grid.size * len(plan.raster.fields),
        f"a grid of {plan.grid.size:,} cells",
        "raise --spacing, or write it tile by tile with --workers N",
    )
    if sites:
        fit_sites(model, sites, report)
    points = sites.points if sites and plan.layers else None
    del sites
    with report.step("predict"):
        fields = split_fields(model.predict(plan.queries), len(labels.fields), plan.grid.ndim)
    if plan.layers:
        with report.step("layers"):
            fields += compute_layers(plan.layers, model, plan.queries, points)
    with report.step("write"):
        write_fields(request.product.path, plan.raster, fields)
    plan.add(tuple(slice(0, count) for count in plan.grid.shape), fields)
    plan.finish()
