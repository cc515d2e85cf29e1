"""Measure the size from which a product is faster on a Dask cluster than on one of its workers.

Without --scheduler, each worker of a cluster on this machine has one thread and stands for one
machine, so the figures hold Dask's overhead but no network's.
"""

import argparse
import contextlib
import functools
import statistics
import time

import dask.dataframe
import distributed
import numpy as np
import pandas

import mlpr
from mlpr.distributed import ShardedTensor

COLUMNS = ["next", "current", "previous"]
PARTITION_ROWS = 2_000_000


def partition(start, nnz, n):
    shape = (min(PARTITION_ROWS, nnz - start), 3)
    states = np.random.default_rng(start).integers(n, size=shape, dtype=np.int32)
    return pandas.DataFrame(states, columns=COLUMNS)


def timed(product, x, repeats):
    """The median wall time in milliseconds, and the product."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = product(x, x)
        seconds.append(time.perf_counter() - start)
    return 1e3 * statistics.median(seconds), answer


def measure(client, n, nnz, repeats):
    """Return the time of a product here, with one worker's threads, and on the cluster."""
    table = dask.dataframe.from_map(partition, range(0, nnz, PARTITION_ROWS), nnz=nnz, n=n)
    x = np.random.default_rng(0).dirichlet(np.ones(n))
    sharded = ShardedTensor(table, n=n, normalize=True, client=client)
    there, answer = timed(sharded.bilinear, x, repeats)
    del sharded
    entries = table.compute(scheduler="sync")
    threads = min(client.nthreads().values())
    tensor = mlpr.Tensor.from_coo(
        *(entries[name].to_numpy() for name in COLUMNS), n=n, normalize=True, workers=threads
    )
    here, expected = timed(functools.partial(tensor.bilinear, workers=threads), x, repeats)
    np.testing.assert_allclose(answer, expected, rtol=1e-9)
    return here, there


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=float, nargs="+", default=[1e5, 1e6])
    parser.add_argument("--nonzeros", type=float, nargs="+", default=[1e6, 1e7, 3e7, 1e8])
    parser.add_argument("--repeats", type=int, default=21)
    parser.add_argument("--workers", type=int, default=2, help="of the cluster on this machine")
    parser.add_argument("--scheduler", help="the address of your own cluster, to use instead")
    arguments = parser.parse_args()
    with contextlib.ExitStack() as stack:
        cluster = arguments.scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=arguments.workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
            )
        )
        client = stack.enter_context(distributed.Client(cluster))
        print(
            f"| states | nonzeros | one worker, ms | {len(client.nthreads())} workers, ms | gain |"
        )
        print("|--:|--:|--:|--:|--:|")
        for n in map(int, arguments.states):
            for nnz in map(int, arguments.nonzeros):
                here, there = measure(client, n, nnz, arguments.repeats)
                print(
                    f"| {n:,} | {nnz:,} | {here:.1f} | {there:.1f} | {here / there:.2f}× |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
