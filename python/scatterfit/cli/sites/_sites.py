"""The steps from rows to sites, which are the same wherever the rows are held."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...io import Inputs, open_inputs, parse_crs
from .._console import Report
from .._options import Columns, Reading
from ._labels import label
from ._longitudes import narrower_centre, wrap
from ._summary import Summary

Move = Callable[[NDArray], Any]  # changes (N, d) coordinates in place


def open_tables(
    paths: Sequence[str], columns: Columns, reading: Reading, dims: int | None, report: Report
) -> Inputs:
    if columns.crs:
        parse_crs(columns.crs)
    inputs = open_inputs(paths, columns.coords, columns.values, dims, reading.options())
    report.line(
        "columns", f"coordinates {', '.join(inputs.coords)}; values {', '.join(inputs.fields)}"
    )
    for note in inputs.notes[:5]:
        report.line("note", note)
    return inputs


def report_rows(report: Report, used: int, skipped: int, filtered: int = 0, files: int = 1) -> None:
    text = f"{used + skipped + filtered:,} read" + f" from {files:,} files" * (files > 1)
    if filtered:
        text += f", {filtered:,} withheld or of other classes"
    reason = " for a missing coordinate or value" if skipped else ""
    report.line("rows", f"{text}, {skipped:,} skipped{reason}, {used:,} used")


class Sites(ABC):
    """Reads the rows; longitudes are brought to within 180 of `centre`, or else together."""

    def __init__(
        self,
        inputs: Inputs,
        crs: str | None,
        model: Any,
        report: Report,
        centre: float | None = None,
    ) -> None:
        self.inputs = inputs
        with report.step("read"):
            self.summary, skipped, filtered = self._read()
        report_rows(report, self.summary.count, skipped, filtered, len(inputs.selections))
        self.labels = label(inputs, self.summary.bounds, crs, model, report)
        if self.labels.degrees:
            longitudes = np.vstack([self.summary.points, self.summary.bounds.T])
            centre = narrower_centre(longitudes[:, 0]) if centre is None else centre
            if centre is not None and wrap(longitudes, centre):
                span = f"{centre - 180:g}..{centre + 180:g}"
                report.line("note", f"longitudes were moved by 360 into {span}")
                self.summary = self._move(partial(wrap, centre=centre))

    @abstractmethod
    def _read(self) -> tuple[Summary, int, int]:
        """The sites, and the numbers of rows that are skipped and filtered out."""

    @abstractmethod
    def _move(self, move: Move) -> Summary: ...


class LoadedSites(Sites):
    """Sites in the memory of this process."""

    def _read(self) -> tuple[Summary, int, int]:
        found = self.inputs.read()
        self.points, self.values = found.points, found.values
        return Summary.of(self.points, self.values), found.skipped, found.filtered

    def _move(self, move: Move) -> Summary:
        move(self.points)
        return Summary.of(self.points, self.values)
