"""Parquet, read by row groups."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise

import pyarrow as pa
import pyarrow.parquet as pq

from .._errors import reading
from .._streams import Stream, arrow_reader
from ._source import PART_ROWS, ArrowSource, ReadOptions, Span


class ParquetSource(ArrowSource):
    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        self._stream = stream
        with self._open() as file:
            first = next(file.iter_batches(1000), None)
            sample = pa.Table.from_batches([first] if first else [], file.schema_arrow)
            groups = (file.metadata.row_group(i) for i in range(file.num_row_groups))
            self._starts = [0, *accumulate(group.num_rows for group in groups)]
        super().__init__(stream.label, options, sample)
        self.rows = self._starts[-1]

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with (
            reading(self._stream.label, "Parquet"),
            pq.ParquetFile(
                self._stream.plain_path or arrow_reader(self._stream.head(-1)),
                buffer_size=2**20,
                pre_buffer=False,
                page_checksum_verification=True,
            ) as file,
        ):
            yield file

    def parts(self) -> Sequence[Span | None]:
        cuts = [0]
        for start, stop in pairwise(self._starts):
            if stop - cuts[-1] > PART_ROWS and start > cuts[-1]:
                cuts.append(start)
            if stop - start > 2 * PART_ROWS:  # one huge row group must not fill a worker
                cuts += range(start + PART_ROWS, stop, PART_ROWS)
        return list(pairwise([*cuts, self._starts[-1]]))

    def batches(self, columns: Sequence[int], part: Span | None) -> Iterator[pa.RecordBatch]:
        start, stop = part or (0, self._starts[-1])
        groups = [i for i, (a, b) in enumerate(pairwise(self._starts)) if a < stop and b > start]
        if not groups:
            return
        names, row = [self.columns[i] for i in columns], self._starts[groups[0]]
        with self._open() as file:
            for batch in file.iter_batches(2**18, groups, names, use_threads=part is None):
                yield batch.select(names)[max(start - row, 0) : stop - row]
                row += batch.num_rows
                if row >= stop:
                    break

    def table(self, verbatim: bool = False) -> pa.Table:
        with self._open() as file:
            return file.read()
