"""Values of any shape, real or complex, as the table of real fields that the methods fit."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, as_floats
from .._checks import flag, whole_number


@dataclass(frozen=True)
class ValueLayout:
    """What one site's value is. Its fields are its entries in C order, and a complex entry is
    two fields: the real part, then the imaginary one."""

    shape: tuple[int, ...]
    is_complex: bool

    @classmethod
    def tabulate(cls, values: Any) -> tuple[Self, Floats]:
        """The layout of values with a row for each site, and those as (N, F)."""
        array = values if isinstance(values, np.ndarray) else _complex_array_or(values)
        if is_complex := isinstance(array, np.ndarray) and array.dtype.kind == "c":
            numbers = np.ma.filled(array.astype(np.complex128), np.nan)
            # A number with one part missing is missing.
            numbers = np.where(np.isnan(numbers), complex(np.nan, np.nan), numbers)
            table = np.stack([numbers.real, numbers.imag], axis=-1)
        else:
            table = as_floats("values", values)
        shape = table.shape[: table.ndim - is_complex]
        if not shape or table.size == 0:
            raise ValueError(f"values must have shape (N,), (N, F) or (N, ...), not {shape}")
        return cls(shape[1:], is_complex), np.ascontiguousarray(table).reshape(len(table), -1)

    @property
    def field_shape(self) -> tuple[int, ...]:
        """The shape of one number for each field."""
        return (*self.shape, 2) if self.is_complex else self.shape

    @property
    def is_table(self) -> bool:
        """Whether the values were real, and (N,) or (N, F)."""
        return len(self.shape) < 2 and not self.is_complex

    def restore(self, table: Floats, leading: tuple[int, ...]) -> NDArray[Any]:
        """(M, F, ...) as the user's values, with the axes `leading` in place of M."""
        if not self.is_complex:
            return table.reshape(leading + self.shape + table.shape[2:])
        parts = table.reshape(len(table), table.shape[1] // 2, 2, *table.shape[2:])
        numbers = np.ascontiguousarray(np.moveaxis(parts, 2, -1)).view(np.complex128)
        return numbers.reshape(leading + self.shape + table.shape[2:])

    def restore_magnitude(self, table: Floats, leading: tuple[int, ...]) -> Floats:
        """As `restore`, for sizes such as standard deviations, which stay real."""
        restored = self.restore(table, leading)
        return abs(restored) if self.is_complex else restored

    def per_field(self, name: str, setting: Any) -> Floats:
        """A setting that is one number, or one for each entry of a value."""
        numbers = as_floats(name, setting)
        if numbers.shape not in ((), self.shape):
            each = f", or an array of shape {self.shape}" * bool(self.shape)
            raise ValueError(f"{name} must be one number{each}, not {setting!r}")
        return np.broadcast_to(numbers, self.shape).repeat(1 + self.is_complex)

    def to_state(self) -> dict[str, Any]:
        return {"shape": list(self.shape), "complex": self.is_complex}

    @classmethod
    def from_state(cls, state: dict[str, Any], fields: int) -> Self:
        shape = tuple(whole_number("an axis of the values", size, 1) for size in state["shape"])
        layout = cls(shape, flag("complex", state["complex"]))
        if math.prod(layout.field_shape) != fields:
            raise ValueError("the saved shape of the values does not match the saved fields")
        return layout


def _complex_array_or(values: Any) -> Any:
    """Anything else is left to `as_floats`, which knows missing cells and names the faults."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return values
    return array if array.dtype.kind == "c" else values
