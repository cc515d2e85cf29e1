"""Threads, forks, Ctrl-C and memory."""

import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mlpr
from mlpr import gallery

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


@pytest.fixture(scope="module")
def threaded():
    """Calls that are large enough to use the pool."""
    dense = gallery.random_dense(80)
    coo = gallery.random_coo(20_000, 200_000)
    sparse = mlpr.Tensor.from_coo(*coo, n=20_000, normalize=True, dangling="backoff")
    return [
        lambda workers: mlpr.solve(dense, 0.9, workers=workers).x,
        lambda workers: mlpr.solve(sparse, 0.6, workers=workers).x,
        lambda workers: mlpr.solve_many(dense, [0.5, 0.7, 0.9], workers=workers).x,
    ]


def test_many_python_threads_get_the_serial_answers(threaded):
    expected = [call(1) for call in threaded]
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda i: threaded[i % 3](1 + i % 4), range(48)))
    for i, answer in enumerate(answers):
        assert_array_equal(answer, expected[i % 3])


@pytest.mark.parametrize("attempt", range(3))
def test_threads_may_make_the_first_calls_of_a_process(attempt):
    script = """
import sys, threading, numpy as np, mlpr
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
R, ring = [[1, 1, 1, 0], [0, 0, 0, 1]], [(i, (i + 1) % 600) for i in range(600)]
calls = [
    lambda: mlpr.higher_order_pagerank(R),
    lambda: mlpr.solve(R, v={0: 1, 1: 2}),
    lambda: mlpr.solve(mlpr.Tensor.from_graph(ring), 0.9999, {0: 1}),
    lambda: mlpr.solve(mlpr.Tensor.from_sequences([["a", "b", "c", "a"]])),
]
gate = threading.Barrier(8)
def repeat(i):
    gate.wait()
    return all(calls[i % 4]().success for _ in range(50 if i % 2 else 1))
with ThreadPoolExecutor(8) as pool:
    print(all(pool.map(repeat, range(8))))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300)
    assert run.stdout.decode().strip() == "True", run.stderr.decode()


@posix
def test_a_child_forked_in_mid_solve_has_working_threads():
    script = """
import os, threading, mlpr
R = mlpr.gallery.random_dense(80)
expected, done = mlpr.solve(R, workers=3).x, threading.Event()
def keep_busy():
    while not done.is_set():
        mlpr.solve(R, workers=3)
thread = threading.Thread(target=keep_busy)
thread.start()
statuses = []
for _ in range(10):
    if (child := os.fork()) == 0:
        os._exit(int((mlpr.solve(R, workers=3).x != expected).any()))
    statuses.append(os.waitpid(child, 0)[1])
done.set()
print(statuses)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300)
    assert run.stdout.decode().strip() == str([0] * 10), run.stderr


@pytest.mark.parametrize("kind", ["dense", "sparse", "batch", "batch with one long problem"])
def test_ctrl_c_ends_an_endless_solve(kind, ctrl_c):
    swap = np.array([[0.0, 1, 0, 1], [1, 0, 1, 0]])  # at alpha = 1 the iteration oscillates
    options = {"method": "fixed-point", "x0": [1, 0], "maxiter": 10**15, "workers": 2}
    alphas = np.ones(2000)
    if kind == "batch with one long problem":
        alphas[:-1] = 0.999
    call, tensor, alpha = mlpr.solve_many, swap, alphas
    if "batch" not in kind:
        call, tensor, alpha = mlpr.solve, mlpr.Tensor(swap, storage=kind), 1
    ctrl_c(0.4)
    with pytest.raises(KeyboardInterrupt):
        call(tensor, alpha, **options)
    assert mlpr.solve_many(swap, alphas, workers=2).success.all()


def traced(work):
    """The bytes that `work` leaves allocated, and its peak."""
    tracemalloc.start()
    try:
        kept = work()  # noqa: F841
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("error", [0, 1e-7])
@pytest.mark.parametrize("method", ["auto", "perron-newton", "arclength"])
def test_a_plain_matrix_is_not_copied(method, error):
    n = 100
    R = gallery.random_dense(n) * (1 + error)
    mlpr.solve(R, method=method)  # which may import LAPACK
    assert traced(lambda: mlpr.solve(R, method=method, workers=2))[1] < 8 * 6 * n**2


def test_sparse_memory_follows_the_nonzeros():
    n, nnz = 10**5, 10**6
    coo = gallery.random_coo(n, nnz)
    kept, peak = traced(lambda: mlpr.Tensor.from_coo(*coo, n=n))
    assert 16 * nnz < kept < 24 * nnz
    assert peak < 64 * nnz


@posix
def test_a_million_solves_do_not_grow_memory():
    script = """
import resource, mlpr
R = mlpr.gallery.random_pattern(3)
sparse = mlpr.Tensor(R, storage="sparse")
def peak_after(rounds):
    for _ in range(rounds):
        for _ in range(96):
            mlpr.solve(R, 0.9)
        mlpr.solve(sparse, 0.9, [1, 0, 0], method="arclength", callback=len)
        mlpr.solve(R, method="perron", maxiter=1, strict=False)
        mlpr.solve_many(R[None].repeat(2, axis=0))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
before = peak_after(500)
print(peak_after(10_000) / before)
"""
    # AddressSanitizer would otherwise hold on to freed memory.
    unheld = os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0"
    run = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        check=True,
        env=os.environ | {"ASAN_OPTIONS": unheld},
    )
    assert float(run.stdout) < 1.02
