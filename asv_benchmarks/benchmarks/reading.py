"""From files and tables to their ranking, against PyArrow, NumPy and SciPy."""

import io
import math
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

import mlpr

from . import baselines
from .baselines import ALPHA
from .clicks import CLICKS, CODES, has_scores, paths_of
from .common import Threaded

ROLES = {"by": "user", "state": "page", "time": "time"}
#: What a user would run. It writes the ranking and then, on Linux, its own peak memory in KiB.
SCRIPT = f"""
import sys, numpy, mlpr
numpy.save(sys.stdout.buffer, mlpr.solve(mlpr.read(sys.argv[1], **{ROLES}), {ALPHA}).x)
if sys.platform == "linux":
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def named(prefix, numbers):
    import pyarrow
    import pyarrow.compute as compute

    return compute.binary_join_element_wise(prefix, pyarrow.array(numbers).cast("string"), "")


def log_of(paths):
    """The clicks of a month in order of time, as an Arrow table. Each path is a user's."""
    import pyarrow

    milliseconds = np.sort(np.random.default_rng(0).integers(30 * 86_400_000, size=paths.shape))
    order = np.argsort(milliseconds, axis=None, kind="stable")
    times = (milliseconds.ravel()[order] // 1000 + 1_700_000_000).astype("datetime64[s]")
    users, pages = named("u", order // paths.shape[1]), named("/p/", paths.ravel()[order])
    return pyarrow.table({"user": users, "page": pages, "time": times})


def write_log(table, path):
    import pyarrow.csv
    import pyarrow.parquet

    if path.endswith(".parquet"):
        pyarrow.parquet.write_table(table, path)
    else:
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_paths(paths, path):
    import pyarrow
    import pyarrow.compute as compute

    lines = compute.binary_join_element_wise(*(named("/p/", step) for step in paths.T), ",")
    whole = pyarrow.ListArray.from_arrays([0, len(lines)], lines)
    Path(path).write_bytes(compute.binary_join(whole, "\n")[0].as_buffer())


@cache
def table_of(clicks):
    return log_of(paths_of(clicks))


@cache
def file_of(name, clicks):
    """It is written to the working folder, which under asv and ratios.py is a temporary one."""
    path = Path(f"{clicks}-{name}").resolve()
    if not path.exists():
        if name.startswith("paths"):
            write_paths(paths_of(clicks), str(path))
        else:
            write_log(table_of(clicks), str(path))
    return str(path)


class PathFile(Threaded):
    """From a file with a path on each line to its ranking."""

    params = (CLICKS, CODES)
    param_names = ("clicks", "code")

    def prepare(self, clicks, code):
        self.clicks, path = clicks, file_of("paths.csv", clicks)
        if code == "compiled":
            return lambda: mlpr.solve(mlpr.read(path), ALPHA).x
        return lambda: baselines.multilinear(*baselines.chains_of_lines(path))()

    def is_right(self, result):
        return has_scores(result, self.clicks)


class LogFile(Threaded):
    """A whole process that ranks a log, from the start of Python to its end."""

    params = (("csv", "parquet"), CLICKS, CODES)
    param_names = ("format", "rows", "code")

    def prepare(self, suffix, rows, code):
        script = ["-c", SCRIPT] if code == "compiled" else [baselines.__file__]
        self.rows, command = rows, [sys.executable, *script, file_of(f"log.{suffix}", rows)]
        # An installed package has its bytecode; here the first run writes it.
        bytecode = {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": os.path.abspath("bytecode"),
        }
        return lambda: io.BytesIO(subprocess.check_output(command, env=os.environ | bytecode))

    def is_right(self, result):
        return has_scores(np.load(result), self.rows)


class LogMemory:
    """The peak of that process, with Python and its libraries."""

    params = LogFile.params[:2]
    param_names = LogFile.param_names[:2]
    timeout = 600

    def track_peak(self, suffix, rows):
        np.load(output := LogFile().prepare(suffix, rows, "compiled")())
        return 1024 * float(output.read() or math.nan) / rows

    track_peak.unit = "bytes / row"


class LogTable(Threaded):
    """From a log in memory to its ranking. Both libraries hand their columns to PyArrow."""

    params = (("pandas", "polars"), CLICKS, CODES)
    param_names = ("library", "rows", "code")

    def prepare(self, library, rows, code):
        import polars
        import pyarrow

        self.rows, table = rows, table_of(rows)
        frame = table.to_pandas() if library == "pandas" else polars.from_arrow(table)
        if code == "compiled":
            return lambda: mlpr.solve(mlpr.Tensor.from_events(frame, **ROLES), ALPHA).x
        return lambda: baselines.multilinear(*baselines.chains_of_table(pyarrow.table(frame)))()

    def is_right(self, result):
        return has_scores(result, self.rows)
