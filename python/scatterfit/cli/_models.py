"""Fit, load and describe the command's model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..io import default_coords, default_fields, is_model, load, read_metadata
from ._console import Report
from ._options import Columns, Method
from .sites import Labels, LoadedSites, label


def saved_model(paths: Sequence[str]) -> str | None:
    models = [path for path in paths if is_model(path)]
    if models and len(paths) > 1:
        raise ValueError(f"{models[0]} is a saved model, so it must be the only input")
    return models[0] if models else None


def fit_sites(model: Any, sites: LoadedSites, report: Report) -> Any:
    values = sites.values[:, 0] if sites.values.shape[1] == 1 else sites.values
    with report.step("fit"):
        model.fit(sites.points, values)
    report.line("model", describe_model(model))
    return model


def describe_model(model: Any) -> str:
    settings = dict(model.settings_)
    if searcher := getattr(model, "searcher_name_", None):
        settings["searcher"] = searcher
    return describe_settings(model._method, settings)


def describe_settings(method: str, settings: dict[str, Any]) -> str:
    shown = (
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in settings.items()
        if value is not None and key != "method"
    )
    return f"{method}: {', '.join(shown)}"


def load_model(path: str, columns: Columns, method: Method, report: Report) -> tuple[Any, Labels]:
    """A saved model and its labels; --coords and --values rename them."""
    if fixed := sorted(set(method.keywords()) - {"threads"}):
        raise ValueError(
            f"{path} is already fitted, so {', '.join(fixed)} cannot be set; give the setting to "
            "scatterfit fit"
        )
    with report.step("read"):
        model = load(path)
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
    return model, label(labels, np.asarray(model.bounds_), columns.crs, model, report)


def stored_labels(path: str, model: Any) -> Labels:
    """The labels that `scatterfit fit` saved, or plain ones for a model saved from Python."""
    metadata = read_metadata(path)

    def names(key: str, default: tuple[str, ...]) -> tuple[str, ...]:
        stored = metadata.get(key)
        fits = isinstance(stored, list) and len(stored) == len(default)
        return tuple(map(str, metadata[key])) if fits else default

    crs = metadata.get("crs")
    return Labels(
        names("coords", default_coords(model.n_dims_)),
        names("fields", default_fields(model.n_fields_)),
        crs if isinstance(crs, str) else None,
        degrees=False,
    )
