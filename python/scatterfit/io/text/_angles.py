"""Degrees with minutes, seconds or hemisphere letters, in one cell or spread over several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._compute import pc
from ._names import Certainty, axis_role, words_of

_PART = r"[0-9]{1,3}(?:[.,][0-9]*)?"
# Valid both for `re` and for Arrow.
_ANGLE = (
    r"^(?P<before>[NSEWnsew]?) *(?P<sign>[-+\u2212]?) *(?P<degrees>PART)"
    r"(?:(?: *[°º˚d:-] *| +)(?P<minutes>PART)"
    r"(?:(?: *['′’´m:-] *| +)(?P<seconds>PART) *(?:[\"″”]|''|′′|’’|´´)?| *['′’´])?| *[°º˚])?"
    r" *(?P<after>[NSEWnsew]?)$"
).replace(r"\u2212", "\u2212").replace("PART", _PART)  # fmt: skip
_MATCH = re.compile(_ANGLE).match
_LETTERS = {"latitude": {"N", "S"}, "longitude": {"E", "W"}}
_LIMITS = {"latitude": 90, "longitude": 360}
_MINUTES, _SECONDS = "minutes?|mins?|m", "seconds?|secs?|s"
_LETTERS_NAME = re.compile(r"$|.*(\bn\W?s\b|\be\W?w\b|hem|ref|lat|lon)", re.IGNORECASE)


@dataclass(frozen=True)
class Angle:
    """A coordinate in degrees, whose text is that of `columns` joined by spaces."""

    role: str
    columns: tuple[int, ...]  # the degrees first


def is_angle(cell: str) -> bool:
    """Whether a cell is an angle on its own evidence, unlike 10:55:00 or the label S1."""
    if len(cell) > 40 or not (found := _MATCH(cell)):
        return False
    if found["before"] or found["after"]:
        return bool(found["minutes"] or re.search("[.,°º˚]", cell))
    spaced = found["seconds"] and not re.search("[:-]", cell[1:]) and len(found["seconds"]) != 3
    return bool(re.search("[°º˚]", cell) or spaced or (found["sign"] and ":" in cell))


def angle_of(cell: str) -> float:
    """One cell in signed degrees; NaN if it is no angle."""
    if not (found := _MATCH(cell)):
        return np.nan
    parts = (float((found[key] or "0").replace(",", ".")) for key in _PARTS)
    backwards = found["sign"] not in "+" or (found["before"] + found["after"]).upper() in ("S", "W")
    return float(_degrees(*parts, backwards))


def parse_angles(cells: pa.Array) -> NDArray[np.float64]:
    """Trimmed cells in signed degrees, with NaN for those that are no angles."""
    found = pc.extract_regex(cells, _ANGLE)

    def part(key: str) -> NDArray:
        digits = pc.replace_substring(pc.struct_field(found, key), ",", ".")
        return pc.utf8_lpad(digits, 1, "0").cast(pa.float64()).to_numpy(zero_copy_only=False)

    marks = (pc.struct_field(found, key) for key in ("before", "sign", "after"))
    backwards = pc.match_substring_regex(pc.binary_join_element_wise(*marks, ""), "[-\u2212SWsw]")
    return _degrees(*map(part, _PARTS), backwards.fill_null(False).to_numpy(zero_copy_only=False))


_PARTS = ("degrees", "minutes", "seconds")


def _degrees(*parts: NDArray | float) -> NDArray:
    degrees, minutes, seconds, backwards = map(np.asarray, parts)
    # Rounding leaves 60 minutes or seconds, but only a last part has a fraction.
    valid = (minutes <= 60) & (seconds <= 60)
    valid &= ((degrees % 1 == 0) | (minutes == 0)) & ((minutes % 1 == 0) | (seconds == 0))
    size = degrees + minutes / 60 + seconds / 3600
    return np.where(valid, np.where(backwards, -size, size), np.nan)


def find_angles(names: Sequence[str], samples: Sequence[Sequence[str]]) -> list[Angle]:
    """The coordinates that are not plain numbers; `samples` are each column's filled cells."""
    found = _spread(names, samples)
    taken = {column for angle in found for column in angle.columns}
    unnamed = []
    for i, (name, cells) in enumerate(zip(names, samples, strict=True)):
        if i in taken or not cells or not _mostly(cells[:20], _ANGLE):
            continue
        if _mostly(cells, r"^[-+\u2212]?[0-9.,]+$") and not any(map(is_angle, cells)):
            continue
        role = axis_role(name)
        if role in _LIMITS:
            found.append(Angle(role, (i,)))
        elif 2 * sum(map(is_angle, cells)) > len(cells) or (":" in cells[0] and not name):
            letters = set(re.findall("[NSEW]", "".join(cells).upper()))
            roles = [role for role, own in _LETTERS.items() if letters and letters <= own]
            unnamed.append(Angle(roles[0] if roles else "", (i,)))
    # Without a name, 12.5N may be a force and 10:55:00 a time; a pair settles it.
    lettered = [angle for angle in unnamed if angle.role]
    if {angle.role for angle in found + lettered} == set(_LIMITS):
        return found + lettered
    bare = [angle for angle in unnamed if not angle.role]
    clear = [angle for angle in bare if any(map(is_angle, samples[angle.columns[0]]))]
    if clear and len(bare) == 2:
        return found + bare
    return found + [angle for angle in clear if "°" in samples[angle.columns[0]][0]]


