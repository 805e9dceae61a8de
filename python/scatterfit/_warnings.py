"""The library's one warning category."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class ScatterfitWarning(UserWarning):
    """A result was computed, but part of it deserves a second look."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into the library."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ScatterfitWarning, stacklevel=level)
