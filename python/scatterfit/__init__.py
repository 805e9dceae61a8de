"""Turn scattered measurements into a surface, a grid or a mesh."""

from ._memory import TooLargeError
from ._progress import report_progress
from ._warnings import ScatterfitWarning
from .grid import Grid

__all__ = ["Grid", "ScatterfitWarning", "TooLargeError", "report_progress"]
