"""Solve a Poisson problem on a five-petalled domain by collocation, with MLS operators.

python examples/poisson.py [--quick]
"""

import sys

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import scatterfit as sf


def exact(points):
    return np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])


def rim(angle):
    return 1 + 0.2 * np.cos(5 * angle)


def nodes(spacing):
    """A shaken lattice inside the domain, and nodes along its boundary."""
    axis = np.arange(-1.2, 1.2, spacing)
    inner = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    inner += np.random.default_rng(0).uniform(-0.25, 0.25, inner.shape) * spacing
    inner = inner[np.hypot(*inner.T) < rim(np.arctan2(inner[:, 1], inner[:, 0])) - spacing / 2]
    angles = np.linspace(0, 2 * np.pi, round(8 / spacing), endpoint=False)
    return inner, rim(angles)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def solve(spacing):
    """The number of nodes and the largest error, for Δu = −13 u with u given on the boundary."""
    inner, boundary = nodes(spacing)
    points = np.vstack([inner, boundary])
    # An operator depends on the sites alone, so any values will do.
    model = sf.MLS(degree=4, neighbors=60, guard=False).fit(points, np.zeros(len(points)))
    laplacian = model.operator(inner, derivative="laplacian")
    dirichlet = sparse.eye_array(len(boundary), len(points), k=len(inner))
    system = sparse.vstack([laplacian, dirichlet], format="csc")
    solution = spsolve(system, np.concatenate([-13 * exact(inner), exact(boundary)]))
    return len(points), abs(solution - exact(points)).max()


if __name__ == "__main__":
    print("spacing   nodes  max error  order")
    previous = None
    for spacing in [0.1, 0.05, 0.025] + ([] if "--quick" in sys.argv else [0.0125]):
        count, error = solve(spacing)
        order = f"{np.log2(previous / error):5.1f}" if previous else ""
        print(f"{spacing:7} {count:7} {error:10.2e}  {order}")
        previous = error
