"""The vertices of a PLY file."""

import re
from typing import Any

import numpy as np

from .._errors import FileFormatError, reading, require
from .._streams import Stream
from ._numpy import arrays_to_table
from ._source import ArrowSource, ReadOptions


class PlySource(ArrowSource):
    is_cloud = True

    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        require(f"reading {stream.label}", "plyfile")
        self._stream = stream
        vertices = np.array(self.elements()["vertex"].data)
        scalars = {
            n: vertices[n] for n in vertices.dtype.names or () if vertices[n].dtype != object
        }
        super().__init__(stream.label, options, arrays_to_table(stream.label, scalars))

    def elements(self) -> Any:
        """The whole file, as plyfile reads it."""
        from plyfile import PlyData

        stream = self._stream
        header = stream.head(2**16).partition(b"end_header")[0]
        if not header.isascii():  # scanners write comments in any code page; plyfile takes none
            content = re.sub(rb"[\x80-\xff]", b"?", header) + stream.head(-1)[len(header) :]
            stream = Stream(stream.label, content)
        with reading(stream.label, "PLY"), stream.seekable() as file:
            # Knowing that faces are triangles lets plyfile map them instead of looping over them.
            try:
                ply = PlyData.read(file, known_list_len={"face": {"vertex_indices": 3}})
            except Exception:
                with stream.seekable() as again:
                    ply = PlyData.read(again)
        if "vertex" not in ply:
            raise FileFormatError(f"{stream.label} has no vertices")
        return ply
