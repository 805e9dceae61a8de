"""Where results go, and what they hold."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io import by_extension, check_output, require
from ._console import Report

_ROUNDING = 1e-12
_PICTURES = dict.fromkeys((".png", ".jpg", ".jpeg", ".pdf", ".svg"))


def check_outputs(inputs: Sequence[Any], output: Path | None, plot: Path | None = None) -> None:
    if plot:
        by_extension(plot, _PICTURES, "a picture")
        require("a picture", "matplotlib")
        if output and output.resolve() == plot.resolve():
            raise ValueError(f"{plot} is named both as the output and as the picture")
    for path in filter(None, (output, plot)):
        check_output(path, filter(None, inputs))


class Tally:
    """Counts the results that are empty, or outside the range of the data."""

    def __init__(self, fields: Sequence[str], value_range: NDArray) -> None:
        self._fields, self._range = fields, np.asarray(value_range)
        self._counts = np.zeros((len(fields), 3), dtype=np.int64)
        self._seen = np.full((len(fields), 2), np.nan)

    def add(self, results: Sequence[NDArray]) -> None:
        for i, (result, (low, high)) in enumerate(zip(results, self._range, strict=False)):
            slack = _ROUNDING * max(abs(low), abs(high))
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
            if low >= 0 and seen[0] < -_ROUNDING * high:
                report.line(
                    "note",
                    f"{name} is never negative in the data, but falls to {seen[0]:.4g} here; "
                    "--clip 0,none or --clip data prevents that",
                )
        if len(rows) > 10:
            report.line("result", f"and {len(rows) - 10} more fields")


def split_fields(result: NDArray, count: int, ndim: int) -> list[NDArray]:
    """One array of `ndim` axes for each of `count` fields."""
    return list(np.moveaxis(result.reshape(*result.shape[:ndim], count), -1, 0))
