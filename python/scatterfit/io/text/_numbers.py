"""Numbers as people write them. The patterns are valid both for `re` and for Arrow."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "--", "?", ".")
_INFINITE = tuple(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity"))
_SPACERS = " \u00a0\u202f\u2009'\u2019"
_LONGEST = 400  # characters; float64 written in full has fewer
_MINUS = "\u2212"
_EXPONENT = r"(?:[eE][+-]?[0-9]+|[dD][+-][0-9]+)?"  # Fortran writes 1.5D+03


def _pattern(mark: str, spacers: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{spacers}][0-9]{{3}})+)"
    return rf"^[+{_MINUS}-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


_OTHER = {".": ",", ",": "."}
_READS_WITH = {mark: re.compile(_pattern(mark, _SPACERS + _OTHER[mark])) for mark in _OTHER}
PLAIN_NUMBER = r"^\s*[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?\s*$"


def is_number(cell: str) -> bool:
    return len(cell) <= _LONGEST and any(p.match(cell) for p in _READS_WITH.values())


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor a way to say that one is missing."""
    return cell.lower() not in MISSING + _INFINITE and not is_number(cell)


def is_numberlike(cell: str) -> bool:
    """Whether a cell is a number, or is meant as one: (12), 12-, <12, 12%."""
    return is_number(cell) or bool(re.fullmatch(r"[(<>~]? ?-?\d[\d,]*(\.\d*)? ?[)%°-]?", cell))


def holds_numbers(cells: Iterable[str]) -> bool:
    votes = Counter(True if is_numberlike(c) else False if is_text(c) else None for c in cells)
    return votes[True] > 0 and votes[True] >= votes[False]


@dataclass(frozen=True)
class Notation:
    """A column's decimal mark, and whether the other mark is known to group thousands."""

    mark: str = "."
    grouped: bool = False
    doubtful: str | None = None  # a cell that reads differently under each mark


def detect_notations(columns: Sequence[Iterable[str]], points_are_safe: bool) -> list[Notation]:
    """Each column's notation, from its own cells or else from its neighbours'.

    1,234 becomes a thousand only on the evidence of its own column, since tables are often
    pasted together from sources with different habits.
    """
    evidence = [_evidence(cells) for cells in columns]
    shown = {mark for mark, _ in evidence if mark}
    notations = []
    for mark, unclear in evidence:
        if mark:
            notations.append(Notation(mark, grouped=True))
        elif unclear:
            mark = "," if "," in unclear else "."
            settled = shown == {mark} or (mark == "." and not shown and points_are_safe)
            notations.append(Notation(mark, doubtful=None if settled else unclear))
        else:
            notations.append(Notation("," if shown == {","} else "."))
    return notations


def _evidence(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that most cells prove, and a cell that could have either."""
    votes = dict.fromkeys(_OTHER, 0)
    unclear = None
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in _READS_WITH.items() if pattern.match(cell)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and (unclear is None or "," in cell):
                unclear = cell
    best = max(votes, key=votes.__getitem__)
    return (best if votes[best] else None), unclear


def standardise(
    cells: pa.Array, notation: Notation, missing: Sequence[str] = ()
) -> tuple[pa.Array, NDArray[np.bool_]]:
    """Cells in plain notation (null where there is no number), and which ones are bad."""
    cells = pc.utf8_trim_whitespace(cells)
    spacers = _SPACERS + (_OTHER[notation.mark] if notation.grouped else "")
    good = pc.match_substring_regex(cells, _pattern(notation.mark, spacers))
    bad = np.zeros(len(cells), dtype=bool)
    if good.true_count < len(cells):
        words = pa.array([*MISSING, *_INFINITE, *(word.lower() for word in missing)], cells.type)
        excused = pc.or_(pc.is_in(pc.utf8_lower(cells), words), pc.is_null(cells))
        bad = ~pc.or_kleene(good, excused).to_numpy(zero_copy_only=False)
        cells = pc.if_else(good, cells, None)
    if pc.any(pc.match_substring_regex(cells, f"[{spacers}{_MINUS}dD]")).as_py():
        for old, new in ((f"[{spacers}]", ""), (_MINUS, "-"), ("[dD]", "e")):
            cells = pc.replace_substring_regex(cells, old, new)
    return (pc.replace_substring(cells, ",", ".") if notation.mark == "," else cells), bad


def parse_numbers(
    cells: pa.Array, notation: Notation, missing: Sequence[str] = ()
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The numbers in text cells (NaN where there is none), and which cells are bad."""
    if notation.mark == ".":
        try:
            return to_floats(pc.cast(cells, pa.float64())), np.zeros(len(cells), dtype=bool)
        except pa.ArrowInvalid:
            pass
    plain, bad = standardise(cells, notation, missing)
    return to_floats(pc.cast(plain, pa.float64())), bad


def to_floats(column: pa.Array) -> NDArray[np.float64]:
    """A float64 Arrow array as NumPy's, with NaN for null."""
    if column.null_count or not len(column):
        return column.to_numpy(zero_copy_only=False)
    # Arrow's own conversion imports pandas, which takes longer than reading a million rows.
    return np.frombuffer(column.buffers()[1], np.float64, len(column), 8 * column.offset)
