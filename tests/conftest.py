import importlib.util
import os
import re
import shutil
import signal
import sys
import threading
from collections import Counter
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
import scipy.io

from mlpr import _core

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MLPR_DATA", ROOT.parent / "shared" / "data")).absolute()
IN_CI = os.environ.get("CI") == "true"
NO_DATA = (
    "no outside data (for most of them, save the .mat files of "
    "github.com/dgleich/mlpagerank/tree/master/tensors in DIR/benchmark and set MLPR_DATA=DIR)"
)
# PyTorch and JAX are slow to import, so `make test-frameworks` names their folder.
collect_ignore = ["frameworks"]


class Absent(ModuleType):
    """Stands in for a library, and skips a test when it uses that, not when it imports it."""

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        pytest.skip(f"no {self.__name__}", allow_module_level=True)


# Polars has no wheel for free-threaded Python, and its tests share their files with many others.
if not IN_CI and importlib.util.find_spec("polars") is None:
    sys.modules["polars"] = Absent("polars")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A folder with only a part of the outside data serves the tests of that part."""
    try:
        return (yield)
    except FileNotFoundError as error:
        if IN_CI or not Path(str(error.filename)).is_relative_to(DATA):
            raise
    pytest.skip(NO_DATA)


def pytest_terminal_summary(terminalreporter):
    """One line for all that was skipped. `-rs` lists the tests."""
    reasons = Counter(
        re.sub(r"could not import '(\w+).*", r"no \1", report.longrepr[2].removeprefix("Skipped: "))
        for report in terminalreporter.stats.get("skipped", [])
    )
    if reasons:
        counted = (f"{count}: {reason}" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Skipped {'; '.join(counted)}")


@pytest.fixture(params=_core.variants())
def variant(request):
    """Each variant of the vector code in turn."""
    _core.set_variant(request.param)
    yield
    _core.set_variant(_core.variants()[0])


@pytest.fixture
def ctrl_c():
    """A function that presses Ctrl-C after so many seconds."""
    timers = []

    def press(seconds):
        timers.append(threading.Timer(seconds, signal.raise_signal, [signal.SIGINT]))
        timers[-1].start()

    # A process that a shell starts in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield press
    for timer in timers:
        timer.cancel()
        timer.join()
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def compiler():
    """For the tests that build: Meson, Cython and a C compiler."""
    pytest.importorskip("Cython")
    pytest.importorskip("mesonbuild")
    programs = [os.environ.get("CC", "cc").split()[0], "gcc", "clang", "cl"]
    visual_studio = Path(os.environ.get("PROGRAMFILES(X86)", ""), "Microsoft Visual Studio")
    if not (any(map(shutil.which, programs)) or visual_studio.is_dir()):
        pytest.skip("no C compiler")


@pytest.fixture(scope="session")
def data():
    """The folder of outside test data, which has at least the benchmark."""
    if not all((DATA / "benchmark" / f"mtm{n}.mat").is_file() for n in (3, 4, 6)):
        if IN_CI:
            pytest.fail(f"no outside test data at {DATA}; set MLPR_DATA")
        pytest.skip(NO_DATA)
    return DATA


@pytest.fixture(scope="session")
def published(data):
    """Gleich, Lim and Yu's 29 tensors by name, as n x n^2 float matrices."""
    tensors = {}
    for n, count in ((3, 5), (4, 19), (6, 5)):
        stored = scipy.io.loadmat(data / "benchmark" / f"mtm{n}.mat")
        for index in range(1, count + 1):
            name = f"R{n}_{index}"
            tensors[name] = np.ascontiguousarray(stored[name], dtype=float)
    return tensors


@pytest.fixture(scope="session")
def symbolic(data):
    """Every stochastic solution for n = 3 and 4, one a row, by (name, alpha)."""
    solutions = {}
    for n in (3, 4):
        stored = scipy.io.loadmat(data / "benchmark" / f"mtm{n}.mat", simplify_cells=True)
        for name, properties in stored[f"R{n}_Properties"].items():
            for percent in (70, 85, 90, 95, 99):
                columns = np.asarray(properties[f"alpha{percent}"]["sols"], dtype=float)
                solutions[name, percent / 100] = columns.reshape(n, -1).T
    return solutions
