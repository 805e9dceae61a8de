"""What the writers of grids share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ...grid import Grid
from .._crs import is_geographic, named_as_degrees, parse_crs
from ..text import distinct

Window = tuple[slice, ...]
# Takes a window of the grid and its values, one array for each field.
PieceWriter = Callable[[Window, list[NDArray]], None]

GRID_MAPPING = "spatial_ref"


@dataclass(frozen=True)
class Raster:
    """A grid and its labels."""

    grid: Grid
    coords: tuple[str, ...]
    fields: tuple[str, ...]
    crs: str | None = None
    dtype: str = "float64"

    def variable_names(self) -> tuple[list[str], list[str]]:
        """Names for axes and fields that NetCDF and Zarr accept."""
        names = [
            "".join(c if c.isalnum() or c in "_-." else "_" for c in name).strip("_-.")[:60]
            for name in self.coords + self.fields
        ]
        names = distinct((name or "value" for name in names), taken=[GRID_MAPPING, "zarr.json"])
        return names[: self.grid.ndim], names[self.grid.ndim :]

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
        mapping = {"grid_mapping": GRID_MAPPING} if self.crs else {}
        return [{"long_name": name, **mapping} for name in self.fields]

    def crs_attributes(self) -> dict[str, Any]:
        return parse_crs(self.crs).to_cf() if self.crs else {}


def default_coords(count: int) -> tuple[str, ...]:
    return tuple("xyz"[:count] if count <= 3 else (f"x{i}" for i in range(count)))


def default_fields(count: int) -> tuple[str, ...]:
    return ("value",) if count == 1 else tuple(f"value{i + 1}" for i in range(count))
