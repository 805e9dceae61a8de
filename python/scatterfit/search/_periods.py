"""The periods of a box, checked."""

import math
from typing import Any

from .._checks import positive

# One for each axis; infinity leaves the axis open.
Periods = tuple[float, ...]


def as_periods(periodic: Any, dims: int) -> Periods | None:
    """From one period for all axes, or a period or None for each. None if all axes are open."""
    try:
        given = [periodic] * dims if isinstance(periodic, str) else list(periodic)
    except TypeError:
        given = [periodic] * dims
    if len(given) != dims:
        raise ValueError(
            f"periodic needs a period, or None, for each of the {dims} axes, not {periodic!r}"
        )
    periods = tuple(
        math.inf if period is None else positive("a period in periodic", period, infinite=True)
        for period in given
    )
    return periods if min(periods) < math.inf else None


def check_radius(radius: float | None, periods: Periods | None) -> None:
    """Refuses a ball that would overlap itself."""
    if periods is not None and radius is not None and radius > min(periods) / 2:
        raise ValueError(
            f"a radius of {radius:g} is more than half the period of {min(periods):g}, so it would "
            f"reach some sites from both sides; use a radius of at most {min(periods) / 2:g}"
        )
