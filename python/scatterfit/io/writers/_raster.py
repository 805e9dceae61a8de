"""What the writers of grids share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...grid import Grid
from .._crs import is_geographic, named_as_degrees, parse_crs
from ..text import distinct

Window = tuple[slice, ...]
# Takes a window of the grid, an array of its values for each field, and their level.
LevelWriter = Callable[[Window, list[NDArray], int], None]

GRID_MAPPING = "spatial_ref"
_TIME_UNITS = (("D", "days"), ("s", "seconds"), ("us", "microseconds"))


class PieceWriter(Protocol):
    def __call__(self, window: Window, fields: list[NDArray], level: int | None = None) -> None:
        """Write a window of each field: of one level, or else with all levels on a last axis."""


@dataclass(frozen=True)
class Raster:
    """A grid and its labels."""

    grid: Grid
    coords: tuple[str, ...]
    fields: tuple[str, ...]
    crs: str | None = None
    dtype: str = "float64"
    by: str | None = None  # the name of one more axis, such as a date
    levels: NDArray | None = field(default=None, compare=False)  # numbers, datetime64 or text
    threads: int | None = None

    @property
    def level_count(self) -> int:
        return 1 if self.levels is None else len(self.levels)

    @property
    def all_coords(self) -> tuple[str, ...]:
        return self.coords if self.levels is None else (*self.coords, self.by or "level")

    def band_names(self) -> list[str]:
        """Each field in turn, with each of its levels."""
        if self.levels is None:
            return list(self.fields)
        return [
            f"{name} {self.all_coords[-1]}={level}" for name in self.fields for level in self.levels
        ]

    def level_axis(self) -> tuple[NDArray, dict[str, str]]:
        """The levels and their attributes as the CF conventions have them."""
        assert self.levels is not None
        levels, attributes = self.levels, {"long_name": self.all_coords[-1]}
        if levels.dtype.kind != "M":
            return levels, attributes
        code, unit = next(
            pair
            for pair in _TIME_UNITS
            if (levels.astype(f"M8[{pair[0]}]") == levels).all() or pair[0] == "us"
        )
        attributes |= {"standard_name": "time", "axis": "T", "calendar": "proleptic_gregorian"}
        attributes["units"] = f"{unit} since 1970-01-01 00:00:00"
        return levels.astype(f"M8[{code}]").astype(np.int64), attributes

    def variable_names(self) -> tuple[list[str], list[str]]:
        """Names for axes and fields that NetCDF and Zarr accept."""
        names = [
            "".join(c if c.isalnum() or c in "_-." else "_" for c in name).strip("_-.")[:60]
            for name in self.all_coords + self.fields
        ]
        names = distinct((name or "value" for name in names), taken=[GRID_MAPPING, "zarr.json"])
        return names[: len(self.all_coords)], names[len(self.all_coords) :]

    def axis_attributes(self) -> list[dict[str, str]]:
        """What the CF conventions say of each axis."""
        attributes = [{"long_name": name} for name in self.coords]
        for entry, letter in zip(attributes, "XYZ", strict=False):
            entry["axis"] = letter
        known: list[dict[str, str]] = []
        if is_geographic(self.crs) if self.crs else named_as_degrees(self.coords):
            known = [
                {"standard_name": "longitude", "units": "degrees_east"},
                {"standard_name": "latitude", "units": "degrees_north"},
            ]
        elif self.crs and (axes := parse_crs(self.crs).axis_info):
            metres = axes[0].unit_conversion_factor
            units = "m" if metres == 1 else f"{metres!r} m"
            known = [{"standard_name": f"projection_{a}_coordinate", "units": units} for a in "xy"]
        for entry, more in zip(attributes, known, strict=False):
            entry.update(more)
        return attributes

    def field_attributes(self) -> list[dict[str, str]]:
        # As a coordinate, the CRS stays with a variable that xarray takes from the file.
        mapping = dict.fromkeys(("grid_mapping", "coordinates"), GRID_MAPPING) if self.crs else {}
        return [{"long_name": name, **mapping} for name in self.fields]

    def crs_attributes(self) -> dict[str, Any]:
        assert self.crs
        attributes = parse_crs(self.crs).to_cf()
        return attributes | {"spatial_ref": attributes["crs_wkt"]}  # the name that GMT looks for


def default_coords(count: int) -> tuple[str, ...]:
    return tuple("xyz"[:count] if count <= 3 else (f"x{i}" for i in range(count)))


def default_fields(count: int) -> tuple[str, ...]:
    return ("value",) if count == 1 else tuple(f"value{i + 1}" for i in range(count))
