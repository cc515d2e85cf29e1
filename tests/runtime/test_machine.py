import os
import subprocess
import sys

import pytest

from mlpr._runtime import machine
from mlpr._runtime.checks import check_workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="cgroups and /proc are Linux's")

MB = 10**6


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A function that lays out /proc/self and the cgroups' files, and gives (memory, quota)."""

    def limits(cgroup, mounts, files):
        mountinfo = "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + "".join(
            f"30 20 0:30 {root} {tmp_path}/{top} rw shared:9 - {kind} cgroup {options}\n"
            for root, top, kind, options in mounts
        )
        for name, text in {"cgroup": cgroup, "mountinfo": mountinfo, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return machine._fixed_memory.__wrapped__(), machine._cpu_quota()

    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    return limits


def test_version_2_takes_the_tightest_of_the_ancestors(system):
    files = {
        "my groups/jobs/memory.max": 300 * MB,
        "my groups/jobs/cpu.max": "max 100000",
        "my groups/jobs/7/memory.max": 500 * MB,
        "my groups/jobs/7/cpu.max": "250000 100000",
        "my groups/jobs/7/step/memory.max": "max",
        "my groups/jobs/7/step/cpu.max": "800000 100000",
        "my groups/jobs/8/memory.max": MB,
    }
    mounts = [("/", r"my\040groups", "cgroup2", "rw")]
    assert system("0::/jobs/7/step", mounts, files) == (300 * MB, 3)


def test_version_1_has_a_tree_for_each_controller(system):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/a/memory.limit_in_bytes": 200 * MB,
        "memory/b/memory.limit_in_bytes": MB,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/b/cpu.cfs_quota_us": 50000,
        "cpu/b/cpu.cfs_period_us": 100000,
    }
    mounts = [("/", "memory", "cgroup", "rw,memory"), ("/", "cpu", "cgroup", "rw,cpu,cpuacct")]
    cgroup = "5:cpuset:/c\n4:memory:/a\n3:cpu,cpuacct:/b\n0::/"
    assert system(cgroup, mounts, files) == (200 * MB, 1)


@pytest.mark.parametrize("own", ["/docker/f00", "/docker/f00/inner", "/elsewhere"])
def test_a_container_has_its_own_group_at_the_top(system, own):
    files = {"memory/memory.stat": f"cache 5\nhierarchical_memory_limit {100 * MB}"}
    mounts = [("/docker/f00", "memory", "cgroup", "ro,memory")]
    assert system(f"4:memory:{own}", mounts, files) == (100 * MB, None)


def test_without_cgroups_it_is_the_machine(system):
    assert system("", [], {}) == (os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), None)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "PYTHON_CPU_COUNT"])
def test_the_environment_can_lower_the_threads(monkeypatch, name):
    monkeypatch.setattr(machine, "_fixed_cores", lambda: 8)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6))
    monkeypatch.setattr(os, "environ", {})
    counts = {"1": 1, " 3 ": 3, "4,2": 4, "64": 6, "": 6, "0": 6, "-2": 6, "default": 6}
    for text, count in counts.items():
        os.environ[name] = text
        assert check_workers(None) == count
        assert check_workers(5) == 5


UNDER_A_CAP = """
import mmap, resource
from mlpr._runtime import machine

for kind in resource.RLIMIT_AS, resource.RLIMIT_DATA:
    before = resource.getrlimit(kind)
    mapped = int(open("/proc/self/statm").read().split()[0 if kind == resource.RLIMIT_AS else 5])
    resource.setrlimit(kind, (mapped * mmap.PAGESIZE + 2**28, before[1]))
    left = machine.memory()
    with mmap.mmap(-1, left - 2**24, mmap.MAP_PRIVATE):
        assert machine.memory() <= 2**24
    try:
        mmap.mmap(-1, left + 2**24, mmap.MAP_PRIVATE)
    except OSError:
        print("refused")
    resource.setrlimit(kind, before)
"""


def test_what_ulimit_leaves_is_what_can_be_mapped():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True)
    assert done.stdout.split() == ["refused"] * 2, done.stderr
