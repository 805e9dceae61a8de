"""Coordinate reference systems. Coordinates are labelled and checked, never reprojected."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._errors import quoted, require
from .text import axis_role

if TYPE_CHECKING:
    import pyproj

WGS84 = "EPSG:4326"


def parse_crs(text: str) -> "pyproj.CRS":
    require("a CRS", "pyproj")
    import pyproj

    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"{quoted(str(text))} is not a known CRS; give a code such as EPSG:32610, WKT or a "
            "PROJ string"
        ) from None


def same_crs(a: str | None, b: str | None) -> bool:
    if a == b or a is None or b is None:
        return a == b
    return parse_crs(a).equals(parse_crs(b), ignore_axis_order=True)


def is_geographic(crs: str) -> bool:
    return crs == WGS84 or parse_crs(crs).is_geographic


def describe_crs(crs: str) -> str:
    if crs == WGS84:
        return "WGS 84 (EPSG:4326)"
    parsed = parse_crs(crs)
    code = parsed.to_authority(min_confidence=100)
    unit = parsed.axis_info[0].unit_name if parsed.axis_info else "no unit"
    return f"{parsed.name} ({':'.join(code) + ', ' if code else ''}{unit})"


def named_as_degrees(coords: Sequence[str]) -> bool:
    return [axis_role(name) for name in coords[:2]] == ["longitude", "latitude"]


def could_be_degrees(bounds: NDArray) -> bool:
    return len(bounds) >= 2 and bool((np.abs(bounds[:2]).max(axis=1) <= (360, 90)).all())


def contradiction(crs: str | None, coords: Sequence[str], bounds: NDArray) -> str | None:
    """Why sites with these names and (d, 2) bounds are unlikely to be in `crs`."""
    if len(bounds) < 2:
        return None
    spans = " and ".join(
        f"{name} runs from {low:.7g} to {high:.7g}"
        for name, (low, high) in zip(coords[:2], bounds, strict=False)
    )
    swapped = "; the two may be swapped" if could_be_degrees(bounds[1::-1]) else ""
    if crs is None:
        if named_as_degrees(coords) and not could_be_degrees(bounds):
            return f"{spans}, which cannot be degrees of longitude and latitude{swapped}"
        return None
    start = f"the CRS {describe_crs(crs)} contradicts the coordinates: it is"
    if is_geographic(crs):
        return None if could_be_degrees(bounds) else f"{start} in degrees, but {spans}{swapped}"
    if could_be_degrees(bounds) and (named_as_degrees(coords) or not _within_area(crs, bounds)):
        return f"{start} projected, but {spans}, like degrees; --crs does not reproject"
    if not _within_area(crs, bounds):
        return f"{start} meant for another part of the world than where {spans}"
    return None


def _within_area(crs: str, bounds: NDArray) -> bool:
    import pyproj

    parsed = parse_crs(crs)
    if parsed.area_of_use is None or parsed.geodetic_crs is None or not parsed.is_projected:
        return True
    to_degrees = pyproj.Transformer.from_crs(parsed, parsed.geodetic_crs, always_xy=True)
    longitude, latitude = to_degrees.transform(*bounds[:2].mean(axis=1))
    west, south, east, north = parsed.area_of_use.bounds
    margin = 4  # surveys often run some way into the next zone
    width = (east - west) % 360 or 360
    inside = (longitude - west + margin) % 360 <= width + 2 * margin
    return inside and south - margin <= latitude <= north + margin
