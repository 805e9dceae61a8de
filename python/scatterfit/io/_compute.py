"""pyarrow.compute, imported on first use: that takes longer than reading a small table."""

from importlib import import_module
from typing import Any


class _Compute:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # what inspects a module's members must not set it off
            raise AttributeError(name)
        return getattr(import_module("pyarrow.compute"), name)


pc = _Compute()
