from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Int32s = NDArray[np.int32]
_Int64s = NDArray[np.int64]
# Threads (0 for the caller's own), and who hears of progress.
_Call = tuple[int, Callable[[float], object] | None]
# Points or a grid's axes, their space, and a plugin's candidates.
_Asked = tuple[_Floats | list[_Floats], Space, Lists | None]
_Directions = list[list[float]]
# Queries that were rank-deficient, empty, and short of a derivative.
_Counts = tuple[int, int, int]

__version__: str
EARTH_RADIUS: float
MAX_COORDINATE: float
MAX_DEGREE: int
MAX_DIMS: int
MAX_TERMS: int
REJECTED: float

def __getattr__(name: str) -> Any: ...
def cpu_count() -> int: ...
def simd_levels() -> tuple[str, list[str]]: ...
def bounds(call: _Call, points: _Floats, /) -> tuple[list[float], list[float]]: ...

class Space:
    @staticmethod
    def plain(dims: int) -> Space: ...
    @staticmethod
    def linear(origin: list[float], matrix: list[float]) -> Space: ...
    @staticmethod
    def sphere() -> Space: ...
    def embed(self, call: _Call, points: _Floats, out: _Floats, /) -> None: ...
    def chord(self, distance: float) -> float: ...
    def distance(self, chord: float) -> float: ...

class Lists:
    def __init__(self, indptr: _Int64s, indices: _Int64s, queries: int, sites: int) -> None: ...

class Index:
    name: str
    shape: tuple[int, int]
    nbytes: int
    def __init__(
        self,
        call: _Call,
        sites: _Floats,
        name: str,
        option: int | None,
        radius: float | None,
        neighbors: int,
    ) -> None: ...
    def points(self, call: _Call, out: _Floats) -> None: ...
    def count_radius(self, call: _Call, asked: _Asked, radii: _Floats, counts: _Int64s) -> None: ...
    def query_radius(
        self, call: _Call, asked: _Asked, radii: _Floats, sort: bool, rows: tuple[_Int64s, _Int32s]
    ) -> None: ...
    def query_knn(
        self, call: _Call, asked: _Asked, k: int, distances: _Floats, indices: _Int32s
    ) -> None: ...
    def blank_beyond(
        self, call: _Call, asked: _Asked, distance: float, results: _Floats
    ) -> None: ...

class Mls:
    def __init__(
        self,
        call: _Call,
        index: Index,
        space: Space,
        values: _Floats,
        weights: _Floats | None,
        settings: object,
    ) -> None: ...
    def with_settings(self, settings: object) -> Mls: ...
    def values(self, call: _Call, out: _Floats) -> None: ...
    def evaluate(
        self,
        call: _Call,
        asked: _Asked,
        wanted: list[_Directions],
        skipped: NDArray[np.integer] | float | None,
        out: _Floats,
    ) -> _Counts: ...
    def operator_sizes(self, call: _Call, asked: _Asked, sizes: _Int64s) -> None: ...
    def operator(
        self,
        call: _Call,
        asked: _Asked,
        directions: _Directions,
        matrix: tuple[_Floats, _Int32s, _Int64s],
    ) -> _Counts: ...
    def diagnose(
        self,
        call: _Call,
        asked: _Asked,
        skipped: NDArray[np.integer] | float | None,
        condition: bool,
        out: _Floats,
    ) -> None: ...
    def polynomials(self, call: _Call, asked: _Asked, out: _Floats) -> _Counts: ...

def evaluate_piecewise(
    call: _Call,
    asked: _Asked,
    cells: tuple[list[tuple[float, float, int]], int, float],
    table: _Floats,
    out: _Floats,
) -> int: ...
def log_sizes(call: _Call, residuals: _Floats, floor: float, out: _Floats) -> None: ...
def bisquare(call: _Call, residuals: _Floats, log_sizes: _Floats) -> None: ...
