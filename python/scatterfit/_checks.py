"""Checks of single settings, with messages that name the way out."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """A message that suggests the nearest known name, and lists them all."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean {close[0]!r}? C" if close else "c"
    choices = f"{hint}hoose from {', '.join(names)}" if names else "there are none"
    return f"unknown {kind} {name!r}; {choices}"


def choice(kind: str, name: object, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(name, str) or name not in names:
        raise ValueError(unknown(kind, name, names))
    return name


def whole_number(name: str, value: Any, least: int, most: int = 2**31 - 1) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if int(value) < least else f"at most {most}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def positive(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    """A number above 0 and finite, unless 0 or infinity is allowed."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise ValueError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (number > 0 or (zero and number == 0)) or (math.isinf(number) and not infinite):
        wanted = ("0 or more" if zero else "positive") + ("" if infinite else " and finite")
        raise ValueError(f"{name} must be {wanted}, not {value}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)
