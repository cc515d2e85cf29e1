import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import mlpr
from mlpr import Tensor, gallery, higher_order_pagerank, reference
from mlpr._operators.histories import link_histories
from mlpr._tensor import parts_of
from mlpr._tensor.counts import states_of
from mlpr.compat import tensorpr3

EXAMPLE = (
    np.array(
        [[0, 1, 0, 1, 0, 2, 1, 1, 0], [0, 0, 0, 0, 1, 0, 0, 1, 0], [2, 1, 2, 1, 1, 0, 1, 0, 2]]
    )
    / 2
)
RULES = ["backoff", "teleport", "vector"]
storages = pytest.mark.parametrize("storage", ["dense", "sparse"])


def stationary(tensor, alpha, v):
    """X[previous, current], by elimination without subtraction on the whole chain of pairs."""
    chain = tensorpr3(tensor, alpha, v).markov2().T
    order = np.argsort(-np.kron(v, v), kind="stable")  # the first must be one that recurs
    chain = chain[np.ix_(order, order)]
    for k in range(len(chain) - 1, 0, -1):
        chain[:k, k] /= chain[k, :k].sum()
        chain[:k, :k] += np.outer(chain[:k, k], chain[k, :k])
    X = np.ones(len(chain))
    for k in range(1, len(chain)):
        X[k] = X[:k] @ chain[:k, k]
    return (X / X.sum())[np.argsort(order)].reshape(tensor.n, tensor.n)


def assert_agrees(result, X, observed):
    assert result.success
    assert result.x.min() >= 0
    assert abs(result.x - X.sum(axis=0)).sum() <= result.error + 1e-14
    assert abs(result.pairs.toarray() - X * observed).sum() <= result.error + 1e-14
    assert result.pairs.nnz == observed.sum()


