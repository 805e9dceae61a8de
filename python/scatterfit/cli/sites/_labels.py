"""The names and the coordinate system of the sites."""

import importlib.util
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import io
from ..._warnings import warn
from .._console import Report


@dataclass(frozen=True)
class Labels:
    coords: tuple[str, ...]
    fields: tuple[str, ...]
    crs: str | None
    degrees: bool  # whether the first two coordinates are longitude and latitude


def label(
    source: io.Inputs | Labels, bounds: NDArray, given_crs: str | None, model: Any, report: Report
) -> Labels:
    """Settle the CRS, and warn where it does not suit sites within `bounds`."""
    geographic = getattr(model, "geographic", False)
    crs = io.parse_crs(given_crs).to_string() if given_crs else source.crs
    if source.crs and not io.same_crs(crs, source.crs):
        warn(
            f"--crs contradicts the input's own CRS, {io.describe_crs(source.crs)}; the "
            "coordinates are relabelled, not reprojected"
        )
    if doubt := io.contradiction(crs, source.coords, bounds):
        warn(doubt)
    degrees = io.could_be_degrees(bounds) and (
        geographic or (io.is_geographic(crs) if crs else io.named_as_degrees(source.coords))
    )
    if crs:
        report.line("crs", io.describe_crs(crs))
    elif degrees and importlib.util.find_spec("pyproj"):
        crs = io.WGS84
        report.line("crs", f"{io.describe_crs(crs)} is assumed; --crs names another")
    if degrees and not geographic and (latitude := np.abs(bounds[1]).max()) > 45:
        report.line(
            "note",
            f"at latitude {latitude:.0f} a degree east is {np.cos(np.radians(latitude)):.2f} of "
            "a degree north",
        )
        if report.suggests_geographic:
            report.line("hint", "--geographic measures distances on the sphere")
    return Labels(source.coords, source.fields, crs, degrees)
