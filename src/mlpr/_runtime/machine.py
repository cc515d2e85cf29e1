"""The cores and the memory that this process may use."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def cores() -> int:
    """The least of the machine's, the process's affinity and quota, and what its parent asks."""
    limits = [_fixed_cores()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    for name in "OMP_NUM_THREADS", "PYTHON_CPU_COUNT":
        # By the first, joblib and Dask share a machine among workers. It may list nested levels.
        count = os.environ.get(name, "").partition(",")[0].strip()
        if count.isdecimal() and int(count):
            limits.append(int(count))
    return min(limits)


@cache
def _fixed_cores() -> int:
    count = os.cpu_count() or 1
    return min(count, _cpu_quota() or count)


def memory() -> float:
    """Bytes: the least of the machine's, its cgroups' or job's, and what ``ulimit`` leaves."""
    return min([_fixed_memory(), *_left_by_ulimit()])


@cache
def _fixed_memory() -> int:
    if sys.platform == "win32":
        from mlpr._runtime import windows

        return min(windows.memory_limits())
    try:
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    except (AttributeError, ValueError, OSError):
        limits = [sys.maxsize]  # unknown
    for group in _cgroups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
        # Version 1 also tells the limit of ancestors that a container cannot see.
        limits += _numbers(group / "memory.stat", r"hierarchical_memory_limit (\d+)")
    return min(limits)


def _left_by_ulimit() -> Iterator[int]:
    """``ulimit -v`` and ``-d`` count all that is mapped, such as libraries and threads' stacks."""
    if sys.platform != "win32":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                mapped = 1024 * sum(_numbers(_PROCESS / "status", rf"{field}:\s*(\d+) kB"))
                yield max(limit - mapped, 0)


def _cpu_quota() -> int | None:
    quotas = []
    for group in _cgroups("cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        limit = [number for name in names for number in _numbers(group / name)]
        if len(limit) == 2 and min(limit) > 0:  # with no quota, the first is "max" or -1
            quotas.append(math.ceil(limit[0] / limit[1]))
    return min(quotas, default=None)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroups, of both versions, and of their ancestors."""
    own = {}
    for names, path in re.findall(r"(?m)^\d+:([^:\n]*):(.*)", _text(_PROCESS / "cgroup")):
        if not names or controller in names.split(","):
            own["cgroup" if names else "cgroup2"] = PurePosixPath(path)
    mounts = r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    for root, top, version, options in re.findall(mounts, _text(_PROCESS / "mountinfo")):
        if version in own and (version == "cgroup2" or controller in options.split(",")):
            # A container may have its own group mounted as the top, under the host's name for it.
            path, root = own[version], _unescaped(root)
            below = path.relative_to(root).parts if path.is_relative_to(root) else ()
            for depth in range(1 if ".." in below else len(below) + 1):
                yield Path(_unescaped(top), *below[:depth])


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _numbers(file: Path, pattern: str = r"-?\d+") -> list[int]:
    return [int(number) for number in re.findall(pattern, _text(file))]


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
