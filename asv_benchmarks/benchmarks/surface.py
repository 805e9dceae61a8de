"""Time, memory and accuracy of reconstruction, on points of a sphere."""

import numpy as np

import scatterfit as sf

from .common import SMOKE, rmse, sizes

RESOLUTION = 32 if SMOKE else 256


class Sphere:
    params = (sizes(20_000, 200_000),)
    param_names = ("points",)
    timeout = 300

    def setup(self, count):
        points = np.random.default_rng(0).normal(size=(count, 3))
        self.points = points / np.linalg.norm(points, axis=1, keepdims=True)

    def reconstruct(self):
        return sf.reconstruct_surface(self.points, self.points, RESOLUTION)

    def time_normals(self, _):
        sf.estimate_normals(self.points)

    def time_mesh(self, _):
        self.reconstruct()

    def peakmem_mesh(self, _):
        self.reconstruct()

    def track_rmse(self, _):
        return rmse(np.linalg.norm(self.reconstruct().vertices, axis=1), 1)
