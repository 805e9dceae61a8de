"""The memory that a process may have, read from a copy of the files that Linux shows."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from scatterfit import _memory

SLURM = "system.slice/slurmstepd.scope/job_7"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            f"0::/{SLURM}/step_0/user/task_0",
            {f"{SLURM}/step_0/user/task_0/memory.max": "max", f"{SLURM}/memory.max": 4000},
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/uid_1/job_7/memory.limit_in_bytes": 4000,
                "memory/other/memory.limit_in_bytes": 1,
            },
        ),
        # A container sees its own group at the top, but the host's path to it.
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 4000}),
        ("", {"memory.max": 4000}),
    ],
)
def test_the_tightest_control_group_counts(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, content in {**files, "proc/self/cgroup": groups}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert min(_memory._cgroup_limits(tmp_path)) == 4000


def test_windows_is_asked_for_its_memory(monkeypatch):
    class Status(ctypes.Structure):
        _fields_ = [
            ("length", ctypes.c_uint32),
            ("load", ctypes.c_uint32),
            ("total", ctypes.c_uint64),
        ]

    def answer(buffer):
        status = Status.from_buffer(buffer)
        status.load, status.total = 50, 16 << 30
        return status.length == ctypes.sizeof(buffer) == 64

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=answer))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", windll, raising=False)
        patch.setattr(sys, "platform", "win32")
        found = _memory._physical_memory()
    assert found == 16 << 30
