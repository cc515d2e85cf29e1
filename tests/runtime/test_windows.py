"""Windows' limits on memory, against what other calls say of them."""

import ctypes
import struct
import subprocess
import sys
from types import SimpleNamespace

import pytest

from mlpr._runtime import machine, windows

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
GB = 10**9


def job_limits(flags, process, job):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, by the offsets that a 64-bit C compiler gives it."""
    return struct.pack("<16xI92xQQ16x", flags, process, job)


@pytest.mark.skipif(sys.maxsize < 2**32, reason="needs 64 bits")
@pytest.mark.parametrize(("flags", "least"), [(0, 16), (0x2000, 16), (0x100, 3), (0x300, 2)])
def test_only_a_limit_that_is_switched_on_counts(monkeypatch, flags, least):
    def status(place):
        assert ctypes.string_at(place, 4) == struct.pack("<I", 64)
        return ctypes.memmove(place, struct.pack("<IIQ", 64, 50, 16 * GB), 16)

    def query(handle, kind, place, size, written):
        assert (handle, kind, size) == (None, 9, 144)
        return ctypes.memmove(place, job_limits(flags, 3 * GB, 2 * GB), size)

    kernel = SimpleNamespace(GlobalMemoryStatusEx=status, QueryInformationJobObject=query)
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel, raising=False)
    assert min(windows.memory_limits()) == least * GB


@on_windows
def test_the_machines_memory_is_what_psutil_finds():
    total = pytest.importorskip("psutil").virtual_memory().total
    assert windows.memory_limits()[0] == total >= machine.memory()


@on_windows
def test_the_limit_of_a_real_job():
    if hasattr(ctypes.CDLL("ntdll"), "wine_get_version"):
        pytest.skip("wine's jobs have no limit on memory")
    script = f"""
import ctypes, mlpr
kernel = ctypes.WinDLL("kernel32")
kernel.CreateJobObjectW.restype = ctypes.c_void_p
job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
assert kernel.SetInformationJobObject(job, 9, {job_limits(0x100, 2**31, 0)!r}, 144)
assert kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))
print(mlpr._runtime.machine.memory())
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == [str(2**31)], run.stderr
