"""Interpolation by radial basis functions."""

from ._compact import CompactRBF as CompactRBF, band_order as band_order
from ._partition import PartitionOfUnity as PartitionOfUnity
