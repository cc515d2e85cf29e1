import copy
import gc
import itertools
import os
import pickle
import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mlpr
from mlpr import gallery
from mlpr.distributed import ShardedTensor, _events

pd = pytest.importorskip("pandas")
dask = pytest.importorskip("dask")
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


@pytest.mark.parametrize("by", ["current", "count"])
def test_a_folder_that_is_partitioned_by_a_column(client, tmp_path, by):
    columns = [0, 1, 2, 1], [10, 2, 2, 10], [1, 0, 0, 1], [0.5, 1.5, 0.5, 2.0]
    pd.DataFrame(dict(zip(NAMES, columns, strict=True))).to_parquet(tmp_path, partition_cols=[by])
    table = dd.read_parquet(tmp_path)
    sharded = ShardedTensor(table, weights="count", normalize=True, client=client)
    local = mlpr.Tensor.from_coo(*columns, normalize=True)
    np.testing.assert_allclose(sharded.compute().to_dense(), local.to_dense(), atol=1e-15)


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
    sizes = client.gather(client.map(lambda shard: shard.parts.nnz, tensor._shards))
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


def test_threads_leave_the_configuration_alone(client, counts):
    tensor = ShardedTensor(as_table(*counts[:3]), normalize=True, client=client)
    before = copy.deepcopy(dask.config.config)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda alpha: mlpr.solve(tensor, alpha).success, [0.1] * 8))
    assert dask.config.config == before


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


def random_log(rng, rows=120):
    """Events of a few users in no order, many of them at the same time."""
    return pd.DataFrame(
        {
            "user": rng.integers(7, size=rows),
            "visit": rng.choice(["am", "pm"], rows),
            "page": rng.choice([*"abcdefg", "na", "Zürich"], rows),
            "time": pd.Timestamp("2024-03-01") + pd.to_timedelta(rng.integers(20, size=rows), "D"),
        }
    )


def in_partitions(*frames):
    with dask.config.set({"dataframe.convert-string": False}):
        parts = [dask.delayed(frame) for frame in frames]
        return dd.from_delayed(parts, meta=frames[0].iloc[:0], verify_meta=False)


def cut(log, *cuts):
    return in_partitions(*(log.iloc[a:b] for a, b in itertools.pairwise([0, *cuts, None])))


