"""Run the tests of io and distributed with each dependency at the version that is declared.

python .ci/check_minimums.py FOLDER_WITH_A_WHEEL [PYTEST_ARGUMENT...]
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
USERS_EXTRAS = ("geo", "excel", "plot", "mesh", "dask")


def minimums():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in [*project["dependencies"], *(r for e in USERS_EXTRAS for r in extras[e])]:
        found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
        assert found, f"{requirement} declares no minimum"
        yield f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    (wheel,) = Path(sys.argv[1]).resolve().glob("*.whl")
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = [Path(folder) / ("Scripts" if os.name == "nt" else "bin") / "python", "-m"]
        wanted = [f"scatterfit[test] @ {wheel.as_uri()}", *minimums()]
        subprocess.run(
            [*python, "pip", "install", "--quiet", "--prefer-binary", *wanted], check=True
        )
        tests = ["tests/io", "tests/distributed", "--quiet", "--numprocesses=2", *sys.argv[2:]]
        sys.exit(subprocess.run([*python, "pytest", *tests], cwd=ROOT).returncode)
