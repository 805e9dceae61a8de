"""The `scatterfit` command.

Every command's module is imported for `--help`, so each imports what is slow only when it runs.
"""

from ._app import main

__all__ = ["main"]
