"""From files and tables to their ranking, against DuckDB or PyArrow, NumPy and SciPy."""

import gzip
import importlib.util
import io
import math
import os
import shutil
import subprocess
import sys
import uuid
from functools import cache
from pathlib import Path

import numpy as np

import mlpr

from . import baselines
from .baselines import ALPHA
from .clicks import CLICKS, CODES, has_scores, paths_of
from .common import SMALL, Threaded

ROWS = (10**4,) if SMALL else (5 * 10**6,)
FORMATS = "csv", "parquet", "csv.gz", "jsonl"
#: What a user would run. It writes the ranking and then, on Linux, its own peak memory in KiB.
SCRIPT = f"""
import sys, numpy, mlpr
numpy.save(sys.stdout.buffer, mlpr.solve(mlpr.read(sys.argv[1]), {ALPHA}).x)
if sys.platform == "linux":
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def named(prefix, numbers):
    import pyarrow
    import pyarrow.compute as compute

    return compute.binary_join_element_wise(prefix, pyarrow.array(numbers).cast("string"), "")


def log_of(paths):
    """The clicks of a month in order of time, as a site exports them. Each path is a session."""
    import pyarrow

    rng = np.random.default_rng(0)
    starts = rng.integers(30 * 86_400_000, size=(len(paths), 1))
    milliseconds = starts + rng.integers(1, 120_000, size=paths.shape).cumsum(axis=1)
    order = np.argsort(milliseconds, axis=None, kind="stable")
    sessions = order // paths.shape[1]
    ids = pyarrow.array([str(uuid.UUID(bytes=rng.bytes(16))) for _ in paths])

    def by_session(*values):
        return pyarrow.array(values).take(rng.integers(len(values), size=len(paths))[sessions])

    return pyarrow.table(
        {
            "timestamp": (milliseconds.ravel()[order] + 1_700_000_000_000).astype("M8[ms]"),
            "session_id": ids.take(sessions),
            "url": named("https://shop.example.com/products/item-", paths.ravel()[order]),
            "country": by_session("DE", "US", "FR", "JP", "BR"),
            "browser": by_session("Firefox 128", "Chrome 126", "Mobile Safari 17"),
            "status": rng.choice([200, 200, 200, 304], len(order)),
            "load_ms": rng.integers(20, 3000, len(order)),
        }
    )


def write_log(table, path):
    import pyarrow.csv
    import pyarrow.parquet

    if path.endswith(".parquet"):
        pyarrow.parquet.write_table(table, path)
    elif path.endswith(".jsonl"):
        import polars

        polars.from_arrow(table).write_ndjson(path)
    elif path.endswith(".gz"):
        with open(file_of("log.csv", len(table)), "rb") as text, gzip.open(path, "wb", 6) as packed:
            shutil.copyfileobj(text, packed)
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

    params = (FORMATS, ROWS, ("compiled", "duckdb", "pyarrow"))
    param_names = ("format", "rows", "code")

    def prepare(self, suffix, rows, code):
        if code == "duckdb" and not importlib.util.find_spec("duckdb"):
            raise NotImplementedError
        script = ["-c", SCRIPT] if code == "compiled" else ["-m", f"{__package__}.logs", code]
        self.rows, command = rows, [sys.executable, *script, file_of(f"log.{suffix}", rows)]
        # An installed package has its bytecode; here the first run writes it.
        folders = str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")
        variables = {
            "PYTHONPATH": os.pathsep.join(filter(None, folders)),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": os.path.abspath("bytecode"),
        }
        return lambda: io.BytesIO(subprocess.check_output(command, env=os.environ | variables))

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

    params = (("pandas", "polars"), ROWS, CODES)
    param_names = ("library", "rows", "code")

    def prepare(self, library, rows, code):
        import polars
        import pyarrow

        self.rows, table = rows, table_of(rows)
        frame = table.to_pandas() if library == "pandas" else polars.from_arrow(table)
        if code == "compiled":
            return lambda: mlpr.solve(mlpr.Tensor.from_events(frame), ALPHA).x
        return lambda: baselines.multilinear(*baselines.chains_of_table(pyarrow.table(frame)))()

    def is_right(self, result):
        return has_scores(result, self.rows)
