"""scatterfit beside its rivals, as the Markdown table of docs/performance.md.

python benchmarks/compare.py [CONTEST...]

Each contest runs on all cores, then with AVX2 if the processor has more, then on one core.
The two sides take turns, and each keeps its least time of up to five. Use an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
import warnings

import numpy as np
from measuring import rmse, timed
from rivals import CONTESTS

import scatterfit as sf

THREAD_SETTINGS = ("SCATTERFIT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
# A side takes no further turn once it has used this many seconds.
ALLOWANCE = 3


def hold(name, alone):
    """The seconds of each side, and how good their answers are."""
    warnings.simplefilter("ignore", sf.ScatterfitWarning)
    _, contest, *arguments = CONTESTS[name]
    ours, rival, truth = contest(*arguments)
    times, answers = {call: [] for call in ([ours] if alone else [ours, rival])}, {}
    for _ in range(5):
        for call in (call for call, taken in times.items() if sum(taken) < ALLOWANCE):
            seconds, answers[call] = timed(call)
            times[call].append(seconds)
    if alone:
        quality = ""
    elif truth is None:
        np.testing.assert_allclose(answers[ours], answers[rival], rtol=0, atol=1e-8)
        quality = "equal"
    else:
        quality = ", ".join(f"{rmse(answer, truth):.0e}" for answer in answers.values())
    return [*map(min, times.values()), quality]


def in_new_process(name, *flags, **environment):
    """Thread counts and instruction sets are chosen at import."""
    command = [sys.executable, __file__, name, "--here", *flags]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def row(name):
    ours, rival, quality = in_new_process(name)
    narrow = "n/a"
    if sf.instruction_set() == "avx512":
        narrow = f"{rival / in_new_process(name, '--alone', SCATTERFIT_SIMD='avx2')[0]:.1f}"
    ours_1, rival_1, _ = in_new_process(name, **dict.fromkeys(THREAD_SETTINGS, "1"))
    cells = [f"{ours:.3f} s", f"{rival:.2f} s", f"**{rival / ours:.1f}**", narrow]
    return [f"`{name}`", CONTESTS[name][0], *cells, f"{rival_1 / ours_1:.1f}", quality]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog=" ".join(CONTESTS))
    parser.add_argument("contests", nargs="*", default=list(CONTESTS))
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.contests) - set(CONTESTS):
        parser.error(f"there is no contest {min(unknown)}; choose from {', '.join(CONTESTS)}")
    if options.here:
        print(json.dumps(hold(*options.contests, options.alone)))
    else:
        print(f"{os.cpu_count()} cores, {sf.instruction_set()}\n")
        print(
            "| Contest | Rival | Ours | Theirs | Ratio | With AVX2 | On one core | RMSE of each |"
        )
        print("|---" * 8 + "|")
        for name in options.contests:
            print(f"| {' | '.join(row(name))} |", flush=True)