def from_events(client, table, rows, shards=3, **options):
    """The log takes the way of a long one, with a bucket for each shard, if there are several."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_events, "_BUCKET_ROWS", max(rows - (shards > 1), 1))
        return ShardedTensor.from_events(table, client=client, shards=shards, **options)


def assert_is_local(client, table, log, shards=3, **options):
    sharded = from_events(client, table, len(log), shards, **options)
    local = mlpr.Tensor.from_events(log, **options)
    assert (sharded.labels, sharded.nnz) == (local.labels, local.nnz)
    x, y, v = np.random.default_rng(0).dirichlet(np.ones(local.n), 3)
    product = sharded.with_teleport(v).bilinear(x, y)
    np.testing.assert_allclose(product, local.bilinear(x, y, v), atol=1e-14)
    home = sharded.compute()
    assert (home.labels, home.nnz, home.order) == (local.labels, local.nnz, local.order)
    np.testing.assert_allclose(home.to_dense(v), local.to_dense(v), atol=1e-14)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"time": [], "dangling": "teleport"},
        {"time": None},
        {"by": ["user", "visit"], "collapse_repeats": True, "dangling": None},
        {"time": ["visit_number", "time"], "dangling": {"a": 1, "na": 3}, "beta": 0.6},
        {"missing": ["na", 3], "beta": 0.3},
        {"by": "time", "time": "user", "dangling": "teleport", "beta": 0},
        {"order": 1},
        {"order": 3, "collapse_repeats": True},
        {"order": 4, "dangling": "teleport", "beta": 0.7},
    ],
    ids=str,
)
def test_a_log_gives_the_local_tensor_however_it_is_cut(client, options):
    rng = np.random.default_rng(len(str(options)))
    log = random_log(rng).assign(visit_number=lambda log: log.visit == "pm")
    options = {"by": "user", "state": "page", "time": "time"} | options
    table = cut(log, 0, *np.sort(rng.integers(len(log), size=2)))
    assert_is_local(client, table, log, rng.integers(1, 4), **options)


def test_a_log_in_a_file_with_more_buckets_than_shards(client, tmp_path):
    log = random_log(np.random.default_rng(1), 600)
    log.to_csv(tmp_path / "log.csv", index=False)
    table = dd.read_csv(tmp_path / "log.csv", blocksize=4000, keep_default_na=False)
    found = from_events(client, table, 150, 1, **ROLES).compute()
    local = mlpr.Tensor.from_events(log, **ROLES)
    np.testing.assert_allclose(found.to_dense(), local.to_dense(), atol=1e-15)


def messy_log(rng):
    """A log as it might be exported, and options to read it by."""
    rows = 60
    minutes = rng.choice([0, 5, 20, 90, 2000], rows, p=[0.3, 0.3, 0.2, 0.1, 0.1]).cumsum()
    times = pd.Timestamp("2024-03-08") + pd.to_timedelta(minutes, "min")
    spelling = str(rng.choice(["", "%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y"]))
    log = pd.DataFrame({"user": rng.choice(["ann", "bob", "eve", "joe", "kim"], rows)})
    log["page"] = rng.choice([*"abcde"], rows)
    log["time"] = times.strftime(spelling) if spelling else times
    log["lang"] = rng.choice(["en", "fr"], rows, p=[0.8, 0.2])
    options = {"gap": rng.choice([None, "none", "1h", "2d"]), "order": int(rng.integers(1, 4))}
    if rng.random() < 0.5:
        log.loc[log.lang == "fr", "page"] = "only in French"
        options["where"] = {"lang": "en"}
    if rng.random() < 0.5:
        log.loc[7, ["page", "time"]] = "only without a time", None
        log.loc[20:25, "time"] = "?" if spelling else None
        options["missing"] = "?"
    if rng.random() < 0.5:
        log, options["newest_first"] = log[::-1], rng.choice([True, True, False, None])
    if spelling and rng.random() < 0.5:
        log = pd.concat([log[:30], pd.DataFrame([log.columns], columns=log.columns), log[30:]])
    return log, options


@pytest.mark.filterwarnings("ignore:.* states in a row")
@pytest.mark.parametrize("seed", range(int(os.environ.get("MLPR_SEEDS", "9"))))
def test_any_partitioning_gives_the_local_result(client, seed):
    rng = np.random.default_rng(seed)
    log, options = messy_log(rng)
    days = np.flatnonzero(log.time.astype(str).str[:10].ne(log.time.astype(str).str[:10].shift()))
    table = cut(log, *[days[:8], [30, 31], np.sort(rng.integers(len(log), size=4))][seed % 3])
    shards = int(rng.integers(1, 5))
    if question := question_of(lambda: mlpr.Tensor.from_events(log, **options)):
        asked = question_of(lambda: from_events(client, table, len(log), shards, **options))
        assert asked == question
    else:
        assert_is_local(client, table, log, shards, **options)


def question_of(read):
    """The keyword that a reading asks for, if any."""
    try:
        read()
    except ValueError as error:
        return re.search(r"pass (\w+)=", str(error))[1]
    return None


def test_a_newest_first_log_with_a_partition_for_each_day(client):
    days = np.repeat(pd.date_range("2024-03-01", periods=4)[::-1], 6)
    log = random_log(np.random.default_rng(4), 24).assign(time=days, user=[1, 2] * 12)
    with pytest.raises(ValueError, match="newest_first=True"):
        from_events(client, cut(log, 6, 12, 18), len(log), **ROLES)
    assert_is_local(client, cut(log, 6, 12, 18), log, newest_first=True, **ROLES)


def test_partitions_may_differ_in_their_types(client):
    log = random_log(np.random.default_rng(2))
    log["page"] = log.page.where(log.page != "c", None).astype(object).replace({"a": 1})
    kinds = [{"user": float}, {"user": "category", "page": "category"}, {"user": object}]
    parts = [log.iloc[40 * k : 40 * k + 40].astype(kind) for k, kind in enumerate(kinds)]
    options = {"by": "user", "state": "page", "time": "time", "missing": ""}
    assert_is_local(client, in_partitions(*parts), log, 4, **options)


def test_the_index_may_have_a_role(client):
    log = random_log(np.random.default_rng(3)).set_index("time").sort_index()
    assert_is_local(client, dd.from_pandas(log, 3), log, by="user", state="page", time="time")


def small_log(times):
    users = np.arange(len(times)) // 3
    return pd.DataFrame({"user": users, "page": list("abcbad")[: len(times)], "time": times})


ROLES = {"by": "user", "state": "page", "time": "time"}


def test_what_the_workers_find_is_told_on_the_client(client):
    def build(users, pages):
        log = pd.DataFrame({"user": users, "page": pages, "time": np.arange(40)})
        from_events(client, cut(log, 15), len(log), **ROLES)

    with pytest.warns(mlpr.ReadingWarning, match="'Park'") as caught:
        build(np.arange(40) // 4, ["Park", "Pier", "park", "Zoo"] * 10)
    assert len(caught) == 1
    with pytest.raises(ValueError, match="'guest'"):
        build(["ann", "guest", "bob", "eve"] * 10, list("abcde") * 8)
    with pytest.raises(ValueError, match="no two events share"):
        build(np.arange(40), list("abcde") * 8)


def test_gaps_and_conditions_give_the_local_tensor(client):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({name: rng.integers(5, size=200) for name in ("user", "page")})
    log = log.assign(time=1_700_000_000 + 300 * rng.permutation(200), day=np.arange(200) // 70)
    for options in ({}, {"gap": "1h", "where": {"day": [0, 2]}}, {"by": "", "gap": "none"}):
        assert_is_local(client, cut(log, 70, 140), log, 3, **ROLES | options)


EITHER = ["01/02/2024", "02/01/2024", "03/03/2024"]
SEASONS = pd.CategoricalDtype(["spring", "summer", "autumn"], ordered=True)


@pytest.mark.parametrize(
    "times",
    [
        [*EITHER, "01/01/2024", "13/01/2024", "14/01/2024"],
        [*EITHER, "01/01/2024", "01/13/2024", "01/14/2024"],
        ["10", "9", "11", "2.5", "1", "3"],
        [f"2024-10-27T02:{at}" for at in ("30+02:00", "10+01:00", "40+02:00")] * 2,
        pd.Categorical(["autumn", "spring", "summer"] * 2, dtype=SEASONS),
    ],
    ids=lambda times: times[-1],
)
def test_times_are_judged_over_the_whole_log(client, times):
    log = small_log(times)
    assert_is_local(client, cut(log, 1, 3), log, 3, **ROLES)


def test_times_of_day_past_midnight(client):
    log = small_log(["23:58:00", "23:59:00", "00:01:00", "10:00:00", "10:01:00", "10:02:00"])
    with pytest.raises(ValueError, match="the times have no date"):
        from_events(client, cut(log, 2), len(log))
    assert_is_local(client, cut(log, 2), log, **ROLES)


def test_dates_in_doubt(client):
    log = small_log(EITHER)
    with pytest.raises(ValueError, match="day_first=True"):
        ShardedTensor.from_events(cut(log, 1), client=client, **ROLES)
    assert_is_local(client, cut(log, 1), log, day_first=False, **ROLES)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["2024-01-01 10:00"] * 3 + ["2024-01-01 10:00Z"] * 3, {}, "time zone"),
        (["13/01/2024"] * 3 + ["01/13/2024"] * 3, {}, "is not a time|not all in one order"),
        ([1, 2, 3, 4, None, 6], {}, "row 4 of partition 1 has nothing in column 'time'"),
        ([1, 2, 3, 4, None, 6], {"by": "time", "time": []}, "partition 1 has nothing"),
        ([1, 2, 3], {"state": "url"}, "state: there is no column 'url'"),
        ([1, 2, 3], {"where": {"user": 5}}, "no states"),
        ([1, 2, 3], {"missing": ["a", "b", "c"]}, "no states"),
        ([1, 2, 3], {"dangling": {"z": 1}}, "'z', which is not a state"),
        ([], {}, "no rows"),
    ],
)
def test_bad_logs(client, times, options, message):
    with pytest.raises(ValueError, match=message):
        ShardedTensor.from_events(cut(small_log(times), 3), client=client, **ROLES | options)


def test_ordered_categories_must_be_the_same_in_all_partitions(client):
    log = small_log(pd.Categorical(["spring", "summer", "autumn"], dtype=SEASONS))
    other = log.assign(time=log.time.cat.reorder_categories(SEASONS.categories[::-1]))
    with pytest.raises(ValueError, match="different ordered categories"):
        ShardedTensor.from_events(in_partitions(log, other), client=client, **ROLES)


def test_a_warning_must_hold_of_the_whole_log(client):
    log = small_log([1, 2, 3, 4, 5])
    assert_is_local(client, cut(log, 2), log, 3, **ROLES)
    with pytest.warns(UserWarning, match="three states in a row"):
        ShardedTensor.from_events(cut(log[1:], 2), client=client, **ROLES)


@pytest.mark.parametrize("order", [2, 3])
def test_a_sharded_log_is_ranked_by_every_model(client, order):
    paths = mlpr.gallery.click_paths(3000, 2000)
    log = pd.DataFrame({"user": np.arange(paths.size) // 10, "page": paths.ravel()})
    sharded = ShardedTensor.from_events(
        cut(log, 777, 12_345), by="user", state="page", order=order, client=client
    )
    local, home = mlpr.Tensor.from_sequences(paths, order=order), sharded.compute()
    for rank in mlpr.solve, mlpr.higher_order_pagerank:
        np.testing.assert_array_equal(rank(home).x, rank(local).x)
    result = mlpr.solve(sharded, 0.6)
    assert abs(result.x - mlpr.solve(local, 0.6, tol=1e-13).x).sum() <= result.error <= 1e-6


@pytest.mark.parametrize("options", [{}, {"order": 9, "collapse_repeats": True}], ids=str)
def test_a_model_of_paths_is_that_of_the_table_in_memory(client, monkeypatch, options):
    paths = gallery.markov_paths(8, 400, length=6)
    user, time = np.indices(paths.shape).reshape(2, -1)
    log = pd.DataFrame({"who": user, "when": time, "what": paths.ravel()})
    log = log[time <= user % 6].sample(frac=1, random_state=0)
    table, roles = (
        dd.from_pandas(log, 3, sort=False),
        {"by": "who", "time": "when", "state": "what"},
    )
    monkeypatch.setattr(_events, "_BUCKET_ROWS", 500)
    model = mlpr.fit_paths(table, client=client, **roles, **options)
    expected = mlpr.fit_paths(log, **roles, **options)
    assert (model.order, model.labels) == (expected.order, expected.labels)
    assert model.visits.tolist() == expected.visits.tolist()
    assert model.rank(after=[1, 2]).x == pytest.approx(expected.rank(after=[1, 2]).x, abs=1e-12)
    again = pickle.loads(pickle.dumps(model))
    assert again.score(table, client=client) == pytest.approx(expected.score(log), abs=1e-12)
