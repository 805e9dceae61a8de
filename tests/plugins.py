"""The least that a searcher plugin can be. Importing this registers it as "minimal"."""

import numpy as np
from scipy.spatial import KDTree

import scatterfit as sf


class Minimal:
    longest_answer = 0

    def __init__(self, points, radius=None):
        self.tree = KDTree(points)

    def query_radius(self, queries, radius):
        found = self.tree.query_ball_point(queries, float(radius))
        indices = [index for row in found for index in row]
        Minimal.longest_answer = max(Minimal.longest_answer, len(indices))
        return np.cumsum([0, *map(len, found)]), indices


sf.register_searcher("minimal", Minimal)
