"""Fit, load and describe the command's model."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import io
from .._arrays import Targets
from .._block_reduce import Cells
from ..grid import Grid
from ._console import Report
from ._options import Blocks, Columns, Method
from .sites import (
    Batch,
    Labels,
    LoadedSites,
    settle_crs,
    sharing_sites,
    slot_names,
    stacked,
    tell_of_model,
)

_UNSHOWN = ("method", "widens", "shrinks")  # settings that are no keyword of a model


def saved_model(paths: Sequence[str]) -> str | None:
    models = [path for path in paths if io.is_model(path)]
    if models and len(paths) > 1:
        raise ValueError(f"{models[0]} is a saved model, so it must be the only input")
    return models[0] if models else None


def block_cells(blocks: Blocks, bounds: NDArray) -> Cells:
    """The cells that `grid --spacing` would lay over the sites."""
    if len(blocks.steps or ()) not in (1, len(bounds)):
        raise ValueError(f"--spacing takes one size, or one for each of the {len(bounds)} axes")
    flat = np.ptp(bounds, axis=1) == 0
    box = bounds + np.outer(flat * np.abs(blocks.steps or 0), (-0.5, 0.5))
    return Cells.of(Grid(box, spacing=blocks.steps)).covering(bounds)


def report_reduction(report: Report, how: str, before: int, after: int) -> None:
    report.line("block", f"{before:,} sites were reduced to {after:,}, the {how} of each cell")


def reduce_groups(
    groups: list[Batch], cells: Cells, how: str, threads: int | None, report: Report
) -> list[Batch]:
    """Empties `groups`, so that their rows are freed before the fit."""
    batches, before, after = [], 0, 0
    with report.step("block"):
        while groups:
            before += len(groups[0].points)
            reduced = groups.pop(0).reduced(cells, how, threads)
            after += max(len(batch.points) for batch in reduced)
            batches += reduced
    report_reduction(report, how, before, after)
    return batches


def fit_sites(model: Any, sites: LoadedSites, blocks: Blocks, report: Report) -> Labels:
    """Fit one model, with a field for each value column and group of --by."""
    batches = sites.take_groups()
    if blocks.how:
        cells = block_cells(blocks, sites.summary.bounds)
        batches = reduce_groups(batches, cells, blocks.how, model.threads, report)
    table = stacked(sharing_sites(batches))
    with report.step("fit"):
        table.fit(model)
    labels = replace(sites.labels, fields=slot_names(sites.inputs, table.slots))
    report.line("model", describe_model(model))
    for topic, text in findings(model, labels.fields)[:10]:
        report.line(topic, text)
    return labels


def findings(model: Any, fields: Sequence[str]) -> list[tuple[str, str]]:
    """What a fit made of each field, as topics and sentences."""
    if model.settings_.get("robust"):
        weights = model.robust_weights_.reshape(-1, len(fields))
        counts = zip(fields, (weights == 0).sum(axis=0), (weights >= 0).sum(axis=0), strict=True)
        return [
            ("robust", f"{name}: {rejected:,} of {total:,} sites were rejected as blunders")
            for name, rejected, total in counts
        ]
    if has_uncertainty(model):
        pairs = zip(fields, model.describe(), strict=True)
        return [("learned", f"{name}: {sentence}") for name, sentence in pairs]
    return []


def predict(
    model: Any, queries: NDArray | Grid | Targets, uncertainty: bool, tolerance: float | None = None
) -> tuple[NDArray, ...]:
    """The values, and their standard deviations if those are asked for."""
    keywords = {"tolerance": tolerance} if tolerance else {}
    if uncertainty:
        return model.predict(queries, return_std=True, **keywords)
    return (model.predict(queries, **keywords),)


def check_uncertainty(model: Any) -> None:
    if not has_uncertainty(model):
        raise ValueError(f"{model._method} gives no uncertainty; --method kriging does")


def has_uncertainty(model: Any) -> bool:
    return getattr(model, "_method", None) == "kriging"


def describe_model(model: Any) -> str:
    settings = dict(model.settings_)
    if searcher := getattr(model, "searcher_name_", None):
        settings["searcher"] = searcher
    return describe_settings(model._method, settings)


def describe_settings(method: str, settings: dict[str, Any]) -> str:
    shown = (
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in settings.items()
        if value is not None and key not in _UNSHOWN
    )
    return f"{method}: {', '.join(shown)}"


def load_model(
    path: str, columns: Columns, block: str | None, method: Method, report: Report
) -> tuple[Any, Labels]:
    """A saved model and its labels; --coords and --values rename them."""
    of_sites = {"--where": columns.where, "--by": columns.by, "--weights": columns.weights}
    given = [name for name, value in (of_sites | {"--block": block}).items() if value]
    if fixed := sorted(set(method.keywords()) - {"threads"}) + given:
        raise ValueError(
            f"{path} is already fitted, so {', '.join(fixed)} cannot be set; give the setting to "
            "scatterfit fit"
        )
    with report.step("read"):
        model = io.load(path)
    if not model._layout.is_table:
        raise ValueError(f"{path} has complex or tensor values, which only Python can predict")
    if method.threads is not None:
        model.threads = method.threads
    labels = stored_labels(path, model)
    for key, text in (("coords", columns.coords), ("fields", columns.values)):
        if text is not None:
            names: Any = tuple(name.strip() for name in text.split(","))
            if len(names) != len(getattr(labels, key)):
                raise ValueError(f"{path} has {', '.join(getattr(labels, key))}, unlike {text!r}")
            labels = replace(labels, **{key: names})
    report.line("model", f"{describe_model(model)}; fitted to {model.n_sites_:,} sites")
    for topic, text in findings(model, labels.fields)[:10]:
        report.line(topic, text)
    bounds = np.asarray(model.bounds_)
    labels = settle_crs(labels, bounds, columns.crs, getattr(model, "geographic", False), report)
    if columns.to_crs and not io.same_crs(columns.to_crs, labels.crs):
        known = f"in {io.describe_crs(labels.crs)}" if labels.crs else "without a CRS (see --crs)"
        raise ValueError(
            f"{path} was fitted {known}, and cannot be reprojected; give --to-crs to scatterfit fit"
        )
    tell_of_model(labels, bounds, model, report)
    return model, labels


def labels_to_store(labels: Labels) -> dict[str, Any]:
    stored = asdict(labels)
    del stored["degrees"]
    return stored


def stored_labels(path: str, model: Any) -> Labels:
    """The labels that `scatterfit fit` saved, or plain ones for a model saved from Python."""

    def names(stored: Any, default: tuple[str, ...]) -> tuple[str, ...]:
        fits = isinstance(stored, list) and len(stored) == len(default)
        return tuple(map(str, stored)) if fits else default

    def labels(stored: dict[str, Any]) -> Labels:
        crs, as_read = stored.get("crs"), stored.get("as_read")
        return Labels(
            names(stored.get("coords"), io.default_coords(model.n_dims_)),
            names(stored.get("fields"), io.default_fields(model.n_fields_)),
            crs if isinstance(crs, str) else None,
            swapped=stored.get("swapped") is True,
            as_read=labels(as_read) if isinstance(as_read, dict) else None,
        )

    return labels(io.read_metadata(path))
