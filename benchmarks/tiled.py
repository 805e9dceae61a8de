"""Gridding generated Parquet on two workers of 1.5 GB each.

    python benchmarks/tiled.py 20 200          # millions of sites; 200 go to 10,000 x 10,000 cells
    python benchmarks/tiled.py 20 --kill       # a worker is killed in mid-run
    python benchmarks/tiled.py 20 --clusters   # nine sites in ten lie in a few small patches

Up to 50 million sites, the same job also runs in one process. 200 million need 12 GB of
temporary disk.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
from files import SCATTERFIT, error, measure, survey, terrain


def generate(millions: int, side: int, clusters: bool) -> None:
    """Every file spans the whole area, which is the hardest case for the shuffle."""
    for seed in range(millions):
        table = survey(10**6, side, seed)
        if clusters and seed % 10:
            corner = np.random.default_rng(seed % 3).random(2) * 0.9 * side
            x, y = (table[n].to_numpy() / 50 + at for n, at in zip("xy", corner, strict=True))
            table = pa.table({"x": x, "y": y, "z": terrain(x, y)})
        pq.write_table(table, f"part-{seed:04}.parquet", use_dictionary=False)


def watch(command: list[str], kill: bool) -> tuple[float, list[int]]:
    """Seconds, and the peak memory of the command and then of its two largest children."""
    start, peaks = time.perf_counter(), defaultdict[int, int](int)
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for member in (process, *process.children()):
                peaks[member.pid] = max(peaks[member.pid], member.memory_info().rss)
            written = sum(f.stat().st_size for f in os.scandir() if f.name.endswith(".partial"))
            if kill and written > 10**7:
                max(process.children(), key=lambda child: child.memory_info().rss).kill()
                print("killed a worker", file=sys.stderr)
                kill = False
        time.sleep(0.1)
    if process.returncode:
        sys.exit(process.returncode)
    own = peaks.pop(process.pid)
    return time.perf_counter() - start, [own, *sorted(peaks.values())[-2:]]


def compare(millions: int, kill: bool, clusters: bool) -> None:
    side = round(10_000 * (millions / 200) ** 0.5)
    generate(millions, side, clusters)
    options = f"grid *.parquet --bounds 0,{side},0,{side} --spacing 1 --neighbors 48"
    job = [*SCATTERFIT, *options.split()]
    cluster = ["--workers", "2", "--worker-memory", "1.5GB"]
    seconds, peaks = watch([*job, "-o", "tiled.tif", *cluster], kill)
    print(
        f"{millions} million sites to {side:,} squared: {seconds:.1f} s, "
        f"{seconds / millions:.2f} s a million, RMSE {error('tiled.tif'):.2g}; peak GB of the "
        f"client and the workers {', '.join(f'{peak / 1e9:.2f}' for peak in peaks)}"
    )
    if millions <= 50:
        whole, peak, _ = measure([*job, "-o", "whole.tif"])
        with rasterio.open("tiled.tif") as tiled, rasterio.open("whole.tif") as file:
            difference = np.abs(tiled.read() - file.read()).max()
        print(
            f"in one process: {whole:.1f} s, peak {peak / 1e9:.2f} GB; tiles take "
            f"{seconds / whole:.2f} times as long, and differ by at most {difference:.1g}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("millions", type=int, nargs="+")
    parser.add_argument("--kill", action="store_true")
    parser.add_argument("--clusters", action="store_true")
    arguments = parser.parse_args()
    for count in arguments.millions:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            compare(count, arguments.kill, arguments.clusters)
