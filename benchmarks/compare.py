"""scatterfit beside its rivals, as the Markdown tables of docs/performance.md.

python benchmarks/compare.py [--one-core] [CASE...]

The two sides take turns, and each keeps its least time of up to five. Use an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
import warnings

import numpy as np
from jobs import JOBS, print_job
from measuring import SHIP_TRACKS, in_turns, rmse, rounded, shared_rmse
from rivals import CONTESTS, EQUAL, ON_SHIP_TRACKS

import scatterfit as sf

THREAD_SETTINGS = ("SCATTERFIT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")


def hold(name, alone):
    """The seconds of each side, and how good their answers are."""
    warnings.simplefilter("ignore", sf.ScatterfitWarning)
    _, contest, *arguments = CONTESTS[name]
    ours, rival, judge = contest(*arguments)
    times, answers = in_turns([ours] if alone else [ours, rival])
    if alone or judge is None:
        return [*times, ""]
    if judge is EQUAL:
        np.testing.assert_allclose(*answers, rtol=0, atol=1e-8)
        return [*times, EQUAL]
    if callable(judge):
        errors = shared_rmse([judge(answer) for answer in answers])
    else:
        errors = [rmse(answer, judge) for answer in answers]
    return [*times, ", ".join(f"{error:.0f}" if error > 10 else f"{error:.0e}" for error in errors)]


def in_new_process(name, *flags, **environment):
    """Thread counts and instruction sets are chosen at import."""
    command = [sys.executable, __file__, name, "--here", *flags]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def row(name, one_core):
    ours, rival, quality = in_new_process(name)
    cells = {"Case": f"`{name}`", "Rival": CONTESTS[name][0]}
    cells |= {"Ours": f"{ours:.3f} s", "Theirs": f"{rival:.2f} s"}
    cells["Ratio"] = f"**{rounded(rival / ours)}**"
    if sf.instruction_set() == "avx512":
        narrow, _ = in_new_process(name, "--alone", SCATTERFIT_SIMD="avx2")
        cells["With AVX2"] = rounded(rival / narrow)
    if one_core:
        ours, rival, _ = in_new_process(name, **dict.fromkeys(THREAD_SETTINGS, "1"))
        cells["On one core"] = rounded(rival / ours)
    return cells | {"RMSE of each": quality}


def print_tables(cases, one_core):
    print(f"{os.cpu_count()} cores, {sf.instruction_set()}\n")
    if not SHIP_TRACKS.exists() and (left := set(cases) & {*ON_SHIP_TRACKS, "job-ships"}):
        print(f"Left out, as SCATTERFIT_DATA has no {SHIP_TRACKS.name}:", *sorted(left), "\n")
        cases = [name for name in cases if name not in left]
    for number, name in enumerate(name for name in cases if name in CONTESTS):
        cells = row(name, one_core)
        if number == 0:
            print(f"| {' | '.join(cells)} |\n{'|---' * len(cells)}|")
        print(f"| {' | '.join(cells.values())} |", flush=True)
    for name in cases:
        if name in JOBS:
            print_job(name)


if __name__ == "__main__":
    names = [*CONTESTS, *JOBS]
    parser = argparse.ArgumentParser(description=__doc__, epilog=" ".join(names))
    parser.add_argument("cases", nargs="*", default=names)
    parser.add_argument("--one-core", action="store_true", help="repeat each contest on one core")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(names):
        parser.error(f"there is no case {min(unknown)}; choose from {', '.join(names)}")
    if options.here:
        print(json.dumps(hold(*options.cases, options.alone)))
    else:
        print_tables(options.cases, options.one_core)
