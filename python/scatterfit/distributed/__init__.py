"""MLS and Shepard on Dask, tile by tile, for more sites than one process can hold."""

try:
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError(
        'scatterfit.distributed needs Dask: run pip install "dask[array,dataframe,distributed]"'
    ) from error

from ._grid import predict_grid
from ._table import predict_table

__all__ = ["predict_grid", "predict_table"]
