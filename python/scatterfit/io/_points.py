"""Sites and values from one table or many."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._memory import require_memory
from .._progress import current_callback
from .._warnings import warn
from ._atomic import StrPath
from ._columns import Columns, choose_columns, find_columns, listing
from ._crs import same_crs
from ._errors import FileFormatError
from .readers import ReadOptions, Source, Span, expand, open_source

_USUAL_MARKERS = (
    -999.0,
    -999.25,
    -9999.0,
    -99999.0,
    -999999.0,
    -32767.0,
    -32768.0,
    9999.0,
    99999.0,
)
_WORKING_COPIES = 2.5  # the table, a model's sorted copy of it, and an index


@dataclass(frozen=True)
class Points:
    """What `read_points` found."""

    points: NDArray[np.float64]  # (N, d)
    values: NDArray[np.float64]  # (N, F); NaN where only some fields are missing
    coords: tuple[str, ...]
    fields: tuple[str, ...]
    crs: str | None
    skipped: int  # rows without all their coordinates, or without any value
    filtered: int  # points of a LAS file that are withheld or of another class
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Selection:
    """The chosen columns of one file."""

    source: Source
    axes: list[int]
    fields: list[int]

    def blocks(self, part: Span | None = None) -> Iterator[NDArray]:
        """Coordinates and then values, with NaN for all that is missing or infinite."""
        markers = _numeric_markers(self.source.options)
        for block in self.source.numbers(self.axes + self.fields, part):
            for marker in markers:
                # 0 or 99 may mark a missing value, but is a likely coordinate.
                columns = block if marker <= -999 else block[:, len(self.axes) :]
                columns[columns == marker] = np.nan
            if not np.isfinite(block).all():
                block[np.isinf(block)] = np.nan
            yield block


@dataclass(frozen=True)
class Inputs:
    """Files whose columns are chosen, but whose rows are not yet read."""

    selections: list[Selection]
    coords: tuple[str, ...]
    fields: tuple[str, ...]
    crs: str | None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for selection in self.selections for note in selection.source.notes)

    def read(self) -> Points:
        dims, width = len(self.coords), len(self.coords) + len(self.fields)
        expected = sum(selection.source.rows or 0 for selection in self.selections)
        _require_room(expected, width)
        points, values = np.empty((0, dims)), np.empty((0, width - dims))
        seen = kept = 0
        for selection in self.selections:
            for block in selection.blocks():
                seen += len(block)
                block = usable_rows(block, dims)
                stop = kept + len(block)
                if stop > len(points):
                    _require_room(stop, width)
                    rows = max(stop, expected) * 9 // 8 + 1
                    points, values = (_grown(array, kept, rows) for array in (points, values))
                points[kept:stop], values[kept:stop] = block[:, :dims], block[:, dims:]
                kept = stop
                if expected and (report := current_callback()):
                    report(min(seen / expected, 1))
        pa.default_memory_pool().release_unused()
        filtered = sum(selection.source.filtered for selection in self.selections)
        if not kept:
            raise self.nothing_usable(seen, filtered)
        for name, column in zip(self.fields, values[:kept].T, strict=True):
            if np.isnan(low := np.fmin.reduce(column)):
                raise FileFormatError(f"column {name!r} has no values; leave it out of --values")
            warn_of_markers(name, low, np.fmax.reduce(column))
        return Points(
            points[:kept],
            values[:kept],
            self.coords,
            self.fields,
            self.crs,
            seen - kept,
            filtered,
            self.notes,
        )

    def nothing_usable(self, rows: int, filtered: int) -> FileFormatError:
        files = listing([selection.source.label for selection in self.selections])
        if filtered and not rows:
            return FileFormatError(
                f"none of the {filtered:,} points of {files} is of the chosen --class; "
                "scatterfit info lists the classes"
            )
        return FileFormatError(
            f"none of the {rows:,} rows of {files} has numbers for "
            f"{listing(self.coords + self.fields)}"
        )


def open_inputs(
    paths: StrPath | Iterable[StrPath],
    coords: Columns,
    values: Columns,
    dims: int | None,
    options: ReadOptions,
) -> Inputs:
    return select([open_source(path, options) for path in expand(paths)], coords, values, dims)


def select(sources: Sequence[Source], coords: Columns, values: Columns, dims: int | None) -> Inputs:
    """Choose columns in the first file, and find the same ones in the others."""
    first = sources[0]
    with_values = values is None or isinstance(values, int) or len(values) > 0
    axes, fields = choose_columns(first, coords, values if with_values else None, dims, with_values)
    selections = [Selection(first, axes, fields)]
    for source in sources[1:]:
        found = (_same_columns(first, source, *both) for both in ((axes, coords), (fields, values)))
        selections.append(Selection(source, *found))
    located = [source for source in sources if source.crs]
    for source in located[1:]:
        if not same_crs(source.crs, located[0].crs):
            raise FileFormatError(
                f"{located[0].label} and {source.label} are in different coordinate systems; "
                "reproject one of them first"
            )
    names = first.names
    if not any(first.columns) and len(axes) <= 3:
        plain = dict(zip(axes, "xyz", strict=False))
        plain |= {fields[0]: "value"} if len(fields) == 1 else {}
        names = [plain.get(i, name) for i, name in enumerate(names)]
    return Inputs(
        selections,
        tuple(names[i] for i in axes),
        tuple(names[i] for i in fields),
        located[0].crs if located else None,
    )


def _same_columns(first: Source, other: Source, chosen: list[int], given: Columns) -> list[int]:
    if any(first.columns) and any(other.columns):
        try:
            return find_columns(other, [first.names[i] for i in chosen])
        except ValueError:
            if given is None:
                raise
            return find_columns(other, given)
    if len(other.columns) != len(first.columns):
        raise FileFormatError(
            f"{first.label} has {len(first.columns)} columns and {other.label} has "
            f"{len(other.columns)}; without a header in both, they cannot be matched"
        )
    return chosen


def usable_rows(block: NDArray, dims: int) -> NDArray:
    """The rows that have all their coordinates and, if there are fields, a value."""
    absent = np.isnan(block)
    if not absent.any():
        return block
    valueless = absent[:, dims:].all(axis=1) & (block.shape[1] > dims)
    return block[~(absent[:, :dims].any(axis=1) | valueless)]


def warn_of_markers(field: str, low: float, high: float) -> None:
    for extreme in {float(low), float(high)}:
        if extreme in _USUAL_MARKERS or abs(extreme) >= 1e30:
            warn(
                f"{field} reaches {extreme:g}, which often marks a missing value; if it does "
                f"here, pass --nodata {extreme!r}"
            )


def _numeric_markers(options: ReadOptions) -> set[float]:
    markers = set()
    for text in options.markers:
        try:
            marker = float(text.replace(",", "."))
        except ValueError:
            continue
        with np.errstate(over="ignore"):  # a file of float32 holds the marker rounded
            markers |= {marker, float(np.float32(marker))}
    return markers


def _grown(array: NDArray, used: int, rows: int) -> NDArray:
    larger = np.empty((max(rows, len(array) * 3 // 2), array.shape[1]))
    larger[:used] = array[:used]
    return larger


def _require_room(rows: int, width: int) -> None:
    require_memory(
        _WORKING_COPIES * 8 * width * rows,
        f"fitting about {rows:,} rows in one process",
        "scatterfit grid can work tile by tile with --workers N or --scheduler ADDRESS",
    )


def read_points(
    paths: StrPath | Iterable[StrPath],
    coords: Columns = None,
    values: Columns = None,
    *,
    dims: int | None = None,
    **options: Any,
) -> Points:
    """Read sites and their values from tables or point clouds.

    Parameters
    ----------
    paths : a file, a pattern or several of them; "-" is standard input
    coords, values : columns by name or by number from 1. Left out, they are chosen where that is
        unambiguous. `values=[]` reads coordinates alone.
    dims : the number of coordinates, where that helps to choose them
    options : `delimiter`, `decimal`, `encoding`, `skip_rows`, `nodata`, `skip_bad`, `sheet`,
        `classes`
    """
    return open_inputs(paths, coords, values, dims, ReadOptions(**options)).read()


def read_table(path: StrPath, **options: Any) -> pa.Table:
    """Read every column of a table or point cloud; `options` are those of `read_points`."""
    return open_source(path, ReadOptions(**options)).table()
