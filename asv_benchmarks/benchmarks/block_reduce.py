"""Block reduction, from a thousand sites a cell to a few."""

import numpy as np

import scatterfit as sf


class BlockReduce:
    params = (["mean", "median", "max"], [30, 600])
    param_names = ("how", "cells")

    def setup(self, how, cells):
        rng = np.random.default_rng(0)
        self.points, self.values = rng.random((1_000_000, 2)), rng.normal(size=1_000_000)
        self.grid = sf.Grid([(0, 1), (0, 1)], shape=cells)

    def time_block_reduce(self, how, cells):
        sf.block_reduce(self.points, self.values, self.grid, how)
