"""Run the command as a user does, or in this process where that is enough."""

import contextlib
import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from scatterfit.cli import main

COMMAND = [sys.executable, "-m", "scatterfit"]


def run(line, status=0):
    """Standard output and standard error of `scatterfit LINE`."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
    assert code == status, err.getvalue()
    return out.getvalue(), err.getvalue()


def refused(line):
    """The one message of a command that fails."""
    message = run(line, status=1)[1].splitlines()[-1]
    assert message.startswith("error: ")
    return message


def spawn(line, **options):
    return subprocess.run([*COMMAND, *shlex.split(line)], capture_output=True, **options)


def plane(x, y):
    return 3 + 2 * x - y


def write_sites(path="sites.csv", names=("x", "y", "z"), count=400, low=(0, 0), high=(12, 10)):
    points = np.random.default_rng(0).uniform(low, high, (count, 2))
    points[:2] = low, high
    table = pd.DataFrame(np.column_stack([points, plane(*points.T)]), columns=names)
    table.to_csv(path, index=False)
    return table


def write_polygon(path, polygon):
    """As GeoJSON, which is in WGS 84."""
    feature = {"type": "Feature", "properties": {}, "geometry": polygon.__geo_interface__}
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
