"""Carry pressure from a flow mesh of a thin wing to a coarser structural mesh, and keep the load.

python examples/wing_loads.py [--picture wing.png] [--quick]

Towards its trailing edge the wing is thinner than either mesh, so the nearest sites lie on both
faces. Normals keep the suction above apart from the pressure below.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import scatterfit as sf

SPAN, THICKNESS = 2.0, 0.04


class Mesh(NamedTuple):
    centres: np.ndarray
    # Outward, and as long as each panel is large.
    normals: np.ndarray
    pressure: np.ndarray


def surface(angle, y):
    """A swept wing of chord 1. The angle runs from the trailing edge over the top and back."""
    x = (1 + np.cos(angle)) / 2
    half = 1.3 * THICKNESS * np.sign(np.sin(angle)) * np.sqrt(x) * (1 - x)
    return np.stack([x + 0.3 * y, y, half + 0.08 * x * (1 - x)], axis=-1)


def wing(around, along):
    ticks = np.linspace(0, 2 * np.pi, around + 1), np.linspace(0, SPAN, along + 1)
    corners = surface(*np.meshgrid(*ticks, indexing="ij"))
    diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    angle, y = np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in ticks), indexing="ij")
    lift = np.sin(angle) * (1.2 - np.cos(angle)) * (1 - 0.2 * y**2)
    pressure = (
        0.5 * np.sin(angle / 2) ** 8 - lift - 0.3 * np.sign(np.sin(angle)) * (1 + np.cos(angle)) / 2
    )
    return Mesh(
        surface(angle, y).reshape(-1, 3), np.cross(*diagonals).reshape(-1, 3) / 2, pressure.ravel()
    )


def draw(flow, structure, mapped, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3), layout="constrained")
    plan, section = figure.subplots(1, 2)
    top = structure.normals[:, 2] > 0
    dots = plan.scatter(*structure.centres[top, 1::-1].T, 9, mapped["with normals"][top])
    plan.set(title="Pressure on the structure's upper face", xlabel="span", ylabel="chord")
    figure.colorbar(dots)
    row = structure.centres[:, 1] == structure.centres[:, 1].min()
    section.plot(structure.centres[row, 0], structure.pressure[row], "k", lw=1, label="exact")
    for (name, pressure), marker in zip(mapped.items(), "x.", strict=True):
        section.plot(structure.centres[row, 0], pressure[row], marker, label=name)
    section.set(title=f"At the root, from {len(flow.centres):,} flow panels", xlabel="chord")
    section.legend()
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="where to write a PNG")
    parser.add_argument("--quick", action="store_true", help="a coarser flow mesh")
    options = parser.parse_args()
    flow, structure = wing(*((160, 100) if options.quick else (240, 200))), wing(60, 50)
    # Cells are far longer along the span than around the edges.
    settings = {"manifold": 2, "scale": (1, 4, 1)}

    with warnings.catch_warnings(action="ignore"):
        blurred = sf.MLS().fit(flow.centres, flow.pressure).predict(structure.centres)
    model = sf.MLS(**settings).fit(flow.centres, flow.pressure, normals=flow.normals)
    apart = model.predict(structure.centres, normals=structure.normals)
    mapped = {"in space": blurred, "with normals": apart}
    for name, pressure in mapped.items():
        print(f"largest error in pressure, {name}: {abs(pressure - structure.pressure).max():.1e}")

    # This matrix carries displacements to the flow mesh, and its transpose carries forces back.
    model.fit(structure.centres, structure.pressure, normals=structure.normals)
    to_flow = model.operator(flow.centres, normals=flow.normals)
    forces = -flow.pressure[:, None] * flow.normals
    print(f"lift on the flow mesh: {forces[:, 2].sum():.12f}")
    print(f"lift on the structure: {(to_flow.T @ forces)[:, 2].sum():.12f}")
    if options.picture:
        draw(flow, structure, mapped, options.picture)
