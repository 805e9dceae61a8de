"""NPY and NPZ. Nothing is ever unpickled."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import FileFormatError, reading
from .._streams import Stream
from ..text import MAX_COLUMNS
from ._source import ArrowSource, ReadOptions, Source


def open_arrays(stream: Stream, options: ReadOptions) -> Source:
    with reading(stream.label, "NumPy arrays"), stream.seekable() as file:
        loaded = np.load(file, allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        return ArrowSource(stream.label, options, arrays_to_table(stream.label, arrays))


def arrays_to_table(label: str, arrays: Mapping[str, NDArray]) -> pa.Table:
    """Vectors, matrices and record arrays of one length, side by side."""
    names: list[str] = []
    columns: list[NDArray] = []
    for name, array in arrays.items():
        if array.ndim == 0:
            continue
        if array.ndim > 2 or (
            array.ndim == 2 and array.shape[1] > min(MAX_COLUMNS, max(len(array), 50))
        ):
            raise FileFormatError(
                f"{label} holds an array of shape {array.shape}; a table has one row for each "
                "site, so reshape or transpose it"
            )
        if array.dtype.names:
            fields = [field for field in array.dtype.names if array[field].ndim == 1]
            names += fields
            columns += [array[field] for field in fields]
        elif array.ndim == 1:
            names.append(name)
            columns.append(array)
        else:
            columns += list(array.T)
            width = array.shape[1]
            if name in ("points", "coords", "xy", "xyz") and width <= 3:
                names += "xyz"[:width]
            else:
                names += [
                    f"{name}{i + 1}" if name and len(arrays) > 1 else "" for i in range(width)
                ]
    if len({len(column) for column in columns}) != 1:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise FileFormatError(f"{label} needs arrays of one length to be a table; it has {shapes}")
    native = (np.ascontiguousarray(c, c.dtype.newbyteorder("=")) for c in columns)
    return pa.table([pa.array(column) for column in native], names=names)
