"""What is known of the sites without holding them. Every choice and note follows from this.

It is the same however the rows are ordered or split, so one process and a cluster decide alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SAMPLE = 2**16  # enough to draw, and to find every row and column of a raster
_CHUNK = 2**18
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


@dataclass(frozen=True)
class Summary:
    count: int
    ranges: NDArray  # of the coordinates, then of the values
    keys: NDArray  # the smallest hashes of the sites' places, which choose the sample
    points: NDArray
    values: NDArray

    @property
    def bounds(self) -> NDArray:
        return self.ranges[: self.points.shape[1]]

    @property
    def value_range(self) -> NDArray:
        return self.ranges[self.points.shape[1] :]

    @classmethod
    def of(cls, points: NDArray, values: NDArray) -> "Summary":
        ranges = np.vstack([box(points), box(values)])
        summary = cls(len(points), ranges, np.empty(0, np.uint64), points[:0], values[:0])
        for start in range(0, len(points), _CHUNK):
            keys = _hashes(points[start : start + _CHUNK])
            rows = np.flatnonzero(keys <= summary.keys[_SAMPLE - 1 :].min(initial=2**64 - 1))
            more = cls(0, ranges, keys[rows], points[start + rows], values[start + rows])
            summary = cls.merged([summary, more])
        return summary

    @classmethod
    def merged(cls, parts: Sequence["Summary"]) -> "Summary":
        keys, rows = np.unique(np.concatenate([part.keys for part in parts]), return_index=True)
        return cls(
            sum(part.count for part in parts),
            box(np.hstack([part.ranges for part in parts]).T),
            keys[:_SAMPLE],
            np.concatenate([part.points for part in parts])[rows[:_SAMPLE]],
            np.concatenate([part.values for part in parts])[rows[:_SAMPLE]],
        )


def _hashes(points: NDArray) -> NDArray:
    keys = np.zeros(len(points), np.uint64)
    for column in points.T:
        keys ^= column.view(np.uint64)
        for _ in range(2):  # round numbers have all their bits at the top
            keys ^= keys >> 32
            keys *= _MIXER
    return keys


def box(points: NDArray) -> NDArray:
    # Column by column, which is ten times faster than along the axis of a narrow array.
    return np.array([[f.reduce(c, initial=np.nan) for f in (np.fmin, np.fmax)] for c in points.T])
