"""The least that a searcher plugin can be. Importing this registers it as "minimal"."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import scatterfit as sf


class Minimal:
    longest_answer = 0

    def __init__(self, points, radius=None):
        self.tree = KDTree(points)

    def query_radius(self, queries, radius):
        if len(queries) * self.tree.n < 1e6:  # quicker than the tree's lists
            inside = cdist(queries, self.tree.data) <= float(radius)
            sizes, indices = inside.sum(axis=1), inside.nonzero()[1]
        else:
            found = self.tree.query_ball_point(queries, float(radius))
            sizes, indices = map(len, found), [index for row in found for index in row]
        Minimal.longest_answer = max(Minimal.longest_answer, len(indices))
        return np.cumsum([0, *sizes]), indices


sf.register_searcher("minimal", Minimal)
