import subprocess
import sys

from conftest import ROOT


def run(script, *arguments):
    command = [sys.executable, ROOT / "examples" / script, "--quick", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_poisson_solution_converges():
    rows = [line.split() for line in run("poisson.py").splitlines()[2:]]
    assert len(rows) == 2
    assert all(float(row[3]) > 2.8 for row in rows)


def test_zhengs_experiments_run(tmp_path):
    output = run("zheng.py", "--plot", tmp_path / "sweep.png")
    assert all(f"Table {number}:" in output for number in range(1, 8))
    assert (tmp_path / "sweep.png").stat().st_size > 10_000
