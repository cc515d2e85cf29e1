"""`fit_paths`: against its definition, on paths of known order, and on held-out flights."""

import itertools
import math
import pickle

import numpy as np
import pytest
from manual import ROOT
from numpy.testing import assert_allclose
from smoothed import MARK, law_of, ragged_paths

import mlpr
from mlpr.io._load import coded_paths

TRIPS = [["air", "rail", "hotel"], ["home", "rail", "work"]], [30, 70]


def chances(model, history):
    """Of each state, and then of the end."""
    found = dict(model.predict(history, top=None))
    return np.array([*map(found.get, model.labels), 1 - sum(found.values())])


def dense_visits(model, alpha, after):
    """By a linear solve on all histories. One that is shorter than the order began a path."""
    n, order = len(model.labels), model.order
    histories = [h for k in range(order + 1) for h in itertools.product(range(n), repeat=k)]
    place = {history: number for number, history in enumerate(histories)}
    A = np.zeros((len(place), len(place)))
    for history, number in place.items():
        for state, chance in enumerate(chances(model, history)[:n]):
            A[place[(*history, state)[-order:]], number] += chance
    z = np.linalg.solve(np.eye(len(A)) - alpha * A, A[:, place[tuple(after)[-order:]]])
    x = np.bincount([history[-1] for history in histories[1:]], z[1:])
    return x / x.sum()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_against_the_definition(order):
    rng, n = np.random.default_rng(order), 4
    paths, weights = ragged_paths(rng, n, 60)
    law = law_of([[MARK, *path, MARK] for path in paths], weights, order, n + 1)
    fitted = mlpr.fit_paths([*paths, []], [*weights, 5], order=order)
    model = pickle.loads(pickle.dumps(fitted))
    assert (model.order, model.labels) == (order, (0, 1, 2, 3))
    steps = [(state, weight) for path, weight in zip(paths, weights, strict=True) for state in path]
    assert model.visits.tolist() == np.bincount(*zip(*steps, strict=True)).tolist()

    others = [rng.integers(n, size=size).tolist() for size in range(1, 7)] + paths[:10]
    for history in [], *others:
        expected = [law([MARK, *history], state) for state in (*range(n), MARK)]
        assert_allclose(chances(model, history), expected, atol=3e-3)
        assert_allclose(chances(model, history), chances(fitted, history), atol=1e-15)
        assert model.predict(history, top=2) == model.predict(history, top=None)[:2]
    logs = [
        math.log(chances(model, path[:t])[state])
        for path in others
        for t, state in enumerate([*path, n])
    ]
    assert model.score(others) == pytest.approx(np.mean(logs), rel=1e-10)
    assert model.score(others[:2], [2, 1]) == pytest.approx(model.score([others[0], *others[:2]]))
    for alpha, after in (0.85, []), (1, []), (0, [1]), (0.5, others[4]), (1, paths[0]):
        result = model.rank(alpha, after=after)
        assert abs(result.x - dense_visits(model, alpha, after)).sum() <= result.error + 1e-13
        assert (result.success, result.labels) == (True, model.labels)
        assert result.error < 1e-6


def test_a_step_to_an_unknown_state_is_left_out():
    paths, weights = ragged_paths(np.random.default_rng(0), 4, 60)
    law = law_of([[MARK, *path, MARK] for path in paths], weights, 2, 5)
    steps = ([MARK], 0), ([MARK, 0, 9], 1), ([9, 1], 2), ([1, 2, 8], MARK)
    expected = np.mean([math.log(law(*step)) for step in steps])
    found = mlpr.fit_paths(paths, weights, order=2).score([[0, 9, 1, 2, 8]])
    assert found == pytest.approx(expected, abs=5e-3)
    found = mlpr.fit_paths(paths, weights, order=2).score([[9]])
    assert found == pytest.approx(math.log(law([MARK, 9], MARK)), abs=5e-3)


def test_held_out_flights(data):
    lines = (data / "real" / "US_flights_train.ngram").read_text("utf-8").splitlines()
    paths = [line.split(",") for line in lines]
    model = mlpr.fit_paths(paths[::2])
    assert model.order == 4
    assert math.exp(-model.score(paths[1::2])) < 0.98 * 9.31  # KenLM's perplexity at that order
    assert abs(model.rank(1).x - model.visits / model.visits.sum()).sum() < 0.02


