"""How work is timed and its memory measured, for asv and for ratios.py alike."""

import abc
import contextlib
import ctypes
import gc
import hashlib
import inspect
import math
import os
import re
import time
from pathlib import Path

SMALL = os.environ.get("MLPR_BENCH_SMALL") == "1"
TOL = 2.0**-26  # the default of `mlpr.solve`
SAMPLE_SECONDS = 0.001 if SMALL else 0.03


class Timed(abc.ABC):
    """A piece of work, timed per call in CPU time.

    asv times a single call when a benchmark has a `setup`, which is too short to measure for most
    of ours. So a sample is a loop, and the clocks given to asv run slower by its length.
    """

    number = 1
    rounds = 1
    repeat = (3, 10, 3.0)
    warmup_time = 0
    timeout = 600

    units = 1  # the problems in one call; times are given per problem
    work = None
    _slowdown = 1

    @abc.abstractmethod
    def prepare(self, *params):
        """Return the function to time. Raise NotImplementedError to skip these parameters."""

    def is_right(self, result):
        """Whether the work gave the right answer; the time of a wrong one means nothing."""
        return True

    @property
    def version(self):
        return hashlib.sha256(inspect.getsource(type(self)).encode()).hexdigest()

    def setup(self, *params):
        if self.work is None:
            self.work = self.prepare(*params)
            self.result, self.seconds = _clocked(self.work)
            if not self.is_right(self.result):
                raise RuntimeError(f"{type(self).__name__}{params} gave a wrong result")
            if self.seconds < 1:
                self.seconds = _clocked(self.work)[1]
            self.loops = math.ceil(SAMPLE_SECONDS / self.seconds)
            wait_until_idle()
        Timed._slowdown = self.loops * self.units

    def time_cpu(self, *params):
        work = self.work
        for _ in range(self.loops):
            work()

    time_cpu.timer = lambda: cpu_time() / Timed._slowdown


class Threaded(Timed):
    """Work that may use several threads, and so is timed by the wall clock too."""

    def time_wall(self, *params):
        self.time_cpu()

    time_wall.timer = lambda: time.perf_counter() / Timed._slowdown


class Solving(Threaded):
    """Work that is one solve, whose iterations and residual are tracked."""

    def is_right(self, result):
        return result.success

    def track_iterations(self, *params):
        return self.result.nit

    track_iterations.unit = "iterations"

    def track_residual(self, *params):
        return self.result.residual

    track_residual.unit = "1-norm"

    def peakmem_process(self, *params):
        self.work()


def cpu_time():
    """That of this process, and of its children that have ended."""
    return time.process_time() + sum(os.times()[2:4])


def wait_until_idle():
    """Wait for the threads of OpenBLAS and Numba, which spin for a while after a call."""
    for _ in range(0 if SMALL else 100):
        start = time.process_time()
        time.sleep(0.012)
        if time.process_time() - start < 0.001:
            return


def memory_of(work):
    """The resident bytes that the result of a call keeps, and the call's peak. NaN off Linux."""
    try:
        before = _resident("VmRSS")
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    except OSError:
        return math.nan, math.nan
    _result = work()
    peak = _resident("VmHWM")
    return max(_resident("VmRSS") - before, 0), max(peak - before, 0)


def _resident(field):
    status = Path("/proc/self/status")
    if status.exists():
        gc.collect()
        # Freed memory that stayed resident would be reused without showing.
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", status.read_text())[1])


def _clocked(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start