def _mostly(cells: Sequence[str], pattern: str) -> bool:
    match = re.compile(pattern).match
    return 2 * sum(bool(match(cell)) for cell in cells) > len(cells)


def hemisphere_role(cells: Sequence[str]) -> str | None:
    """The coordinate that a column of hemisphere letters belongs to."""
    letters = {cell.upper() for cell in cells}
    return next((role for role, own in _LETTERS.items() if letters and letters <= own), None)


def _spread(names: Sequence[str], samples: Sequence[Sequence[str]]) -> list[Angle]:
    """Angles whose minutes, seconds or hemisphere have columns of their own."""
    letters = {i: role for i, cells in enumerate(samples) if (role := hemisphere_role(cells))}
    found = []
    # A column of Ns and Ws may be a code for anything, unless both coordinates have one.
    titled = {i for i in letters if _LETTERS_NAME.match(names[i].replace("_", " "))}
    if sorted(letters.values()) != sorted(_LIMITS):
        letters = {i: role for i, role in letters.items() if i in titled}
    for i, role in enumerate(map(axis_role, names)):
        if role not in _LIMITS:
            continue
        columns = [i]
        for words in (_MINUTES, _SECONDS):
            after = columns[-1] + 1
            spelled = " ".join(words_of("".join(names[after : after + 1])))
            stem = re.fullmatch(f"(.*?) ?(?:{words})", spelled)
            named = stem and (not stem[1] or axis_role(stem[1], Certainty.WORDED) == role)
            if named and _fits(role, [*columns, after], samples):
                columns.append(after)
        beside = [k for k in (columns[-1] + 1, i - 1) if letters.get(k) == role]
        if len(columns + beside) > 1 and _fits(role, columns, samples):
            found.append(Angle(role, tuple(columns + beside[:1])))
    if found or len(titled) != 2 or sorted(letters.values()) != sorted(_LIMITS):
        return found
    first, second = letters
    count = second - first - 1
    readings = [
        [Angle(role, (*range(k + shift, k + shift + count), k)) for k, role in letters.items()]
        for shift in (-count, 1)  # the letters follow their numbers, or lead them
    ]
    readings = [
        pair for pair in readings if all(_fits(a.role, a.columns[:-1], samples) for a in pair)
    ]

    def likeness(pair: list[Angle]) -> tuple[bool, bool]:
        """The two coordinates have fractions, and as many decimals as each other."""
        last_parts = (samples[angle.columns[-2]] for angle in pair)
        a, b = (max(len(re.sub("^[^.,]*", "", cell)) for cell in cells) for cells in last_parts)
        return a > 0 and b > 0, a == b

    return max(readings, key=likeness, default=[])


def _fits(role: str, columns: Sequence[int], samples: Sequence[Sequence[str]]) -> bool:
    """Whether `columns` could be the degrees of `role`, then its minutes and seconds."""
    if not 0 < len(columns) <= 3 or columns[0] < 0 or columns[-1] >= len(samples):
        return False
    for column, limit in zip(columns, (_LIMITS[role], 60, 60), strict=False):
        sizes = np.abs([angle_of(cell) for cell in samples[column]])
        good = (sizes <= limit) & ((sizes % 1 == 0) | (column == columns[-1]))
        if not len(good) or good.mean() < 0.8:
            return False
    return True
