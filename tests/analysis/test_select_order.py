"""Choosing the order: against a plain count, published figures, and paths of known order."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_array_equal
from orders import grams_of, histories_of, matrix_of
from smoothed import gains_of

import mlpr

CROSSING = [list("axb"), list("cxd")]


def log_likelihood(paths, weights, order):
    """A step at a time, by the counts after its last states."""
    grams, masses = grams_of(paths, order, weights), Counter()
    for gram, weight in grams.items():
        masses[gram[:-1]] += weight
    return sum(
        weight * math.log(grams[gram] / masses[gram[:-1]])
        for path, weight in zip(paths, weights, strict=True)
        for t in range(1, len(path) if weight else 0)
        for gram in [tuple(path[max(t - order, 0) : t + 1])]
    )


def freedom(links, order):
    """By listing the walks."""
    walks = list(links)
    for _ in range(order - 1):
        walks = [(*walk, b) for walk in walks for a, b in links if a == walk[-1]]
    return len(walks) - len({walk[:-1] for walk in walks})


def paths_of_order(order, rng, n=5, count=3000, length=9):
    """Each state has three links, whose probabilities go by the last `order` states."""
    links = np.array([rng.permutation(n)[:3] for _ in range(n)])
    laws = rng.dirichlet(np.full(3, 2.0), (n,) * order).cumsum(axis=-1)
    paths = rng.integers(n, size=(count, order + 20 + length))
    for t in range(order, paths.shape[1]):
        law = laws[tuple(paths[:, t - order : t].T)]
        paths[:, t] = links[paths[:, t - 1], (rng.random((count, 1)) > law[:, :2]).sum(axis=1)]
    return paths[:, -length:]


@pytest.mark.parametrize("collapse", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_against_a_plain_count(seed, collapse):
    rng, n = np.random.default_rng(seed), 4
    given = [rng.integers(n - 1, size=rng.integers(1, 9)).tolist() for _ in range(5 + 6 * seed)]
    given.append([0, 1, 2, 0, 1, 3])  # the last state is a dead end
    weights = [*rng.integers(0, 2 + 10 * seed, len(given) - 1).tolist(), 1]
    v = rng.dirichlet(np.ones(n))
    found = mlpr.select_order(given, iter(weights), alpha=0.7, v=v, collapse_repeats=collapse)

    paths = [[state for state, _ in itertools.groupby(p)] if collapse else p for p in given]
    links, rankings, chosen = list(grams_of(paths, 1, weights)), [], 1
    assert [row.order for row in found.table] == [1, 2, 3, 4]
    gains = gains_of(paths, weights, 4, n)
    for order, row in enumerate(found.table, 1):
        grams = grams_of(paths, order, weights)
        histories = histories_of(matrix_of(grams, n, order, v), 0.7, v, order)
        rankings.append(histories.reshape(-1, n).sum(axis=0))
        assert row.contexts == len({gram[:-1] for gram in grams if len(gram) == order + 1})
        assert row.log_likelihood == pytest.approx(log_likelihood(paths, weights, order), rel=1e-12)
        if order == 1:
            assert row[3:] == (None,) * 5
            continue
        statistic = 2 * (row.log_likelihood - found.table[order - 2].log_likelihood)
        assert row.statistic == pytest.approx(statistic, abs=1e-9)
        assert row.degrees_of_freedom == freedom(links, order)
        p_value = scipy.stats.chi2.sf(statistic, freedom(links, order))
        assert row.p_value == pytest.approx(p_value, rel=1e-9)
        assert row.distance == pytest.approx(abs(rankings[-1] - rankings[-2]).sum(), abs=2e-5)
        assert row.gain == pytest.approx(gains[order], abs=0.05 / found.steps)
        chosen = order if row.gain > max(2 * math.log(100) / found.steps, 0.001) else chosen
    auto = mlpr.Tensor.from_sequences(given, iter(weights), order="auto", collapse_repeats=collapse)
    assert found.order == auto.order == chosen


def test_the_published_statistics_of_the_flights(data):
    file = data / "real" / "US_flights_train.ngram"
    found = mlpr.select_order([line.split(",") for line in file.read_text("utf-8").splitlines()])
    _, second, third, fourth = found.table
    assert found.order == mlpr.read(file, order="auto").order == 4
    assert (second.statistic, third.statistic) == pytest.approx((344332.416, 182955.188), abs=1e-3)
    assert (second.degrees_of_freedom, third.degrees_of_freedom) == (52_308, 1_011_893)
    assert [round(row.distance, 3) for row in (second, third, fourth)] == [0.049, 0.067, 0.088]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_paths_of_known_order(order, seed):
    paths = paths_of_order(order, np.random.default_rng([order, seed]))
    assert mlpr.select_order(paths, max_order=5).order == order
    auto, stated = (
        mlpr.Tensor.from_sequences(paths, order=k, smoothing=True) for k in ("auto", order)
    )
    assert auto.order == order
    assert auto.to_dense() == pytest.approx(stated.to_dense(), abs=1e-15)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("dangling", ["backoff", "teleport"])
@pytest.mark.parametrize("beta", [0.0, 0.5, 1.0])
def test_auto_builds_the_model_that_was_asked_for(storage, dangling, beta):
    paths, v = paths_of_order(3, np.random.default_rng(0), count=500), np.full(5, 0.2)
    model = {"dangling": dangling, "beta": beta}
    tensor = mlpr.Tensor.from_sequences(
        paths, order="auto", smoothing=False, storage=storage, **model
    )
    R = matrix_of(grams_of(paths.tolist(), 3), 5, 3, v, **model)
    assert tensor.storage == storage
    assert pickle.loads(pickle.dumps(tensor)).to_dense() == pytest.approx(R, abs=1e-14)
    assert mlpr.solve(tensor).x == pytest.approx(mlpr.solve(R).x, abs=1e-6)
    exact = histories_of(R, 0.85, v, 3).sum(axis=(0, 1))
    assert mlpr.higher_order_pagerank(tensor).x == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_order_of_the_gallery_s_paths(order):
    assert mlpr.select_order(mlpr.gallery.markov_paths(20, 3000, order=order)).order == order


def test_a_true_order_is_rejected_no_more_often_than_the_significance_says():
    samples = (paths_of_order(1, np.random.default_rng(seed), count=500) for seed in range(100))
    orders = [mlpr.select_order(paths, max_order=2, significance=0.1).order for paths in samples]
    assert orders.count(2) <= 10


def test_the_highest_order_that_rejects_is_chosen():
    paths = [list("axyb"), list("cxyd")]  # only the third state back tells anything
    found = mlpr.select_order(paths, [30, 30])
    assert [row.p_value < 0.01 for row in found.table[1:]] == [False, True]
    assert found.order == mlpr.Tensor.from_sequences(paths, [30, 30], order="auto").order == 3
    assert "No path is long enough for order 4" in str(found)
    assert "may fit better" in str(mlpr.select_order(paths, [30, 30], max_order=3))
    assert mlpr.select_order(paths, [30, 30], significance=1e-40).order == 1


def test_threads_change_nothing():
    paths = mlpr.gallery.click_paths(300, 20_000)
    one, many = (mlpr.select_order(paths, max_order=3, workers=k) for k in (1, 3))
    assert one == many == pickle.loads(pickle.dumps(one))
    assert one.order == mlpr.Tensor.from_sequences(paths, order="auto").order == 2


@pytest.mark.filterwarnings("error")
def test_memory_is_found_where_most_walks_were_never_seen():
    paths = mlpr.gallery.click_paths(2000, 1000)  # of order 2
    found = mlpr.select_order(paths)
    assert found.table[1].p_value == 1
    assert found.order == mlpr.Tensor.from_sequences(paths, order="auto").order == 2


def test_a_log_and_a_table_of_paths():
    pandas = pytest.importorskip("pandas")
    paths = paths_of_order(3, np.random.default_rng(0), count=500)
    who, when = np.indices(paths.shape).reshape(2, -1)
    log = pandas.DataFrame({"user": who, "page": paths.ravel(), "time": when})
    log, expected = log.sample(frac=1, random_state=0), mlpr.select_order(paths)
    assert mlpr.select_order(log, by="user", state="page", time="time") == expected
    assert mlpr.select_order(pandas.DataFrame({"p": paths.tolist()}), path="p") == expected
    assert mlpr.Tensor.from_events(log, order="auto").order == expected.order == 3
    assert pandas.DataFrame(expected.table)["contexts"].tolist()[:3] == [5, 15, 45]
    with pytest.raises(TypeError, match="weights is for paths"):
        mlpr.select_order(log, True, by="user")
    with pytest.raises(ValueError, match=r"event log.* by=COLUMN"):
        mlpr.select_order(log)


def test_paths_that_leave_nothing_to_test():
    cycle = mlpr.select_order([list("abcabcabc")])
    assert [row[2:6] for row in cycle.table[1:]] == [(0, 0, 0, 1)] * 3
    assert cycle.order == mlpr.select_order([list("ab"), list("ac")], max_order=10**9).order == 1
    assert len(mlpr.select_order([list("aabbcc")], collapse_repeats=True).table) == 2
    for choose in mlpr.select_order, lambda paths: mlpr.Tensor.from_sequences(paths, order="auto"):
        with pytest.raises(ValueError, match="no step to count"):
            choose([["a"], ["b"]])


def test_more_walks_than_an_integer_holds():
    walk = np.random.default_rng(0).integers(20, size=(1, 4000))
    found = mlpr.select_order(walk, max_order=20)
    assert found.table[-1].degrees_of_freedom == pytest.approx(19 * 20**20, rel=0.01)
    assert (found.order, found.table[-1].p_value) == (1, 1)
    assert max(map(len, str(found).splitlines())) < 100


def test_weights_that_are_no_counts():
    with pytest.raises(ValueError, match="no whole number"):
        mlpr.select_order(CROSSING, [0.5, 0.5])
    with pytest.raises(ValueError, match="no whole number"):
        mlpr.Tensor.from_sequences(CROSSING, [1e-300, 1e200], order="auto")
    with pytest.raises(ValueError, match="too large"):
        mlpr.select_order(CROSSING, [1e308, 1e308])


@pytest.mark.parametrize(
    "bad",
    [
        *({"max_order": value} for value in (0, 2.5, "auto", None, True)),
        *({"significance": value} for value in (0, 1, 5, math.nan, "0.01")),
        *({"alpha": value} for value in (1, -0.1)),
    ],
    ids=str,
)
def test_bad_settings_are_refused_before_the_paths_are_read(bad):
    paths = iter(CROSSING)
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(bad))} must be"):
        mlpr.select_order(paths, **bad)
    assert list(paths) == CROSSING


def test_what_holds_no_paths_is_told_where_to_go():
    with pytest.raises(TypeError, match="mlpr order FILE"):
        mlpr.select_order("trips.csv")
    with pytest.raises(TypeError, match="paths that it was counted from"):
        mlpr.select_order(mlpr.Tensor.from_sequences(CROSSING))
    log = pytest.importorskip("dask.dataframe").from_dict({"user": [1], "page": [2]}, npartitions=1)
    for roles in {}, {"by": "user", "state": "page"}:
        with pytest.raises(TypeError, match=r"table\.compute\(\)"):
            mlpr.select_order(log, **roles)


def test_the_plots():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found = mlpr.select_order(paths_of_order(2, np.random.default_rng(0)), significance=0.05)
    _, _, likelihood, statistic, freedoms, _, distance, gain = zip(*found.table, strict=True)
    fit, test, moves, gains = (
        mlpr.plot.orders(found, show, ax=ax)
        for show, ax in zip(
            ("likelihood", "test", "distance", "gain"), figure.subplots(4), strict=True
        )
    )
    assert_array_equal(fit.lines[0].get_ydata(), likelihood)
    assert_array_equal(test.lines[0].get_ydata()[1:], statistic[1:])
    assert test.lines[1].get_ydata()[1:] == pytest.approx(scipy.stats.chi2.isf(0.05, freedoms[1:]))
    assert_array_equal([bar.get_height() for bar in moves.containers[0]], distance[1:])
    assert_array_equal([bar.get_height() for bar in gains.containers[0]], gain[1:])
