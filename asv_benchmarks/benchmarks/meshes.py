"""Fits on a curved surface, in a boundary layer and in a periodic box."""

import numpy as np

import scatterfit as sf

from .common import SMOKE, halton, smooth

COUNT = 2000 if SMOKE else 100_000


class Manifold:
    def setup(self):
        points = np.random.default_rng(0).normal(size=(2, COUNT, 3))
        sites, self.queries = points / np.linalg.norm(points, axis=2, keepdims=True)
        self.model = sf.MLS(degree=4, manifold=2, neighbors=40).fit(sites, smooth(sites))

    def time_predict(self):
        self.model.predict(self.queries)

    def time_laplacian(self):
        self.model.laplacian(self.queries)


class BoundaryLayer:
    def setup(self):
        axes = np.linspace(0, 1, COUNT // 100), np.geomspace(1e-6, 0.1, 100)
        sites = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        self.model, self.queries = sf.MLS(scale="local").fit(sites, smooth(sites)), 0.99 * sites

    def time_predict(self):
        self.model.predict(self.queries)


class Periodic:
    def setup(self):
        sites = halton(COUNT, 2)
        self.model = sf.MLS(periodic=1).fit(sites, np.sin(2 * np.pi * sites).sum(axis=1))
        self.queries = np.random.default_rng(0).random((COUNT, 2))

    def time_predict(self):
        self.model.predict(self.queries)
