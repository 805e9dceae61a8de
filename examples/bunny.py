"""Reconstruct the Stanford bunny from its points alone.

python examples/bunny.py bun_zipper.ply [--mesh bunny.ply] [--plot bunny.png] [--quick] [--paper]

The scan is in the Stanford 3D Scanning Repository. Needs plyfile, and matplotlib for the picture.
"""

import argparse
import time

import numpy as np
from plyfile import PlyData

import scatterfit as sf


def draw(mesh, path):
    """Views from the front, from behind and from below; the inside is blue."""
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure

    figure = Figure(figsize=(18, 6), layout="tight")
    views = np.eye(3), np.diag([-1, 1, -1]), np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
    for panel, view in zip(figure.subplots(1, 3), views, strict=True):
        corners = (mesh.vertices @ view.T)[mesh.faces]
        corners = corners[np.argsort(corners[:, :, 2].sum(axis=1))]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        light = abs(normals @ [0.3, 0.4, 0.86]) / np.linalg.norm(normals, axis=1)
        colors = np.where(normals[:, 2:] > 0, [1, 0.9, 0.75], [0.5, 0.6, 1]) * light[:, None]
        panel.add_collection(PolyCollection(corners[..., :2], facecolors=colors, antialiased=False))
        panel.autoscale()
        panel.set_aspect("equal")
        panel.set_axis_off()
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("--resolution", type=int, default=256)
    parser.add_argument("--mesh", help="write the mesh here: .ply, .obj or .stl")
    parser.add_argument("--plot", help="draw the mesh here")
    parser.add_argument(
        "--quick", action="store_true", help="a coarse mesh from a fifth of the points"
    )
    parser.add_argument(
        "--paper", action="store_true", help="Wu's function with epsilon 0.1, on 100 cells a side"
    )
    options = parser.parse_args()
    scan = PlyData.read(options.path)["vertex"]
    points, resolution = np.column_stack([scan[axis] for axis in "xyz"]), options.resolution
    settings = {}
    if options.paper:  # section 6.2 of Cavoretto, De Rossi and Perracchione
        settings, resolution = {"kernel": "wu_c4", "epsilon": 0.1}, 100
    if options.quick:
        points, resolution = np.random.default_rng(0).permutation(points)[::5], 32

    start = time.perf_counter()
    mesh = sf.reconstruct_surface(points, resolution=resolution, **settings)
    print(f"{mesh} from {len(points):,} points in {time.perf_counter() - start:.2f} s")
    if options.mesh:
        sf.io.write_mesh(options.mesh, mesh.vertices, mesh.faces)
    if options.plot:
        draw(mesh, options.plot)


if __name__ == "__main__":
    main()
