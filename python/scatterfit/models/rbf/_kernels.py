"""The kernels of a partition of unity: their tails, and their shapes in each patch."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Integers


class Kernel(NamedTuple):
    least_degree: int
    default_degree: int
    # A kernel without a shape is a power of the distance.
    power: int | None = None
    # For the others, epsilon times the spacing of a patch's sites, where it is left open.
    shape: float = 1.0


KERNELS = {
    "linear": Kernel(0, 0, power=1),
    "thin_plate_spline": Kernel(1, 1, power=2),
    "cubic": Kernel(1, 2, power=3),
    "quintic": Kernel(2, 3, power=5),
    "multiquadric": Kernel(0, 1, shape=0.35),
    "inverse_multiquadric": Kernel(-1, 1, shape=0.3),
    "inverse_quadratic": Kernel(-1, 1, shape=0.3),
    "gaussian": Kernel(-1, 1, shape=0.45),
    "wendland_c2": Kernel(-1, 1, shape=0.04),
    "wendland_c4": Kernel(-1, 1, shape=0.06),
    "wendland_c6": Kernel(-1, 1, shape=0.08),
    "wu_c4": Kernel(-1, 1, shape=0.06),
}


def patch_frames(settings: dict[str, Any], units: Floats, sizes: Integers, dims: int) -> Floats:
    """For each patch: its unit of length, then the shape and the smoothing in that unit."""
    kernel, epsilon = KERNELS[settings["kernel"]], settings["epsilon"]
    frames = np.column_stack(
        [units, np.ones(len(units)), np.full(len(units), settings["smoothing"])]
    )
    with np.errstate(over="ignore", divide="ignore"):
        if kernel.power is None:
            fitted = kernel.shape * sizes ** (1 / dims) / 2
            frames[:, 1] = fitted if epsilon is None else epsilon * units
        elif settings["smoothing"]:
            frames[:, 2] /= ((epsilon or 1) * units) ** kernel.power
    # Beyond this nothing changes, and squares would overflow.
    frames[:, 1:] = np.minimum(frames[:, 1:], 1e100)
    return frames