@pytest.mark.parametrize(("n", "count"), [(20, 1000), (2000, 10_000)], ids=["dense", "sparse"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_true_order_is_chosen(order, n, count):
    paths = mlpr.gallery.markov_paths(n, count, order=order, length=30)
    assert mlpr.fit_paths(paths[:, :10]).order == mlpr.select_order(paths[:, :10]).order == order
    lengths = np.random.default_rng(0).geometric(0.2, count)
    ragged = [path[:size] for path, size in zip(paths.tolist(), lengths, strict=True)]
    assert mlpr.fit_paths(ragged).order == order


def test_steps_that_are_certain_have_no_memory():
    assert mlpr.fit_paths([list(range(3000))] * 3).order == 1


@pytest.mark.parametrize("lead", [0, 1, 2, 5])
@pytest.mark.parametrize("between", [1, 2, 3])
def test_memory_that_shows_only_in_where_paths_end(lead, between):
    start, middle = list("stuvw"[:lead]), list("xyz"[:between])
    leaving, paying = [*start, "ad", *middle], [*start, "mail", *middle, "pay"]
    model = mlpr.fit_paths([leaving, paying], [50, 50])
    assert model.order == between + 1
    assert chances(model, leaving)[-1] > 0.99


@pytest.mark.parametrize("lengths", [[4], [5], [10], range(4, 9), range(5, 16)], ids=str)
@pytest.mark.parametrize("order", [1, 2])
def test_paths_that_were_cut_short_keep_their_order(order, lengths):
    paths = mlpr.gallery.markov_paths(5, 5000, order=order, length=15).tolist()
    cut = [path[:length] for path, length in zip(paths, itertools.cycle(lengths))]
    assert mlpr.fit_paths(cut).order == order


@pytest.mark.parametrize("paying", [10, 900])
def test_a_funnel_ranks_as_its_traffic(paying):
    stages = ["home", "item", "cart", "pay"]
    model = mlpr.fit_paths([stages[:k] for k in (1, 2, 3, 4)], [1000 - paying, 60, 40, paying])
    assert_allclose(model.rank(1).x, model.visits / model.visits.sum(), atol=2e-4)


@pytest.mark.parametrize("reloads", [1, 2, 30])
def test_one_session_cannot_lift_a_state(reloads):
    paths = [*mlpr.gallery.click_paths(300, 2000).tolist(), [0, *[999] * (1 + reloads)]]
    model = mlpr.fit_paths(paths)
    for alpha in 0.85, 1:
        assert model.rank(alpha).x[-1] < 3 * model.visits[-1] / model.visits.sum()


@pytest.mark.parametrize(
    "paths",
    [[list(range(700))] * 3, [[0, 1, 2] * 20_000], [[0] * 9000 + [1] * 5000 + [2]]],
    ids=["line", "cycle", "reloads"],
)
def test_long_paths_at_alpha_1(paths):
    model = mlpr.fit_paths(paths, order=1)
    result = model.rank(1)
    assert abs(result.x - dense_visits(model, 1, [])).sum() < 1e-8


def test_threads_and_samples_change_nothing_that_matters():
    paths = mlpr.gallery.click_paths(20_000, 60_000)
    one, many = (mlpr.fit_paths(paths, order=3, workers=k) for k in (1, 3))
    assert one.score(paths[:500]) == many.score(paths[:500])
    assert (one.rank().x == many.rank().x).all()
    # One step of the series is the prediction, and the rest are rankings after it.
    history = paths[0, :3].tolist()
    first = chances(one, history)[:-1]
    assert_allclose(one.rank(0, after=history).x, first / first.sum(), atol=1e-15)
    assert abs(one.rank(1).x - one.visits / one.visits.sum()).sum() < 0.3


def test_a_file_and_a_log_are_scored_as_they_were_fitted(tmp_path):
    pandas = pytest.importorskip("pandas")
    paths = [list("aabc"), list("abbd"), list("ca")]
    rows = [(who, what) for who, path in enumerate(paths) for what in path]
    log = pandas.DataFrame(rows, columns=["who", "what"])
    log.to_csv(file := tmp_path / "log.csv", index=False)
    expected = mlpr.fit_paths([list("abc"), list("abd"), list("ca")], order=2)
    for source in log, file:
        model = mlpr.fit_paths(source, order=2, by="who", state="what", collapse_repeats=True)
        assert model.predict(list("aabb")) == expected.predict(list("ab"))
        assert (
            model.score(source)
            == model.score(paths)
            == expected.score(paths, collapse_repeats=True)
        )


def test_the_example_s_rankings_hold_when_its_sessions_are_resampled():
    paths = coded_paths(ROOT / "examples" / "shop.csv", collapse_repeats=True)
    sessions = np.split(np.array(paths.labels)[paths.codes], paths.offsets[1:-1])
    for weights in np.random.default_rng(0).poisson(1, (10, len(sessions))):
        model = mlpr.fit_paths(sessions, weights, order=2)
        assert [page for page, _ in model.rank().top(2)] == ["home", "search"]
        for page, winner in ("search", "cart"), ("sale", "sale"):
            assert model.rank(after=[page, "shoes"]).top(1)[0][0] == winner


def test_one_label_is_a_history():
    model = mlpr.fit_paths(*TRIPS)
    assert model.predict("air") == model.predict(iter(["air"]))
    assert model.predict([], top=0) == []
    cells = mlpr.fit_paths([[(0, 1), (1, 1), (1, 2)]] * 5)
    assert cells.predict((1, 1)) == cells.predict([(1, 1)]) == cells.predict(((1, 1),))
    mixed = mlpr.fit_paths([[0, 1, (0, 1), 2]] * 5)
    assert mixed.predict((0, 1)) == mixed.predict([0, 1])
    assert mlpr.fit_paths([["a"]], order=9).rank().top() == [("a", 1.0)]


def test_what_is_refused():
    model = mlpr.fit_paths(*TRIPS)
    with pytest.raises(ValueError, match="history names 'bus', which is not a state"):
        model.predict(["bus", "air", "rail"])
    with pytest.raises(ValueError, match=r"after names \['air'\], which is not a state"):
        model.rank(after=[["air"]])
    with pytest.raises(TypeError, match="in the order of their visits"):
        model.predict({"air"})
    with pytest.raises(ValueError, match=r"history names \(\['air'\],\), which is not a state"):
        model.predict([(["air"],)])
    for alpha in -0.1, 1.5, math.nan, "1":
        with pytest.raises((TypeError, ValueError), match="alpha must be"):
            model.rank(alpha)
    for empty, call in itertools.product(([], [[]]), (mlpr.fit_paths, model.score)):
        with pytest.raises(ValueError, match=r"no (states|paths)"):
            call(empty)
    with pytest.raises(ValueError, match=r"0\.5 is no whole number"):
        mlpr.fit_paths(TRIPS[0], [1, 0.5], order=2)
    with pytest.raises(TypeError, match="beta is for a counted Tensor"):
        mlpr.fit_paths(*TRIPS, beta=0.5)
    with pytest.raises(ValueError, match="too large"):
        mlpr.fit_paths(TRIPS[0], [1e300, 1])
    with pytest.raises(ValueError, match="later release; upgrade"):
        model.__setstate__({**model.__getstate__(), "version": 99})


@pytest.mark.parametrize("fit", [mlpr.fit_paths, mlpr.fit_spacey])
def test_nothing_that_is_given_is_ignored_or_misplaced(fit, tmp_path):
    with pytest.raises(ValueError, match="give both one type"):
        fit([["1", "2"]]).score([[1, 2]])
    with pytest.raises(TypeError, match="alpha is no keyword"):
        fit(*TRIPS, alpha=0.5)
    with pytest.raises(TypeError, match="labels is for a file"):
        fit([[1, 2]], labels="ab")
    (tmp_path / "log.csv").write_text("user,page\nbob,a\nann,b\nbob,c\nann,a\n")
    log = {"user": ["bob", "ann", "bob", "ann"], "page": list("abca")}
    for data in tmp_path / "log.csv", log:
        with pytest.raises(ValueError, match="log of events, whose paths have no weights"):
            fit(data, [1, 9], by="user", state="page")
