"""Grids to a tolerance, and the fixed cost of a call."""

import numpy as np

import scatterfit as sf

from .common import SMOKE, halton, smooth


class Tolerance:
    params = (["mls", "partition_of_unity"], [1e-3, 1e-5])
    param_names = ("method", "tolerance")

    def setup(self, method, tolerance):
        sites = halton(1000, 2)
        self.model = sf.from_config({"method": method}).fit(sites, smooth(sites))
        self.grid = sf.Grid([(0, 1)] * 2, shape=100 if SMOKE else 2000)

    def time_predict(self, method, tolerance):
        self.model.predict(self.grid, tolerance=tolerance)

    def track_largest_miss(self, method, tolerance):
        found = self.model.predict(self.grid, tolerance=tolerance)
        return float(abs(found - self.model.predict(self.grid)).max() / tolerance)

    track_largest_miss.unit = "tolerances"


class OneQuery:
    def setup(self):
        sites = halton(2000 if SMOKE else 100_000, 2)
        self.model, self.query = sf.MLS().fit(sites, smooth(sites)), np.array([[0.3, 0.6]])

    def time_predict(self):
        self.model.predict(self.query)
