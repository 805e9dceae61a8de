"""The steps that the commands share: check, read, fit or load."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._warnings import warn
from ..io import (
    WGS84,
    Inputs,
    Points,
    by_extension,
    check_output,
    contradiction,
    could_be_degrees,
    default_coords,
    default_fields,
    describe_crs,
    is_geographic,
    is_model,
    load,
    named_as_degrees,
    open_inputs,
    parse_crs,
    read_metadata,
    require,
    same_crs,
)
from ._console import Report
from ._longitudes import narrower_centre, wrap
from ._options import Columns, Method, Reading

_PICTURES = dict.fromkeys((".png", ".jpg", ".jpeg", ".pdf", ".svg"))


@dataclass(frozen=True)
class Labels:
    coords: tuple[str, ...]
    fields: tuple[str, ...]
    crs: str | None
    degrees: bool  # whether the first two coordinates are longitude and latitude


@dataclass(frozen=True)
class Survey:
    """Sites and values, ready to be fitted."""

    points: NDArray
    values: NDArray
    labels: Labels


def check_outputs(inputs: Sequence[Any], output: Path | None, plot: Path | None = None) -> None:
    if plot:
        by_extension(plot, _PICTURES, "a picture")
        require("a picture", "matplotlib")
        if output and output.resolve() == plot.resolve():
            raise ValueError(f"{plot} is named both as the output and as the picture")
    for path in filter(None, (output, plot)):
        check_output(path, filter(None, inputs))


def saved_model(paths: Sequence[str]) -> str | None:
    models = [path for path in paths if is_model(path)]
    if models and len(paths) > 1:
        raise ValueError(f"{models[0]} is a saved model, so it must be the only input")
    return models[0] if models else None


def open_tables(
    paths: Sequence[str], columns: Columns, reading: Reading, dims: int | None, report: Report
) -> Inputs:
    if columns.crs:
        parse_crs(columns.crs)
    inputs = open_inputs(paths, columns.coords, columns.values, dims, reading.options())
    report.line(
        "columns", f"coordinates {', '.join(inputs.coords)}; values {', '.join(inputs.fields)}"
    )
    for note in inputs.notes[:5]:
        report.line("note", note)
    return inputs


def read_survey(
    inputs: Inputs, crs: str | None, geographic: bool, report: Report, centre: float | None = None
) -> Survey:
    """Read the rows; longitudes are brought to within 180 of `centre`, or else together."""
    with report.step("read"):
        found = inputs.read()
    report_rows(report, len(found.points), found.skipped, found.filtered, len(inputs.selections))
    labels = label(found, box(found.points), crs, geographic, report)
    if labels.degrees:
        centre = narrower_centre(found.points[:, 0]) if centre is None else centre
        if centre is not None and wrap(found.points[:, 0], centre):
            report_wrapped(report, centre)
    return Survey(found.points, found.values, labels)


def box(points: NDArray) -> NDArray:
    # Column by column, which is ten times faster than along the axis of a narrow array.
    return np.array([(np.fmin.reduce(column), np.fmax.reduce(column)) for column in points.T])


def report_rows(report: Report, used: int, skipped: int, filtered: int = 0, files: int = 1) -> None:
    text = f"{used + skipped + filtered:,} read" + f" from {files:,} files" * (files > 1)
    if filtered:
        text += f", {filtered:,} withheld or of other classes"
    reason = " for a missing coordinate or value" if skipped else ""
    report.line("rows", f"{text}, {skipped:,} skipped{reason}, {used:,} used")


def report_wrapped(report: Report, centre: float) -> None:
    report.line("note", f"longitudes were moved by 360 into {centre - 180:g}..{centre + 180:g}")


def label(
    source: Inputs | Points | Labels,
    bounds: NDArray,
    given_crs: str | None,
    geographic: bool,
    report: Report,
) -> Labels:
    """Settle the CRS, and warn where it does not suit sites within `bounds`."""
    crs = parse_crs(given_crs).to_string() if given_crs else source.crs
    if source.crs and not same_crs(crs, source.crs):
        warn(
            f"--crs contradicts the input's own CRS, {describe_crs(source.crs)}; the coordinates "
            "are relabelled, not reprojected"
        )
    if doubt := contradiction(crs, source.coords, bounds):
        warn(doubt)
    degrees = could_be_degrees(bounds) and (
        geographic or (is_geographic(crs) if crs else named_as_degrees(source.coords))
    )
    if crs:
        report.line("crs", describe_crs(crs))
    elif degrees and importlib.util.find_spec("pyproj"):
        crs = WGS84
        report.line("crs", f"{describe_crs(crs)} is assumed; --crs names another")
    if degrees and not geographic and (latitude := np.abs(bounds[1]).max()) > 45:
        report.line(
            "note",
            f"at latitude {latitude:.0f} a degree east is {np.cos(np.radians(latitude)):.2f} of "
            "a degree north; --geographic measures distances on the sphere",
        )
    return Labels(source.coords, source.fields, crs, degrees)


def on_sphere(model: Any) -> bool:
    return bool(getattr(model, "geographic", False))


def fit_survey(model: Any, survey: Survey, report: Report) -> Any:
    values = survey.values[:, 0] if survey.values.shape[1] == 1 else survey.values
    with report.step("fit"):
        model.fit(survey.points, values)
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
    return model, label(labels, np.asarray(model.bounds_), columns.crs, on_sphere(model), report)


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


class Tally:
    """Counts the results that are empty, or outside the range of the data."""

    def __init__(self, fields: Sequence[str], value_range: NDArray) -> None:
        self._fields, self._range = fields, np.asarray(value_range)
        self._counts = np.zeros((len(fields), 3), dtype=np.int64)
        self._seen = np.full((len(fields), 2), np.nan)

    def add(self, results: Sequence[NDArray]) -> None:
        for i, (result, (low, high)) in enumerate(zip(results, self._range, strict=False)):
            slack = 1e-12 * max(abs(low), abs(high))
            outside = np.count_nonzero((result < low - slack) | (result > high + slack))
            self._counts[i] += result.size, np.count_nonzero(np.isnan(result)), outside
            self._seen[i] = (
                np.fmin.reduce(result, axis=None, initial=self._seen[i, 0]),
                np.fmax.reduce(result, axis=None, initial=self._seen[i, 1]),
            )

    def tell(self, report: Report, unit: str) -> None:
        rows = list(zip(self._fields, self._counts, self._seen, self._range, strict=True))
        for name, (total, empty, outside), seen, (low, high) in rows[:10]:
            span = f"{seen[0]:.6g} to {seen[1]:.6g}; " if empty < total else ""
            report.line(
                "result",
                f"{name} {span}of {total:,} {unit}, {empty:,} empty and {outside:,} outside the "
                f"data's range ({low:.6g} to {high:.6g})",
            )
        if len(rows) > 10:
            report.line("result", f"and {len(rows) - 10} more fields")


def split_fields(result: NDArray, count: int, ndim: int) -> list[NDArray]:
    """One array of `ndim` axes for each of `count` fields."""
    return list(np.moveaxis(result.reshape(*result.shape[:ndim], count), -1, 0))
