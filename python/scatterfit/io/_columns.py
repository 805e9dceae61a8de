"""Which columns are the coordinates, and which the values."""

import difflib
from collections.abc import Sequence

from ._errors import quoted
from .readers import Source
from .text import AXIS_PAIRS, axis_role, fold, is_counter

Columns = str | int | Sequence[str | int] | None


def find_columns(source: Source, wanted: Columns) -> list[int]:
    """Positions from names or numbers from 1, as a sequence or joined by commas."""
    if wanted is None:
        return []
    if isinstance(wanted, str):
        whole = fold(wanted) in map(fold, source.names)
        wanted = [wanted] if whole else wanted.split(",")
    return [_find(source, item) for item in ([wanted] if isinstance(wanted, int) else wanted)]


def _find(source: Source, item: str | int) -> int:
    names = source.names
    if isinstance(item, str):
        for spell in (str, fold):
            matches = [i for i, name in enumerate(names) if spell(name) == spell(item)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ValueError(
                    f"{source.label} has {len(matches)} columns named {quoted(item)}; choose by "
                    f"number: {' or '.join(str(i + 1) for i in matches)}"
                )
    text = str(item).strip()
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    close = difflib.get_close_matches(text, names, 1)
    hint = "columns are numbered from 1" if text.isdecimal() else ""
    hint = hint or (f"did you mean {quoted(close[0])}?" if close else "")
    raise ValueError(
        f"{source.label} has no column {quoted(text)}; it has {listing(names)}"
        + (f"; {hint}" if hint else "")
    )


def listing(names: Sequence[str]) -> str:
    shown = [name if name.isprintable() and len(name) < 60 else quoted(name) for name in names[:30]]
    return ", ".join(shown) + (", ..." if len(names) > 30 else "")


def choose_columns(
    source: Source, coords: Columns, values: Columns, dims: int | None, with_values: bool = True
) -> tuple[list[int], list[int]]:
    """The coordinate and value columns; those left out are chosen if there is one way to."""
    axes, fields = find_columns(source, coords), find_columns(source, values)
    named = any(source.columns)
    free = [
        i
        for i, name in enumerate(source.columns)
        if source.numeric[i] and i not in axes + fields and not (named and is_counter(name))
    ]
    if not axes:
        axes = _choose_axes(source, free, dims, spare=int(with_values and not fields))
    roles = tuple(axis_role(source.columns[i]) for i in axes[:2])
    if roles[::-1] in AXIS_PAIRS[:2]:
        axes[:2] = axes[1], axes[0]
    if with_values and not fields:
        fields = [i for i in free if i not in axes]
        heights = [i for i in fields if axis_role(source.columns[i]) == "z"]
        fields = heights if source.is_cloud and heights else fields
        if len(fields) != 1:
            names = [source.names[i] for i in fields]
            raise ValueError(
                f"{source.label}: choose the values with --values, from {listing(names)}"
                if names
                else f"{source.label} has no column of numbers left for the values; it has "
                f"{listing(source.names)}. Name the columns with --coords and --values"
            )
    for i in axes + fields:
        if (axes + fields).count(i) > 1:
            raise ValueError(f"column {quoted(source.names[i])} is chosen twice")
    return axes, fields


def _choose_axes(source: Source, free: list[int], dims: int | None, spare: int) -> list[int]:
    """`spare` of the `free` columns must be left over for the values."""
    by_role: dict[str | None, list[int]] = {}
    for i in free:
        by_role.setdefault(axis_role(source.columns[i]), []).append(i)
    pairs = [by_role[a] + by_role[b] for a, b in AXIS_PAIRS if a in by_role and b in by_role]
    count = len(free) - spare
    # Beside an empty or unreadable column, two of numbers are more likely a map than a curve.
    if dims is None and count == 1 and all(source.numeric[free[0] :]):
        dims = 1
    if dims == 1 and len(by_role.get("x", [])) == 1 and "z" not in by_role:
        return by_role["x"]
    if len(pairs) == 1 and len(pairs[0]) == 2:
        heights = by_role.get("z", [])
        if (
            dims == 2
            or count < 2
            or (dims is None and (source.is_cloud or not heights or count == 2))
        ):
            return pairs[0]
        if dims == 3 and len(heights) == 1:
            return pairs[0] + heights
        if dims == 3 and count == 3:
            return pairs[0] + [i for i in free if i not in pairs[0]][:1]
    # Without telling names, order decides; but half a pair means that a column is missing.
    lone = {role for pair in AXIS_PAIRS for role in pair if role in by_role}
    if not lone:
        if count == (dims or 2):
            return free[:count]
        if dims and count > dims and not spare and not any(source.columns):
            return free[:dims]
    raise ValueError(
        f"{source.label}: choose the {f'{dims} ' if dims else ''}coordinates with --coords"
        f"{' and the values with --values' if spare else ''}, from {listing(source.names)}"
    )
