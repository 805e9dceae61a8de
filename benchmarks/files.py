"""The command, from file to file.

    python benchmarks/files.py help     # --help beside importing numpy and typer
    python benchmarks/files.py large    # 10 million CSV rows to a 4,000 x 4,000 GeoTIFF
    python benchmarks/files.py gdal     # 1 million rows, beside gdal_grid
    python benchmarks/files.py block    # 10 million rows, --block mean beside gmt blockmean

Needs a POSIX system, and Debian's gdal-bin and gmt for the last two.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import rasterio

SCATTERFIT = [sys.executable, "-m", "scatterfit"]
SIDE, CELLS = 4000.0, 4000
# Every core, and the compression that scatterfit uses.
GDAL_OPTIONS = (
    "-q --config GDAL_NUM_THREADS ALL_CPUS -co TILED=YES -co COMPRESS=DEFLATE -co PREDICTOR=3 "
    "-co ZLEVEL=1 -co NUM_THREADS=ALL_CPUS"
)
LAYER = """<OGRVRTDataSource><OGRVRTLayer name="sites"><SrcDataSource>sites.csv</SrcDataSource>
<GeometryField encoding="PointFromColumns" x="x" y="y" z="z"/></OGRVRTLayer></OGRVRTDataSource>"""


def terrain(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 500 + 100 * np.sin(x / 170) * np.cos(y / 230) + 5 * np.sin((x + y) / 19)


def survey(count: int, side: float, seed: int) -> pa.Table:
    """Random sites, to the millimetre."""
    x, y = (np.random.default_rng(seed).random((2, count)) * side).round(3)
    return pa.table({"x": x, "y": y, "z": terrain(x, y).round(3)})


def measure(command: list[str]) -> tuple[float, float, str]:
    """Seconds, peak memory in bytes, and standard error."""
    start = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    said = process.stderr.read() if process.stderr else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(said)
    return (
        time.perf_counter() - start,
        usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
        said,
    )


def write_csv(millions: int) -> None:
    with pyarrow.csv.CSVWriter("sites.csv", survey(1, SIDE, 0).schema) as file:
        for seed in range(millions):
            file.write(survey(10**6, SIDE, seed))


def error(path: str | Path) -> float:
    """The RMSE of a GeoTIFF, on a lattice of its cells away from the rim."""
    with rasterio.open(path) as file:
        rows, columns = (np.arange(20, count - 20, 37) for count in file.shape)
        found = np.array(
            [file.read(1, window=((r, r + 1), (0, file.width)))[0, columns] for r in rows]
        )
        x, y = file.transform * tuple(np.meshgrid(columns + 0.5, rows + 0.5))
    return float(np.sqrt(np.mean((found - terrain(x, y)) ** 2)))


def ours() -> tuple[float, float, str]:
    options = f"grid sites.csv -o ours.tif --bounds 0,{SIDE},0,{SIDE} --shape {CELLS},{CELLS}"
    return measure([*SCATTERFIT, *options.split()])


def help_time() -> None:
    commands = [[*SCATTERFIT, "--help"], [sys.executable, "-c", "import numpy, typer"]]
    mine, floor = np.median([[measure(c)[0] for c in commands] for _ in range(15)], axis=0)
    print(f"--help {mine:.3f} s, numpy and typer {floor:.3f} s: {mine / floor:.2f} times")


def large() -> None:
    write_csv(10)
    seconds, peak, said = ours()
    files = sum(float(n) for n in re.findall(r"(?:\(read|write) ([\d.]+)", said.splitlines()[-1]))
    print(said, end="")
    print(f"{seconds:.1f} s, peak {peak / 1e9:.2f} GB, reading and writing {files / seconds:.0%}")
    print(f"RMSE {error('ours.tif'):.2g}")


def gdal() -> None:
    write_csv(1)
    Path("sites.vrt").write_text(LAYER)
    mine, peak, said = ours()
    print(said.splitlines()[-1])
    print(f"scatterfit: {mine:.1f} s, peak {peak / 1e9:.2f} GB, RMSE {error('ours.tif'):.2g}")
    options = f"{GDAL_OPTIONS} -txe 0 {SIDE} -tye 0 {SIDE} -outsize {CELLS} {CELLS}"
    # About 20 sites lie within the radius, so that hardly a cell is left empty.
    for method in ("linear", "invdistnn:radius=10:max_points=12"):
        seconds, peak, _ = measure(
            ["gdal_grid", "-a", method, *options.split(), "sites.vrt", "gdal.tif"]
        )
        print(
            f"gdal_grid {method}: {seconds:.1f} s ({seconds / mine:.1f} times), "
            f"peak {peak / 1e9:.2f} GB, RMSE {error('gdal.tif'):.2g}",
            flush=True,
        )


def block() -> None:
    """Ten sites a cell. GMT only writes the means; scatterfit also fits and writes a grid."""
    write_csv(10)
    options = f"grid sites.csv -o ours.tif --bounds 0,{SIDE},0,{SIDE} --spacing 4 --block mean"
    mine, peak, said = measure([*SCATTERFIT, *options.split()])
    print(said.splitlines()[-1])
    print(f"scatterfit: {mine:.1f} s, peak {peak / 1e9:.2f} GB")
    options = f"blockmean sites.csv -h1 -R0/{SIDE}/0/{SIDE} -I4 -r ->means.txt"
    seconds, peak, _ = measure(["gmt", *options.split()])
    print(f"gmt blockmean: {seconds:.1f} s ({seconds / mine:.1f} times), peak {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    cases = {"help": help_time, "large": large, "gdal": gdal, "block": block}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or cases:
            cases[name]()
