"""Many Python threads on the same objects get, to the last bit, the answers that one thread gets.

`make stress-threads` runs these without the GIL, and MLPR_ROUNDS makes them last longer.
"""

import contextvars
import io
import os
import pickle
import random
import subprocess
import sys
import sysconfig
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_equal

import mlpr
from mlpr import gallery, kernels
from mlpr._runtime.silence import silence
from mlpr._runtime.threads import call_all

ROUNDS = int(os.environ.get("MLPR_ROUNDS", "1"))
THREADS = 8
free_threaded = pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL"
)


def walks(states, count):
    rng = np.random.default_rng(states)
    steps = rng.integers(-3, 4, (count, 8)) + rng.integers(states, size=(count, 1))
    return [[f"s{state}" for state in walk] for walk in (steps % states).tolist()]


def race(make, calls):
    """Each round has a new object, so that the threads also make the first use of it together."""
    expected = [call(make()) for call in calls]
    gate = threading.Barrier(THREADS)

    def work(shared, seed, together):
        order = list(range(len(calls)))
        random.Random(seed).shuffle(order)
        gate.wait(timeout=300)
        for index in [together, *order[:4]]:
            assert_equal(calls[index](shared), expected[index], f"call {index}")

    with ThreadPoolExecutor(THREADS) as pool:
        for turn in range(2 * ROUNDS):
            seeds = range(turn * THREADS, (turn + 1) * THREADS)
            list(pool.map(work, [make()] * THREADS, seeds, [turn % len(calls)] * THREADS))


ON_ANY_TENSOR = [
    lambda T: mlpr.solve(T, 0.85, workers=1).x,
    lambda T: mlpr.solve(T, 0.7, {T.labels[0]: 1}, workers=3).top(3),
    lambda T: mlpr.solve(T, 0.6, method="newton", callback=len).x,
    lambda T: mlpr.solve_many(T, [0.3, 0.6, 0.8], workers=2).x,
    lambda T: mlpr.higher_order_pagerank(T, 0.6, workers=2).x,
    lambda T: T.memory_share(np.full(T.n, 1 / T.n)),
    lambda T: mlpr.solve(pickle.loads(pickle.dumps(T)), 0.4).x,
    lambda T: (repr(T), T.labels, T.nnz),
]
ON_A_SMALL_ONE = [
    lambda T: mlpr.solve(T, 0.99, method="perron-newton").x,
    lambda T: mlpr.solve(T, 0.99, method="arclength").x,
    lambda T: mlpr.minimal_solution(T, 0.9),
    lambda T: mlpr.trace(T).x,
    lambda T: mlpr.all_solutions(T, 0.9),
    lambda T: mlpr.unique_below(T),
    lambda T: repr(mlpr.certify(T, 0.85, mlpr.solve(T).x)),
    lambda T: kernels.jacobian(T, 0.9, np.full(T.n, 1 / T.n)),
]


@pytest.mark.parametrize(
    ("states", "count", "storage"),
    [(4, 50, "dense"), (4, 50, "sparse"), (80, 2000, "dense"), (5000, 20_000, "sparse")],
)
def test_on_one_tensor(states, count, storage):
    paths = walks(states, count)
    saved = pickle.dumps(mlpr.Tensor.from_sequences(paths, storage=storage))
    race(lambda: pickle.loads(saved), ON_ANY_TENSOR + (ON_A_SMALL_ONE if states < 10 else []))


@pytest.mark.parametrize("n", [3, 80])
def test_on_one_array(n):
    R = gallery.random_dense(n)
    calls = [
        lambda R: mlpr.solve(R, 0.9, workers=2).x,
        lambda R: mlpr.solve_many(R, np.linspace(0, 0.9, 9), workers=3).x,
        lambda R: mlpr.solve(mlpr.Tensor(R), 0.9).x,
    ]
    race(R.copy, calls)


def test_on_one_input():
    paths = walks(300, 3000)
    text = "".join(" ".join(path) + "\n" for path in paths).encode()

    def ranking(tensor):
        return mlpr.solve(tensor).top(10)

    calls = [
        lambda paths: ranking(mlpr.Tensor.from_sequences(paths)),
        lambda paths: ranking(mlpr.Tensor.from_graph([tuple(path[:2]) for path in paths])),
        lambda _: ranking(mlpr.read(io.BytesIO(text), "sequences")),
    ]
    race(lambda: pickle.loads(pickle.dumps(paths)), calls)


def test_reading_does_not_silence_later_warnings():
    file = io.BytesIO()
    scipy.io.savemat(file, {"R": gallery.random_dense(30)}, do_compression=True)
    with warnings.catch_warnings(action="error", category=mlpr.ReadingWarning):
        race(file.getvalue, [lambda content: mlpr.read(io.BytesIO(content)).nnz] * 4)
        with pytest.raises(mlpr.ReadingWarning):
            warnings.warn("a doubt", mlpr.ReadingWarning, stacklevel=1)


def test_silence_is_for_one_thread():
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        ThreadPoolExecutor() as pool,
    ):
        outside = contextvars.copy_context()
        with silence():
            warnings.warn("ours", stacklevel=1)
            pool.submit(outside.run, warnings.warn, "another thread's").result()
    assert [str(warning.message) for warning in caught] == ["another thread's"]


def test_calls_on_the_pool_see_the_callers_context():
    setting, gate = contextvars.ContextVar("setting", default="lost"), threading.Barrier(2)
    setting.set("kept")

    def call():
        gate.wait(timeout=60)  # so that one of the two runs on another thread
        return setting.get()

    assert call_all([call, call], 2) == ["kept", "kept"]


@free_threaded
def test_no_module_turns_the_gil_on():
    script = """
import importlib, pkgutil, sys, mlpr
for module in pkgutil.walk_packages(mlpr.__path__, "mlpr."):
    if importlib.util.find_spec(module.name).origin.endswith((".so", ".pyd")):
        importlib.import_module(module.name)
mlpr.solve(mlpr.Tensor.from_sequences([["a", "b", "c", "a"]]))
print(sys._is_gil_enabled())
"""
    unforced = {name: value for name, value in os.environ.items() if name != "PYTHON_GIL"}
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, env=unforced)
    assert run.stdout.split() == [b"False"], run.stderr.decode()
