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


def test_heat_on_a_sphere_decays_as_it_should(tmp_path):
    output = run("heat_on_a_sphere.py", "--picture", tmp_path / "heat.png")
    coarse, fine = (float(line.split()[1]) for line in output.splitlines()[1:])
    assert fine < min(coarse / 8, 1e-3)
    assert (tmp_path / "heat.png").stat().st_size > 10_000


def test_the_wing_keeps_its_faces_apart_and_its_load():
    lines = run("wing_loads.py").splitlines()
    blurred, apart, lift, carried = (float(line.split(":")[1]) for line in lines)
    assert apart < blurred / 10
    assert lift > 1
    assert abs(carried - lift) < 1e-10
