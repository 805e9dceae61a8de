"""The one warning of a call, which counts the queries that got less than was asked."""

from collections import Counter

from .._warnings import warn

# How many queries each remark applies to.
Remarks = Counter[str]


def report(remarks: Remarks, total: int, noun: str = "queries") -> None:
    if remarks and (
        found := [f"{n:,} of {total:,} {noun} {text}" for text, n in remarks.items() if n]
    ):
        warn("; ".join(found))
