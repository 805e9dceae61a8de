"""Approximate moving least squares: a weighted sum over a lattice, with no solve."""

from ._model import ApproximateMLS as ApproximateMLS
