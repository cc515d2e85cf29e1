import gc
import os
import pickle
import time

import numpy as np
import pytest

import mlpr
from mlpr import gallery
from mlpr.distributed import ShardedTensor

pd = pytest.importorskip("pandas")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

N = 40
NAMES = ["next", "current", "previous", "count"]


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # The scheduler serves its health page even so; keep it off the usual port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def as_table(*columns, partitions=3):
    return dd.from_pandas(pd.DataFrame(dict(zip(NAMES, columns, strict=False))), partitions)


@pytest.fixture(scope="module")
def counts():
    """Counts with repeats, empty columns, a state that is never current and one never seen."""
    rng = np.random.default_rng(0)
    return (*rng.integers([[N - 1], [N - 2], [N // 2]], size=(3, 1500)), rng.random(1500))


def filled(counts, rule, beta, v):
    """The n x n x n tensor of the model, by its definition."""
    S = np.zeros((N, N, N))
    np.add.at(S, counts[:3], counts[3])
    Q = S.sum(axis=2)
    Q = np.where(Q.any(axis=0), Q / np.maximum(Q.sum(axis=0), 1e-300), v[:, None])[:, :, None]
    fill = {"backoff": Q, "teleport": v[:, None, None], "vector": RAMP[:, None, None]}[rule]
    return beta * np.where(S.any(axis=0), S / np.maximum(S.sum(axis=0), 1e-300), fill) + (
        (1 - beta) * Q
    )


RAMP = np.arange(N) / np.arange(N).sum()


@pytest.mark.parametrize(
    ("rule", "beta", "shards"),
    [("teleport", 1, None), ("backoff", 1, 3), ("vector", 1, 1), ("vector", 0.6, 5)],
)
def test_products_follow_the_definition(client, counts, rule, beta, shards):
    tensor = ShardedTensor(
        as_table(*counts),
        weights="count",
        n=N,
        normalize=True,
        dangling=RAMP if rule == "vector" else rule,
        beta=beta,
        shards=shards,
        client=client,
    )
    assert tensor.nnz == len(set(zip(*counts[:3], strict=True)))
    x, y = np.random.default_rng(1).normal(size=(2, N))
    for operator, v in ((tensor.with_teleport(RAMP[::-1]), RAMP[::-1]), (tensor, np.ones(N) / N)):
        P = filled(counts, rule, beta, v)
        np.testing.assert_allclose(operator.bilinear(x, y), P @ x @ y, atol=1e-12)
        np.testing.assert_allclose(operator.bilinear(x, x), P @ x @ x, atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "newton"])
def test_the_answer_is_the_single_machine_one(client, counts, method):
    options = {"labels": [f"s{state}" for state in range(N)], "normalize": True}
    sharded = ShardedTensor(as_table(*counts[:3]), client=client, **options)
    local = mlpr.Tensor.from_coo(*counts[:3], **options)
    v = {"s1": 3, "s39": 1}
    result = mlpr.solve(sharded, 0.45, v, method=method, tol=1e-11)
    np.testing.assert_allclose(result.x, mlpr.solve(local, 0.45, v, tol=1e-13).x, atol=1e-10)
    assert result.top(1)[0][0] == "s1"


def test_more_shards_than_states_and_empty_partitions(client):
    table = as_table(pd.array([1, 0, 1], "Int64"), [0.0, 0.0, 7.0], np.uint8([0, 1, 7]))
    with client.as_current():
        tensor = ShardedTensor(table[table.current < 7], shards=4)
    assert repr(tensor) == "<ShardedTensor: 2 states, 2 nonzeros, 4 shards>"
    np.testing.assert_allclose(tensor.bilinear([1, 2], [1, 4]), [2 + 6, 1 + 6])


def bytes_between_workers(client):
    return sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())


def homes(client, tensor):
    where = client.who_has(tensor._shards)
    return [tuple(where[shard.key]) for shard in tensor._shards]


def test_shards_are_spread_and_only_vectors_travel(client):
    n = 300
    next, current, previous, weights = gallery.random_coo(n // 2, 200_000)
    table = as_table(next, 2 * current, previous, weights)  # even ids still make even shards
    tensor = ShardedTensor(table, weights="count", n=n, client=client)
    sizes = client.gather(client.map(lambda shard: shard.tensor.nnz, tensor._shards))
    assert max(sizes) < 1.2 * min(sizes)
    before, sent = homes(client, tensor), bytes_between_workers(client)
    assert sorted(before) == sorted((worker,) for worker in client.nthreads())
    result = mlpr.solve(tensor, method="fixed-point")
    assert homes(client, tensor) == before
    assert bytes_between_workers(client) - sent < 4 * (result.nit + 2) * (8 * n + 1000)


def test_a_dropped_tensor_frees_the_workers(client, counts):
    tensor = ShardedTensor(as_table(*counts[:3]), normalize=True, client=client)
    keys = {shard.key for shard in tensor._shards}
    del tensor
    gc.collect()
    deadline = time.monotonic() + 30
    while keys & set(client.who_has()):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_column_sums_are_judged_across_partitions(client):
    def thirds(third):
        table = as_table([0, 1, 2], [1, 1, 1], [2, 2, 2], [third] * 3)
        return ShardedTensor(table, weights="count", client=client)

    with pytest.warns(UserWarning, match="sum"):
        tensor = thirds(0.3333)
    np.testing.assert_allclose(tensor.bilinear([0, 0, 1], [0, 1, 0]), 1 / 3)
    with pytest.raises(ValueError, match="normalize=True"):
        thirds(1.0)


@pytest.mark.parametrize(
    ("columns", "options", "error", "message"),
    [
        ([[0, 0], [0, -1], [0, 0]], {}, ValueError, "'current' has -1 at row 1 of partition 1"),
        ([[0.5], [0], [0]], {}, ValueError, "'next' has 0.5"),
        ([[0], [0], pd.array([None], "Int64")], {}, ValueError, "'previous' has <NA>"),
        ([[10**12], [0], [0]], {}, ValueError, "has 1000000000000"),
        ([["a"], [0], [0]], {}, TypeError, "labels="),
        ([[0], [0], [0], [-2]], {"weights": "count"}, ValueError, "row 0 of partition 0 is -2"),
        ([[0], [0], [0]], {"weights": "count"}, ValueError, "weights='count' must name one"),
        ([[0], [0], [0]], {"weights": [1]}, ValueError, "must name one"),
        ([[0], [5], [0]], {"n": 3}, ValueError, "the state 5, but there are only 3"),
        ([[0], [0], [0]], {"dangling": "up"}, ValueError, "dangling"),
        ([[0], [0], [0]], {"shards": 0}, ValueError, "at least 1"),
        (np.empty((3, 0), int), {}, ValueError, "no rows"),
    ],
)
def test_bad_tables(client, columns, options, error, message):
    with pytest.raises(error, match=message):
        ShardedTensor(as_table(*columns, partitions=2), client=client, **options)


def test_other_mistakes(client):
    table = as_table([0], [1], [0])
    with pytest.raises(TypeError, match="from_coo"):
        ShardedTensor(pd.DataFrame({"next": [0]}), client=client)
    with pytest.raises(ValueError, match="no Dask client"):
        ShardedTensor(table)
    tensor = ShardedTensor(table, client=client)
    with pytest.raises(ValueError, match="each of the 2 states"):
        tensor.bilinear([1], [1, 2])
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(tensor)


def test_solve_many_on_dasks_executor(client):
    R = np.array([gallery.random_pattern(4, seed) for seed in range(50)])
    there = mlpr.solve_many(R, 0.95, executor=client.get_executor(), chunksize=16)
    assert there.success.all()
    np.testing.assert_array_equal(there.x, mlpr.solve_many(R, 0.95).x)


def test_a_worker_lost_midway(client):
    coo = gallery.slow_chain(100, 20_000)
    tensor = ShardedTensor(as_table(*coo), weights="count", n=100, client=client)
    v = np.arange(1, 101) / np.arange(1, 101).sum()
    undisturbed = mlpr.solve(tensor, 0.8, v, tol=1e-10)
    victim = homes(client, tensor)[0][0]

    def kill(iteration):
        if iteration.nit == 3:
            os.kill(client.run(os.getpid, workers=[victim])[victim], 9)

    result = mlpr.solve(tensor, 0.8, v, tol=1e-10, callback=kill)
    assert victim not in client.nthreads()
    np.testing.assert_array_equal(result.x, undisturbed.x)
    local = mlpr.solve(mlpr.Tensor.from_coo(*coo, n=100), 0.8, v, tol=1e-13)
    np.testing.assert_allclose(result.x, local.x, atol=1e-9)
    client.wait_for_workers(2, timeout=120)  # its nanny starts another
