"""LAS and LAZ point clouds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._warnings import warn
from .._errors import FileFormatError, reading, require
from .._streams import Stream
from ._source import PART_ROWS, ReadOptions, Source, Span

_BLOCK_POINTS = 500_000


class LasSource(Source):
    is_cloud = True
    rows: int

    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        require(f"reading {stream.label}", "laspy", "lazrs", "pyproj")
        self.label, self.options, self._stream = stream.label, options, stream
        with self._open() as reader:
            header = reader.header
            dimensions = header.point_format.dimensions
            # X, Y and Z are the stored integers; x, y and z are the coordinates.
            names = [d.name for d in dimensions if d.num_elements == 1]
            self.columns = [name.lower() if name in ("X", "Y", "Z") else name for name in names]
            self.numeric, self.rows = [True] * len(self.columns), header.point_count
        try:
            crs = header.parse_crs()
            self.crs = crs and crs.to_wkt()
        except Exception:
            warn(f"{self.label} has a CRS that cannot be read; name it with --crs")

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import laspy

        with reading(self.label, "LAS or LAZ"), laspy.open(self._stream.seekable()) as reader:
            yield reader

    def parts(self) -> Sequence[Span | None]:
        return list(pairwise([*range(0, max(self.rows, 1), PART_ROWS), self.rows]))

    def numbers(self, columns: Sequence[int], part: Span | None = None) -> Iterator[NDArray]:
        for arrays in self._blocks(columns, part):
            yield np.stack(arrays, axis=1, dtype=np.float64)

    def table(self, verbatim: bool = False) -> pa.Table:
        blocks = self._blocks(range(len(self.columns)), None)
        tables = [pa.table(arrays, names=self.columns) for arrays in blocks]
        return pa.concat_tables(tables) if tables else pa.table({name: [] for name in self.columns})

    def _blocks(self, columns: Sequence[int], part: Span | None) -> Iterator[list[NDArray]]:
        start, stop = part or (0, self.rows)
        with self._open() as reader:
            if start:
                reader.seek(start)
            for first in range(start, stop, _BLOCK_POINTS):
                count = min(_BLOCK_POINTS, stop - first)
                points = reader.read_points(count)
                if len(points) < count:
                    raise FileFormatError(
                        f"{self.label} is cut short: it promises {self.rows:,} points and ends "
                        f"after {first + len(points):,}"
                    )
                # The format defines a withheld point as deleted.
                keep = ~np.asarray(points.withheld, dtype=bool)
                if self.options.classes:
                    keep &= np.isin(np.asarray(points.classification), self.options.classes)
                self.filtered += count - int(keep.sum())
                yield [np.asarray(points[self.columns[i]])[keep] for i in columns]
