"""What Windows tells of memory. The structures and their fields have the names of its manual."""

import ctypes
import sys
from ctypes import byref, c_size_t, c_uint32, c_uint64, sizeof

_EXTENDED_LIMIT_INFORMATION = 9
_LIMIT_PROCESS_MEMORY = 0x100
_LIMIT_JOB_MEMORY = 0x200


class _MemoryStatusEx(ctypes.Structure):
    _fields_ = (
        ("dwLength", c_uint32),
        ("dwMemoryLoad", c_uint32),
        ("ullTotalPhys", c_uint64),
        ("other_sizes", c_uint64 * 6),
    )


class _JobExtendedLimits(ctypes.Structure):
    _fields_ = (
        ("time_limits", c_uint64 * 2),
        ("LimitFlags", c_uint32),
        ("working_set_limits", c_size_t * 2),
        ("ActiveProcessLimit", c_uint32),
        ("Affinity", c_size_t),
        ("priority_and_scheduling", c_uint32 * 2),
        ("IoInfo", c_uint64 * 6),
        ("ProcessMemoryLimit", c_size_t),
        ("JobMemoryLimit", c_size_t),
        ("peaks", c_size_t * 2),
    )


def memory_limits() -> list[int]:
    """Bytes: the machine's, and the limits of the job that a scheduler or a container has set."""
    kernel = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined, unused-ignore]
    status, job = _MemoryStatusEx(sizeof(_MemoryStatusEx)), _JobExtendedLimits()
    limits = [status.ullTotalPhys if kernel.GlobalMemoryStatusEx(byref(status)) else sys.maxsize]
    # No handle means this process's own job. Outside any, the call fails and sets no flag.
    kernel.QueryInformationJobObject(
        None, _EXTENDED_LIMIT_INFORMATION, byref(job), sizeof(job), None
    )
    if job.LimitFlags & _LIMIT_PROCESS_MEMORY:
        limits.append(job.ProcessMemoryLimit)
    if job.LimitFlags & _LIMIT_JOB_MEMORY:
        limits.append(job.JobMemoryLimit)
    return limits
