import os

import psutil
import pytest

from pafline.io import machine

GB = 2**30


@pytest.mark.parametrize(
    ("memberships", "files", "cores", "memory"),
    [
        (None, {}, 64, psutil.virtual_memory().total),
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, 64, psutil.virtual_memory().total),
        ("0::/", {"memory.max": GB, "cpu.max": "150000 100000"}, 2, GB),
        # SLURM sets the limit on the job, some levels above the process.
        ("0::/job/step/task", {"job/memory.max": GB, "job/step/task/memory.max": "max"}, 64, GB),
        # A container of version 1 sees its own group at the top, under the host's name for it.
        (
            "5:memory:/docker/a1\n3:cpu,cpuacct:/docker/a1\n1:name=systemd:/",
            {
                "memory/memory.limit_in_bytes": GB,
                "cpu,cpuacct/cpu.cfs_quota_us": 300_000,
                "cpu,cpuacct/cpu.cfs_period_us": 100_000,
            },
            3,
            GB,
        ),
    ],
)
def test_the_control_group_sets_the_limits(
    tmp_path, monkeypatch, memberships, files, cores, memory
):
    for name, content in (files | ({"self": memberships} if memberships else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "self")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.count_cores(), machine.measure_memory_bytes()) == (cores, memory)
