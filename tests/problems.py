"""Test functions, point sets and plain references that share no code with the library."""

import itertools

import numpy as np
from scipy.stats import qmc


def halton(count, dims):
    sampler = qmc.Halton(dims, scramble=False)
    sampler.fast_forward(1)
    return sampler.random(count)


def lattice(side, dims=2):
    return np.array(list(itertools.product(range(side), repeat=dims)), float)


def franke(points):
    """Franke's function of two or three variables."""
    x, y, *depth = 9 * points.T
    near, ramp, far = [(depth[0] - 2) ** 2, depth[0] + 1, (depth[0] - 5) ** 2] if depth else [0] * 3
    hills = np.exp(-((x - 2) ** 2 + (y - 2) ** 2 + near) / 4)
    hills += np.exp(-((x + 1) ** 2) / 49 - (y + 1 + ramp) / 10)
    knoll = np.exp(-((x - 7) ** 2 + (y - 3) ** 2 + far) / 4)
    pit = np.exp(-((x - 4) ** 2 + (y - 7) ** 2 + far))
    return 0.75 * hills + 0.5 * knoll - 0.2 * pit


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def exponents(dims, degree):
    """Of all monomials up to a degree; the constant is first."""
    picks = itertools.combinations_with_replacement(range(dims + 1), degree)
    return np.array([np.bincount(np.array(pick, int), minlength=dims + 1)[1:] for pick in picks])


def monomials(points, degree):
    powers = [np.vander(axis, degree + 1, increasing=True) for axis in points.T]
    chosen = zip(powers, exponents(points.shape[1], degree).T, strict=True)
    return np.prod([table[:, wanted] for table, wanted in chosen], axis=0)


WEIGHTS = {
    "wendland_c2": lambda r: (1 - r) ** 4 * (1 + 4 * r),
    "wendland_c4": lambda r: (1 - r) ** 6 * (3 + 18 * r + 35 * r**2),
    "wendland_c6": lambda r: (1 - r) ** 8 * (1 + 8 * r + 25 * r**2 + 32 * r**3),
    "wu_c4": lambda r: (1 - r) ** 6 * np.polyval([5, 30, 72, 82, 36, 6], r),
    "tricube": lambda r: (1 - r**3) ** 3,
    "gaussian": lambda r: np.exp(-9 * r**2) - np.exp(-9.0),
    "peaked": lambda r: (1 - r) ** 4 * (1 + 4 * r) / (r**2 + 0.0025),
    "inverse_distance": lambda r: r**-2.0,
}


def svd_stencil(offsets, radius, degree, weight, sample_weight=1.0):
    """The matrix from values to the local polynomial's coefficients, in units of the radius."""
    r = np.linalg.norm(offsets, axis=1) / radius
    inside = r <= 1
    roots = np.sqrt(np.maximum(WEIGHTS[weight](np.minimum(r, 1)) * sample_weight, 0))[inside]
    design = monomials(offsets[inside] / radius, degree) * roots[:, None]
    stencil = np.zeros((design.shape[1], len(offsets)))
    stencil[:, inside] = np.linalg.pinv(design, rcond=1e-14) * roots
    return stencil


def svd_mls(sites, values, queries, degree, weight, radius=None, neighbors=None, sample_weight=1.0):
    results = []
    for query in queries:
        reach = radius or np.sort(np.linalg.norm(sites - query, axis=1))[neighbors - 1]
        results.append(svd_stencil(sites - query, reach, degree, weight, sample_weight)[0] @ values)
    return np.array(results)
