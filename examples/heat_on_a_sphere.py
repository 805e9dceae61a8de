"""Heat spreading from a hot spot on a sphere that is known only as points.

python examples/heat_on_a_sphere.py [--picture heat.png] [--quick]

The exact solution is a Legendre series, whose term of degree l decays as exp(-l (l + 1) t).
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import scatterfit as sf

SOURCE = np.array([0.36, -0.8, 0.48])
# The heat was all at the source at time 0.
TIMES = (0.02, 0.06, 0.2)


def sphere(count):
    """A Fibonacci lattice."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (1 + 5**0.5) * np.arange(count)
    ring = np.sqrt(1 - z * z)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), z])


def exact(points, time):
    degrees = np.arange(60)
    terms = (2 * degrees + 1) / (4 * np.pi) * np.exp(-degrees * (degrees + 1) * time)
    return np.polynomial.legendre.legval(points @ SOURCE, terms)


def solve(points, step):
    """The temperature at each of TIMES, by Crank and Nicolson's steps."""
    heat = exact(points, TIMES[0])
    model = sf.MLS(degree=4, manifold=2, neighbors=40).fit(points, heat)
    change = 0.5 * step * model.operator(points, derivative="laplacian")
    implicit = splu((sparse.eye_array(len(points)) - change).tocsc())
    states = [heat]
    for span in np.diff(TIMES):
        for _ in range(round(span / step)):
            heat = implicit.solve(heat + change @ heat)
        states.append(heat)
    return states


def draw(points, states, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 2.6), layout="constrained")
    *views, profile = figure.subplots(1, len(TIMES) + 1, width_ratios=[1, 1, 1, 1.4])
    front, angles = points[:, 1] < 0, np.degrees(np.arccos(points @ SOURCE))
    shown = [abs(angles - angle).argmin() for angle in range(0, 90, 3)]
    for view, time, heat in zip(views, TIMES, states, strict=True):
        view.tripcolor(
            *points[front][:, ::2].T, abs(heat[front]) ** 0.5, vmin=0, vmax=2, cmap="inferno"
        )
        view.set(title=f"t = {time}", aspect="equal")
        view.axis("off")
        (line,) = profile.plot(angles[shown], exact(points[shown], time), label=f"t = {time}")
        profile.plot(angles[shown], heat[shown], ".", color=line.get_color())
    profile.set(title="MLS (dots) and exact (lines)", xlabel="degrees from the source")
    profile.legend()
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="where to write a PNG")
    parser.add_argument("--quick", action="store_true", help="two small spheres")
    options = parser.parse_args()
    print("points  largest error, as a share of the peak")
    for count in (500, 2000) if options.quick else (500, 2000, 8000):
        points = sphere(count)
        states, truth = solve(points, 2 / count), exact(points, TIMES[-1])
        print(f"{count:6}  {abs(states[-1] - truth).max() / truth.max():.1e}")
    if options.picture:
        draw(points, states, options.picture)
