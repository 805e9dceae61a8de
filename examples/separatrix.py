"""The surface that parts two basins of attraction in a model of three competing species.

python examples/separatrix.py [--plot separatrix.png] [--quick]

After section 6.1 of Cavoretto, De Rossi and Perracchione. Below the surface the second species
wins, and above it the third. The picture needs matplotlib.
"""

import argparse

import numpy as np
from scipy.stats import qmc

import scatterfit as sf

GROWTH, CAPACITY = np.array([1, 0.5, 2]), np.array([1, 2, 1])
# How much each species (a row) suffers from each of the others, and from itself.
PRESSURE = np.array([[0, 1, 2], [0.3, 0, 1], [3, 2, 0]]) + np.diag(GROWTH / CAPACITY)
SIDE = 2


def rates(populations):
    return populations * (GROWTH - populations @ PRESSURE.T)


def third_wins(state, step=0.1, duration=60):
    """Follows many starting points at once, by the classical Runge-Kutta method."""
    for _ in range(round(duration / step)):
        a = rates(state)
        b = rates(state + step / 2 * a)
        c = rates(state + step / 2 * b)
        state = state + step / 6 * (a + 2 * b + 2 * c + rates(state + step * c))
    return state[:, 2] > state[:, 1]


def separatrix(ground, halvings=20):
    """Bisects the vertical above each (x, y). Returns the points where it meets the surface."""
    ground = ground[third_wins(np.column_stack([ground, np.full(len(ground), SIDE)]))]
    heights = np.full(len(ground), SIDE / 2)
    for level in range(2, halvings + 2):
        heights += np.where(third_wins(np.column_stack([ground, heights])), -SIDE, SIDE) / 2**level
    return ground, heights


def draw(model, sites, heights, path):
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    figure = Figure(figsize=(8, 7), layout="tight")
    panel = figure.add_subplot(projection="3d", xlabel="x", ylabel="y", zlabel="z")
    blend = np.random.default_rng(0).random((4000, 1))
    pairs = np.random.default_rng(1).choice(sites, (2, 4000))
    places = np.vstack([sites, blend * pairs[0] + (1 - blend) * pairs[1]])
    panel.plot_trisurf(Triangulation(*places.T), model.predict(places), cmap="viridis", alpha=0.8)
    panel.scatter(*sites.T, heights, color="black", s=4)
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="draw the surface here")
    parser.add_argument("--quick", action="store_true", help="fewer points")
    options = parser.parse_args()
    ground = SIDE * qmc.Halton(2, scramble=False).random(300 if options.quick else 1500)[1:]
    points, heights = separatrix(ground)
    held = np.arange(len(points)) % 11 == 10
    print(f"{np.count_nonzero(~held)} points on the separatrix, and {held.sum()} to test with")
    models = {
        "uniform": sf.PartitionOfUnity(kernel="wendland_c2", epsilon=0.1, cover="uniform"),
        "adaptive": sf.PartitionOfUnity(kernel="quintic"),
    }
    for name, model in models.items():
        errors = model.fit(points[~held], heights[~held]).predict(points[held]) - heights[held]
        print(f"{name} cover: median error {np.nanmedian(abs(errors)):.1e}")
    if options.plot:
        draw(models["adaptive"], points[~held], heights[~held], options.plot)


if __name__ == "__main__":
    main()
