import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from mlpr import _core

ROOT = Path(__file__).resolve().parent.parent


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
def data():
    """The folder of outside test data."""
    folder = Path(os.environ.get("MLPR_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no outside test data at {folder}; set MLPR_DATA"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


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
