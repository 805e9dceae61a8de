"""Dates and times written as text."""

import pyarrow as pa
from numpy.typing import NDArray

from .._compute import pc

_YEAR_LAST = r"^(?P<first>[0-9]{1,2})[./-](?P<second>[0-9]{1,2})[./-](?P<year>[0-9]{4})"


def parse_dates(cells: pa.Array) -> NDArray | None:
    """Cells as datetime64 in UTC; None unless all are dates, and day and month can be told."""
    parts = pc.extract_regex(cells, _YEAR_LAST).drop_null()
    if len(parts):
        first, second = (pc.max(parts.field(i).cast(pa.int8())).as_py() for i in (0, 1))
        dotted = pc.all(pc.match_substring_regex(cells, r"^[0-9]+\.")).as_py()
        if first <= 12 and second <= 12 and not dotted:
            return None
        cells = pc.replace_substring_regex(
            cells, _YEAR_LAST, r"\3-\1-\2" if second > 12 else r"\3-\2-\1"
        )
    for old, new in (
        (r"^([0-9]{4})[/.]([0-9]{1,2})[/.]", r"\1-\2-"),
        (r"^([0-9]{4})-([0-9])-", r"\1-0\2-"),
        (r"^([0-9]{4}-[0-9]{2})-([0-9])\b", r"\1-0\2"),
        (r"^([0-9]{4}-[0-9]{2})$", r"\1-01"),
        (r" ([0-9]):", r" 0\1:"),
        (r"(\.[0-9]{6})[0-9]+", r"\1"),
        (r" ?UTC$", "Z"),
    ):
        cells = pc.replace_substring_regex(cells, old, new)
    for zone in (None, "UTC"):
        try:
            moments = cells.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        return moments.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    return None
