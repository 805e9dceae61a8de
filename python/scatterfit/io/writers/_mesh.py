"""Write triangle meshes as PLY, OBJ or STL."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._warnings import warn
from .._atomic import StrPath, by_extension, replacing


def _write_ply(path: Path, vertices: NDArray, faces: NDArray) -> None:
    # plyfile would write the faces one at a time.
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    records = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    records["count"], records["corners"] = 3, faces
    with path.open("wb") as file:
        file.writelines(["\n".join(header).encode(), vertices.astype("<f8").tobytes()])
        file.write(records.tobytes())


def _write_obj(path: Path, vertices: NDArray, faces: NDArray) -> None:
    with path.open("w", encoding="ascii") as file:
        for line, rows in (("v %r %r %r\n", vertices), ("f %d %d %d\n", faces + 1)):
            for chunk in np.array_split(rows, len(rows) // 2**16 + 1):
                file.write(line * len(chunk) % tuple(chunk.ravel().tolist()))


def _write_stl(path: Path, vertices: NDArray, faces: NDArray) -> None:
    corners = vertices[faces]
    edges = corners[:, 1:] - corners[:, :1]
    normals = np.cross(edges[:, 0], edges[:, 1])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    records = np.zeros(len(faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("_", "<u2")])
    records["normal"], records["corners"] = normals / np.where(lengths, lengths, 1), corners
    shift = np.abs(records["corners"] - corners).max(initial=0)
    if shift and shift > 0.01 * np.median(np.linalg.norm(edges, axis=2)):
        warn(f"STL holds float32, which moves vertices by up to {shift:.2g}; PLY and OBJ do not")
    with path.open("wb") as file:
        file.writelines([b"scatterfit".ljust(80), len(faces).to_bytes(4, "little")])
        file.write(records.tobytes())


MESH_FORMATS: dict[str, Callable[[Path, NDArray, NDArray], None]] = {
    ".ply": _write_ply,
    ".obj": _write_obj,
    ".stl": _write_stl,
}


def write_mesh(path: StrPath, vertices: ArrayLike, faces: ArrayLike) -> None:
    """Write triangles in the format that the file's extension names.

    Parameters
    ----------
    path : path
        Ends in .ply, .obj or .stl.
    vertices : (V, 3) array
        Their coordinates.
    faces : (T, 3) array of int
        The vertices of each triangle, numbered from 0.

    Returns
    -------
    None
    """
    write = by_extension(path, MESH_FORMATS, "a mesh")
    points, triangles = np.asarray(vertices, np.float64), np.asarray(faces)
    if points.shape[1:] != (3,) or triangles.shape[1:] != (3,) or triangles.dtype.kind not in "iu":
        raise ValueError("a mesh needs vertices of shape (V, 3) and integer faces of shape (T, 3)")
    if triangles.size and not 0 <= triangles.min() <= triangles.max() < len(points):
        raise ValueError(f"faces must number the {len(points)} vertices from 0")
    with replacing(path) as partial_file:
        write(partial_file, points, triangles.astype(np.int64))
