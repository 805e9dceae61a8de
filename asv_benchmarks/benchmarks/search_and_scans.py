"""Periodic boxes, many dimensions, strays and added sites; scan lines and smoothing."""

import numpy as np

import scatterfit as sf

from .common import sizes


class SpecialSearches:
    params = (sizes(50_000),)
    param_names = ("sites",)

    def setup(self, count):
        self.wide = np.random.default_rng(0).random((count, 24))
        self.sites = np.ascontiguousarray(self.wide[:, :3])
        self.periodic = sf.make_searcher("auto", self.sites, periodic=1)
        self.many = sf.make_searcher("auto", self.wide)
        self.stray = sf.make_searcher("goctree", np.vstack([self.sites, [1e6, 1e6, 1e6]]))
        self.octree = sf.make_searcher("octree", self.sites)

    def time_periodic(self, _):
        self.periodic.query_knn(self.sites, 32)

    def time_24_dimensions(self, count):
        self.many.query_knn(1 - self.wide[: count // 25], 10)

    def time_goctree_with_outlier(self, _):
        self.stray.query_knn(self.sites, 32)

    def time_adding_to_an_octree(self, count):
        self.octree.with_points(0.25 + self.sites[: count // 100] / 2)


class ScanLines:
    params = (sizes(200_000),)
    param_names = ("points",)

    def setup(self, count):
        line, along = np.divmod(np.arange(count), 400)
        self.points = np.random.default_rng(0).normal(0, 0.1, (count, 3))
        self.points[:, :2] += np.column_stack([along, 20 * line])

    def time_normals(self, _):
        sf.estimate_normals(self.points)

    def time_smoothing(self, _):
        sf.smooth_points(self.points)
