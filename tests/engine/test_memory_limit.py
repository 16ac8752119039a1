"""The memory limit of a job, from folders that are laid out as the kernel lays out /proc and its cgroups."""

import os
from pathlib import Path

import pytest

from qbmor_hpc import InputError
from qbmor_hpc._cgroups import memory_limits
from qbmor_hpc._limits import memory_bytes, require_memory

TASK = "slurm/job_7/step_0/task_0"
V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw,nsdelegate"


@pytest.mark.parametrize(
    ("groups", "root", "kind", "files", "expected"),
    [
        (f"0::/{TASK}", "/", V2, {f"{TASK}/memory.max": "max", "slurm/job_7/memory.max": 7, "slurm/memory.max": 9}, 7),
        (f"0::/{TASK}", "/", V2, {f"{TASK}/memory.max": 8, "slurm/job_8/memory.max": 1}, 8),
        (f"0::/{TASK}", "/", V2, {f"{TASK}/memory.max": "max"}, None),
        (f"4:cpu,memory:/{TASK}\n3:pids:/\n0::/", "/", V1, {"slurm/job_7/memory.limit_in_bytes": 6}, 6),
        ("0::/", "/", V2, {"memory.max": 5}, 5),
        ("0::/../other", "/", V2, {"memory.max": 5}, None),
        ("4:memory:/docker/a/b", "/docker/a", V1, {"b/memory.limit_in_bytes": 4, "memory.limit_in_bytes": 9}, 4),
        ("4:memory:/docker/a", "/docker/a", V1, {"memory.stat": "rss 1\nhierarchical_memory_limit 3"}, 3),
    ],
    ids=["ancestor", "own", "none", "version 1", "namespace", "outside", "part mounted", "hidden ancestor"],
)
def test_the_least_limit_of_the_group_and_its_ancestors_counts(tmp_path, groups, root, kind, files, expected):
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        f"21 1 8:1 / / rw - ext4 /dev/sda1 rw\n40 36 0:36 {root} {tmp_path}/c\\040groups rw shared:9 - {kind}\n"
    )
    for name, value in files.items():
        (path := tmp_path / "c groups" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{value}\n")
    assert min(memory_limits(tmp_path), default=None) == expected


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert list(memory_limits(tmp_path)) == []


@pytest.mark.skipif(not Path("/proc/meminfo").exists(), reason="needs Linux")
def test_this_process_is_held_to_its_own_memory():
    assert 2**26 < memory_bytes() <= os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    require_memory(memory_bytes(), "all of it", "ask for less")
    with pytest.raises(InputError, match="one byte more needs .* GiB, and this (job|machine) has"):
        require_memory(memory_bytes() + 1, "one byte more", "ask for less")
