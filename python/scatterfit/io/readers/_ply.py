"""The vertices of a PLY file."""

import numpy as np

from .._errors import FileFormatError, reading, require
from .._streams import Stream
from ._numpy import arrays_to_table
from ._source import ArrowSource, ReadOptions, Source


def open_ply(stream: Stream, options: ReadOptions) -> Source:
    require(f"reading {stream.label}", "plyfile")
    from plyfile import PlyData

    with reading(stream.label, "PLY"), stream.seekable() as file:
        # Knowing that faces are triangles lets plyfile map them instead of looping over them.
        try:
            ply = PlyData.read(file, known_list_len={"face": {"vertex_indices": 3}})
        except Exception:
            with stream.seekable() as again:
                ply = PlyData.read(again)
        if "vertex" not in ply:
            raise FileFormatError(f"{stream.label} has no vertices")
        vertices = np.array(ply["vertex"].data)
        scalars = {
            n: vertices[n] for n in vertices.dtype.names or () if vertices[n].dtype != object
        }
        source = ArrowSource(stream.label, options, arrays_to_table(stream.label, scalars))
    source.is_cloud = True
    return source
