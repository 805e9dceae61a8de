"""Radial basis functions: interpolation, and kriging."""

from ._compact import CompactRBF as CompactRBF, band_order as band_order
from ._kriging import Kriging as Kriging
from ._partition import PartitionOfUnity as PartitionOfUnity