def random_counts(n, rng):
    counts = rng.random((n, n, n)) * (rng.random((n, n, n)) < 1 / n)
    counts[:, n // 2] *= n == 1  # a state that nothing follows
    return counts


@storages
def test_the_example_of_gleich_lim_and_yu(storage):
    X = [
        [0.041126, 0.023619, 0.058633],
        [0.006169, 0.036517, 0.039711],
        [0.076083, 0.022261, 0.69588],
    ]
    result = higher_order_pagerank(Tensor(EXAMPLE, storage=storage, labels="abc"))
    assert_allclose(result.pairs.toarray().T, X, atol=1e-6)
    assert_allclose(reference.higher_order_pagerank(EXAMPLE).x, result.x, atol=1e-6)
    assert result.top(1) == [("c", pytest.approx(sum(X[2]), abs=2e-6))]
    assert isinstance(result, mlpr.Result)
    assert result.alpha == 0.85


def test_real_files(data):
    for line in (data / "real" / "expected_higher_order.jsonl").read_text().splitlines():
        row = json.loads(line)
        options = {name: row[name] for name in ("dangling", "beta")}
        options |= {"id_column": True} if "taxi" in row["file"] else {}
        tensor = mlpr.read(data / "real" / row["file"], **options)
        top = higher_order_pagerank(tensor, row["alpha"]).top(5)
        assert [str(label) for label, _ in top] == list(row["top"])
        assert [x for _, x in top] == pytest.approx(list(row["top"].values()), abs=1e-6)
        share = tensor.memory_share(mlpr.solve(tensor, row["alpha"]).x)
        assert share == pytest.approx(row["memory_share"], abs=1e-6)


@storages
@pytest.mark.parametrize(
    ("rule", "beta"), [(r, b) for r in RULES for b in (0, 0.4, 1) if b or r != "vector"]
)
def test_against_the_whole_chain(rule, beta, storage):
    rng = np.random.default_rng(0)
    for n, alpha in [(1, 0.5), (2, 0), (3, 0.3), (5, 0.85), (6, 0.99), (7, 0.9999), (9, 0.9)]:
        counts, (v, target) = random_counts(n, rng), rng.dirichlet(np.ones(n), 2)
        v[1::3] = 0
        v /= v.sum()
        dangling = target if rule == "vector" else rule
        tensor = Tensor(counts, normalize=True, dangling=dangling, beta=beta, storage=storage)
        result, observed = higher_order_pagerank(tensor, alpha, v), counts.any(axis=0).T
        assert_agrees(result, stationary(tensor, alpha, v), observed)
        assert result.error <= 1e-6
        share = beta * (np.outer(v, v) * observed).sum()
        assert tensor.memory_share(v) == pytest.approx(share, abs=1e-15)


@storages
@pytest.mark.parametrize("alpha", [0.85, 0.999, 1 - 1e-6, 1 - 1e-9, 1 - 2.0**-53])
def test_a_chain_that_forgets_only_after_two_teleports(alpha, storage):
    # The walker keeps to the side that it was on at both, or else the earlier, of its last steps.
    side = np.arange(6) < 2
    P = (side[:, None, None] == side[None, None, :]) * np.random.default_rng(1).random((6, 6, 6))
    P[:, ~side[:, None] | ~side[None, :]] = (~side[:, None]) * 1.0
    tensor, v = Tensor(P, normalize=True, storage=storage), np.arange(6, 0, -1) / 21
    result = higher_order_pagerank(tensor, alpha, v)
    assert_agrees(result, stationary(tensor, alpha, v), np.ones((6, 6), bool))
    assert result.error <= 1e-6 or "accuracy" in result.message


@pytest.mark.parametrize("rule", RULES)
def test_sweeps_and_threads(rule):
    n, rng = 150, np.random.default_rng(2)
    v, target = rng.dirichlet(np.ones(n), 2)
    coo = *rng.integers(n, size=(3, 120_000)), rng.random(120_000)
    options = {"dangling": target if rule == "vector" else rule, "beta": 0.9, "normalize": True}
    results = {}
    for storage in ("sparse", "dense"):
        tensor = Tensor.from_coo(*coo, storage=storage, **options)
        results[storage], *others = (
            higher_order_pagerank(tensor, 0.9, v, workers=w) for w in (1, 3)
        )
        assert_array_equal(results[storage].x, others[0].x)
    expected = reference.higher_order_pagerank(tensor.to_dense(v), 0.9, v, tol=1e-10).x
    for result in results.values():
        assert abs(result.x - expected).sum() <= result.error <= 1e-6
    assert abs(results["sparse"].pairs - results["dense"].pairs).sum() < 2e-6


@pytest.mark.parametrize("alpha", [0.85, 0.999])
def test_without_memory_it_is_pagerank(alpha):
    tensor = Tensor.from_sequences(gallery.click_paths(6000, 8000), beta=0)
    result, ordinary = higher_order_pagerank(tensor, alpha), mlpr.solve(tensor, alpha, tol=1e-12)
    assert abs(result.x - ordinary.x).sum() <= result.error + 1e-9 <= 1e-6
    assert_array_equal(result.x, higher_order_pagerank(tensor, alpha, workers=1).x)


def test_a_long_one_way_ring_has_a_closed_form():
    n, alpha = 11_000, 0.97
    tensor = Tensor.from_sequences([[*range(n - 1, -1, -1), n - 1, n - 2]])
    result = higher_order_pagerank(tensor, alpha, {n - 1: 1})
    assert abs(result.x[::-1] - (1 - alpha) * alpha ** np.arange(n)).sum() <= result.error <= 1e-6


@pytest.mark.parametrize("order", [1, 2, 3])
def test_few_counts_rank_without_filling_in_their_dense_storage(order):
    paths = gallery.markov_paths(15, 200)
    auto, dense, sparse = (
        Tensor.from_sequences(paths, order=order, storage=storage)
        for storage in ("auto", "dense", "sparse")
    )
    assert_array_equal(higher_order_pagerank(auto).x, higher_order_pagerank(sparse).x)
    assert (auto.storage, "matrix" in vars(parts_of(auto).storage)) == ("dense", False)
    assert_array_equal(mlpr.solve(auto).x, mlpr.solve(dense).x)


def test_a_hub_with_more_links_than_are_kept_at_hand():
    paths = np.random.default_rng(3).integers(1, 3000, size=(4000, 6))
    paths[:, 1], paths[:, 2] = paths[:, 1] % 3, 0
    grams = parts_of(Tensor.from_sequences(paths, order=4)).storage.grams()
    contexts = [
        history
        for length in range(1, 5)
        for history in zip(*states_of([level.contexts for level in grams[:length]]), strict=True)
    ]
    numbers = {history: number for number, history in enumerate(contexts)}
    _, ends, first = link_histories([level[:2] for level in grams], True, False, 2)[1].arrays()
    for history, start, stop in zip(contexts, first, first[1:], strict=False):
        for end in ends[start:stop]:
            moved = (contexts[end][0], *history)
            assert end == max(numbers.get(moved[:length], 0) for length in range(1, 5))


def test_a_chain_too_long_for_the_cache():
    n, alpha = 1_100_000, 0.5
    ring = np.random.default_rng(4).permutation(n)
    tensor = Tensor.from_sequences(np.append(ring, ring[0])[None], order=1)
    result = higher_order_pagerank(tensor, alpha, {ring[0]: 1})
    assert abs(result.x[ring] - (1 - alpha) * alpha ** np.arange(n)).sum() <= result.error <= 1e-6
    assert result.nit <= 3


def test_other_forms_of_the_input():
    expected = higher_order_pagerank(EXAMPLE).x
    for R in (
        EXAMPLE.tolist(),
        EXAMPLE.reshape(3, 3, 3, order="F"),
        scipy.sparse.coo_array(EXAMPLE),
    ):
        assert_allclose(higher_order_pagerank(R).x, expected, atol=1e-7)
    nothing = Tensor.from_coo([], [], [], n=100, dangling="backoff")
    result = higher_order_pagerank(nothing, v={3: 1})
    assert (result.x[3], result.pairs.nnz) == (pytest.approx(1), 0)


def test_failure_and_pickles():
    tensor = Tensor.from_sequences(gallery.click_paths(6000, 8000))
    with pytest.raises(mlpr.ConvergenceError, match="larger maxiter") as caught:
        higher_order_pagerank(tensor, maxiter=2)
    result = pickle.loads(pickle.dumps(higher_order_pagerank(tensor, maxiter=2, strict=False)))
    assert (result.success, result.nit, result.labels) == (False, 2, tensor.labels)
    assert (result.pairs != caught.value.result.pairs).nnz == 0
    assert result.x.sum() == pytest.approx(1)


def test_bad_input():
    class Operator:
        n, bilinear = 3, Tensor(EXAMPLE).bilinear

    with pytest.raises(TypeError, match="entries of R"):
        higher_order_pagerank(Operator())
    for keywords in ({"alpha": 1}, {"alpha": -1}, {"tol": 0}, {"v": [1, 0]}, {"workers": 0}):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            higher_order_pagerank(EXAMPLE, **keywords)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read NumPy 2's pickles")
def test_tensors_pickled_before_dense_storage_knew_its_empty_columns():
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "format1.pickle").read_bytes())
    dense, sparse = stored["dense backoff"], stored["sparse backoff"]
    x = higher_order_pagerank(sparse).x
    assert_allclose(higher_order_pagerank(dense).x, x, atol=1e-6)
    fresh = Tensor.from_sequences([list("abcaba"), list("ccd")], beta=0.75, storage="dense")
    assert pickle.loads(pickle.dumps(fresh)).memory_share(x) == pytest.approx(
        sparse.memory_share(x)
    )
    with pytest.raises(ValueError, match="build it again"):
        dense.memory_share(x)
