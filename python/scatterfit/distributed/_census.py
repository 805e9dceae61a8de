"""The first pass over the rows: their count, their ranges and a random sample."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.base import compute as compute_here
from dask.delayed import delayed
from numpy.typing import NDArray

# The sample is about this large, but at least one row in 256, and at most one in 8.
_SAMPLE_ROWS = 400_000

Compute = Callable[[list[Any]], Sequence[Any]]


@dataclass(frozen=True)
class Census:
    """Rows hold `dims` coordinates and then the values, and last a sample weight if `weighted`."""

    dims: int
    rows: int
    unplaced: int  # rows without finite coordinates
    sites: int  # placed rows with a value
    counts: NDArray  # of the values in each field
    reach: NDArray  # (dims, 2), over all rows
    ranges: NDArray  # (columns, 2), over the sites
    sample: NDArray  # distinct rows, without the sample weight
    weights: NDArray  # the number of sites that each of them stands for
    patterns: NDArray  # a checksum of the rows at which each field has a value
    weighted: bool

    @property
    def bounds(self) -> NDArray:
        return self.ranges[: self.dims]

    @property
    def value_range(self) -> NDArray:
        return self.ranges[self.dims :]

    def field_groups(self) -> list[list[int]]:
        """The fields that have values at the same sites."""
        groups: dict[tuple[int, int], list[int]] = {}
        for field, key in enumerate(zip(self.counts.tolist(), self.patterns.tolist(), strict=True)):
            groups.setdefault(key, []).append(field)
        return list(groups.values())


def select_columns(frame: Any, names: Sequence[Any], what: str) -> dd.DataFrame:
    if not isinstance(frame, dd.DataFrame):
        raise TypeError(
            f"{what} must be a Dask DataFrame, not {type(frame).__name__}; make one with "
            "dask.dataframe.read_parquet or from_pandas"
        )
    for name in names:
        if name not in frame.columns:
            raise ValueError(f"{what} have no column {name!r}; they have {list(frame.columns)}")
        if not pd.api.types.is_numeric_dtype(frame.dtypes[name]):
            raise TypeError(f"column {name!r} holds {frame.dtypes[name]}, not numbers")
    if len(set(names)) < len(names):
        raise ValueError(f"a column is named twice in {list(names)}")
    return frame[list(names)]


def as_columns(part: pd.DataFrame) -> list[NDArray]:
    return [column.to_numpy(np.float64, na_value=np.nan) for _, column in part.items()]


def placed(columns: Sequence[NDArray]) -> NDArray:
    return np.logical_and.reduce([np.isfinite(column) for column in columns])


def usable(columns: list[NDArray], dims: int, weighted: bool = False) -> list[NDArray]:
    """The rows that are placed and, if there are fields, have a value and some weight."""
    keep, fields = placed(columns[:dims]), columns[dims : len(columns) - weighted]
    if fields:
        keep &= ~np.logical_and.reduce([np.isnan(column) for column in fields])
    if weighted:
        keep &= columns[-1] > 0
    return columns if keep.all() else [column[keep] for column in columns]


def take_census(
    frame: dd.DataFrame,
    dims: int,
    least: int,
    compute: Compute | None = None,
    *,
    weighted: bool = False,
) -> Census:
    """The sample holds at least `least` values of each field, or all that there are."""
    sizes = least, _SAMPLE_ROWS // frame.npartitions
    count = delayed(_count, pure=True)
    tasks = [count(part, dims, weighted, sizes, i) for i, part in enumerate(frame.to_delayed())]
    parts = compute(tasks) if compute else compute_here(*tasks)
    return Census(
        dims,
        sum(part.rows for part in parts),
        sum(part.unplaced for part in parts),
        sum(part.sites for part in parts),
        np.sum([part.counts for part in parts], axis=0),
        _merged([part.reach for part in parts]),
        _merged([part.ranges for part in parts]),
        np.concatenate([part.sample for part in parts]),
        np.concatenate([part.weights for part in parts]),
        np.sum([part.patterns for part in parts], axis=0),
        weighted,
    )


def _count(
    part: pd.DataFrame, dims: int, weighted: bool, sizes: tuple[int, int], seed: int
) -> Census:
    columns, (least, share) = as_columns(part), sizes
    unplaced = len(part) - np.count_nonzero(placed(columns[:dims]))
    reach = _ranges(columns[:dims])
    columns = usable(columns, dims, weighted)[: len(columns) - weighted]
    sites = len(columns[0])
    rng = np.random.default_rng(seed)
    size = min(sites, max(least, sites // 256, min(share, sites // 8)))
    rows = drawn = rng.choice(sites, size, replace=False)
    counts, patterns = [], []
    for field in columns[dims:]:
        known = ~np.isnan(field)
        counts.append(int(np.count_nonzero(known)))
        patterns.append(zlib.crc32(np.packbits(known).tobytes(), seed))
        if np.count_nonzero(known[rows]) < least:
            rows = np.union1d(
                rows, rng.choice(np.flatnonzero(known), min(least, counts[-1]), False)
            )
    return Census(
        dims,
        len(part),
        int(unplaced),
        sites,
        np.array(counts, dtype=np.int64),
        reach,
        _ranges(columns),
        np.column_stack([column[rows] for column in columns]),
        np.isin(rows, drawn) * (sites / max(size, 1)),
        np.array(patterns, dtype=np.int64),
        weighted,
    )


def _ranges(columns: Sequence[NDArray]) -> NDArray:
    return np.array([[f.reduce(c, initial=np.nan) for f in (np.fmin, np.fmax)] for c in columns])


def _merged(ranges: Sequence[NDArray]) -> NDArray:
    return _ranges(list(np.concatenate(ranges, axis=1)))
