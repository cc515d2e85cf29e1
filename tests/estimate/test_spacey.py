import pickle
import time

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, minimize

import mlpr
from mlpr import fit_spacey, gallery


def cube(R):
    """P[next, current, drawn]"""
    matrix = mlpr.Tensor(R).to_dense()
    return matrix.reshape((len(matrix),) * 3, order="F")


def steps_of(paths, n, kappa=1.0, weights=None):
    """By the definition: each step's two ends, the law of its drawn state, and its weight."""
    found = []
    for number, path in enumerate(paths):
        path = np.asarray(path, int)
        pasts = kappa + np.eye(n)[path[:-1]].cumsum(axis=0)
        times = np.full(len(pasts), 1.0 if weights is None else weights[number])
        found.append((path[1:], path[:-1], pasts / pasts.sum(axis=1, keepdims=True), times))
    i, j, w, times = map(np.concatenate, zip(*found, strict=True))
    return i[times > 0], j[times > 0], w[times > 0], times[times > 0]


def likelihood(P, steps):
    i, j, w, times = steps
    return times @ np.log((w * P[i, j]).sum(axis=1))


def objective(P, steps, prior):
    """With its gradient."""
    (i, j, w, times), n = steps, len(P)
    counts, gradient = np.full((n, n), 1 / n), np.zeros(P.shape)
    np.add.at(counts, (i, j), times)
    np.add.at(gradient, (i, j), w * (times / (w * P[i, j]).sum(axis=1))[:, None])
    if not prior:
        return likelihood(P, steps), gradient
    pull = prior * (counts / counts.sum(axis=0))[:, :, None]
    return likelihood(P, steps) + (pull * np.log(P)).sum(), gradient + pull / P


def fit_or_reached(*arguments, **keywords):
    try:
        return fit_spacey(*arguments, **keywords)
    except mlpr.ConvergenceError as error:
        return error.result


@pytest.mark.parametrize("n", [3, 4, 5])
def test_it_finds_the_tensor_of_simulated_walks(n):
    R = np.random.default_rng(n).dirichlet(np.full(n, 0.5), n * n).T
    paths, held_out = (gallery.spacey_paths(R, 1500, seed, length=60) for seed in (0, 1))
    fit, steps = fit_spacey(paths), steps_of(held_out, n)
    assert 0 < fit.gap <= 0.01
    assert abs(mlpr.solve(fit.tensor).x - mlpr.solve(R).x).sum() < 0.02
    assert abs(likelihood(cube(R), steps) / (1500 * 59) - fit.score(held_out)) < 0.003


@pytest.mark.parametrize(("kappa", "prior"), [(1, 1), (0.1, 0.2), (0, 3), (1, 0)])
def test_the_optimum_is_scipys_and_the_gap_holds_on_the_way(kappa, prior):
    paths = gallery.spacey_paths(gallery.random_dense(3), 12, length=15)
    weights = np.linspace(0, 2, 12)
    steps = steps_of(paths, 3, kappa, weights)
    best = minimize(
        lambda P: [-part.ravel() for part in objective(P.reshape(3, 3, 3), steps, prior)],
        np.full(27, 1 / 3),
        jac=True,
        method="SLSQP",
        bounds=[(1e-12, 1)] * 27,
        constraints=LinearConstraint(np.tile(np.eye(9), 3), 1, 1),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    for maxiter in (1, 2, 3, 5, 8, 200):
        fit = fit_or_reached(paths, weights, kappa=kappa, prior=prior, tol=1e-7, maxiter=maxiter)
        short = -best.fun - objective(cube(fit.tensor), steps, prior)[0]
        assert -1e-6 < short <= fit.gap
    assert fit.gap <= 1e-7
    assert_allclose(cube(fit.tensor).ravel(), best.x, atol=1e-3)


@pytest.mark.parametrize("seed", range(24))
def test_ragged_paths_reach_the_gap_that_they_report(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 9, 16, 17, 30, 70])
    kappa, prior = rng.choice([0, 0.01, 1, 100], 2)
    moves = rng.choice([0, 0, 1, 2, 5, n // 2], 3000)
    paths = [*np.split(moves.cumsum() % n, np.sort(rng.integers(3000, size=60))), np.arange(n)]
    weights = 10.0 ** rng.uniform(-3, 3, len(paths)) * (np.arange(len(paths)) % 7 > 0)
    fit = fit_spacey([path.tolist() for path in paths], weights, kappa=kappa, prior=prior)
    P, steps = cube(fit.tensor), steps_of(paths, n, kappa, weights)
    assert_allclose(P.sum(axis=0), 1, atol=1e-12)
    slopes = objective(P, steps, prior)[1]
    by_the_tangent = (slopes.max(axis=0) - (P * slopes).sum(axis=0)).sum()
    assert by_the_tangent == pytest.approx(fit.gap, rel=1e-3, abs=1e-6)
    assert fit.gap <= 0.01
    assert fit.score(paths, weights) == pytest.approx(likelihood(P, steps) / steps[3].sum())


@pytest.mark.parametrize("n", [6, 300])
def test_the_score_is_that_of_the_tensor_on_new_links_too(n):
    paths = gallery.markov_paths(n, 40 * n, length=6, links=2)
    fit = fit_spacey(paths, kappa=0.1)
    others = np.random.default_rng(0).integers(1, n, size=(4, 8))
    i, j, w, _ = steps_of(others, n, 0.1)
    chances = [fit.tensor.bilinear(w[t], np.eye(n)[j[t]])[i[t]] for t in range(len(i))]
    assert fit.score(others) == pytest.approx(np.log(chances).mean())
    assert fit.tensor.storage == ("dense" if n == 6 else "sparse")
    assert mlpr.solve(fit.tensor).success
    assert fit_spacey(paths, prior=0).score(others) == -np.inf


def test_unknown_states_and_dead_ends():
    for kappa, prior in (1, 1), (0, 0):
        fit = fit_spacey([list("abab"), list("bac")], kappa=kappa, prior=prior)
        P, past = cube(fit.tensor), np.array([1, 1, 0]) + kappa
        assert_allclose(P[:, 2], 1 / 3)
        expected = np.log([1 / 3, 1 / 3, P[0, 1] @ past / past.sum()]).mean()
        assert fit.score([list("?a?ba")]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no step to a known state"):
        fit.score([list("a?")])


@pytest.mark.parametrize("n", [4, 40])
def test_weights_are_repeats_and_threads_change_nothing(n):
    paths, weights = gallery.markov_paths(n, 600, length=20), np.arange(600) % 3
    one, three = (fit_spacey(paths, weights, tol=1e-6, workers=workers) for workers in (1, 3))
    assert one.gap == three.gap
    assert_array_equal(cube(one.tensor), cube(three.tensor))
    repeated = fit_spacey(paths.repeat(weights, axis=0), tol=1e-6)
    assert_allclose(cube(repeated.tensor), cube(one.tensor), atol=1e-4)
    small, large = (fit_spacey(paths, weights * unit, prior=0) for unit in (1e-12, 1e12))
    assert small.score(paths, weights) == pytest.approx(large.score(paths, weights), abs=1e-7)


def test_files_tables_and_pickles(tmp_path):
    paths = [list("aabcab"), list("cbba"), list("bca")]
    fit = fit_spacey([list("abcab"), list("cba"), list("bca")])
    (tmp_path / "paths.txt").write_text("".join(" ".join(path) + "\n" for path in paths))
    log = pandas.DataFrame([(who, s) for who, path in enumerate(paths) for s in path])
    log.columns = ["who", "where"]
    for data, reading in (tmp_path / "paths.txt", {}), (log, {"by": "who", "state": "where"}):
        other = pickle.loads(pickle.dumps(fit_spacey(data, collapse_repeats=True, **reading)))
        assert other.tensor.labels == ("a", "b", "c")
        assert_array_equal(cube(other.tensor), cube(fit.tensor))
        assert other.score(data) == other.score(paths)


def test_a_gap_that_stays_open_is_an_error_with_what_was_reached():
    paths = gallery.markov_paths(5, 100)
    with pytest.raises(mlpr.ConvergenceError, match="at maxiter=30") as caught:
        fit_spacey(paths, tol=1e-20, maxiter=30)
    assert 1e-20 < caught.value.result.gap < 1e-8
    assert caught.value.result.score(paths) == pytest.approx(fit_spacey(paths).score(paths), 1e-4)


def test_ctrl_c(ctrl_c):
    paths = gallery.markov_paths(30, 2000, length=50)
    ctrl_c(0.2)
    start = time.perf_counter()
    with pytest.raises(KeyboardInterrupt):
        fit_spacey(paths, tol=1e-20, maxiter=10**6)
    assert time.perf_counter() - start < 20


def test_bad_input():
    for keywords in ({"kappa": -1}, {"prior": np.nan}, {"tol": 0}, {"maxiter": 0}, {"workers": 0}):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            fit_spacey([[0, 1, 0]], **keywords)
    with pytest.raises(TypeError, match="order is for a counted Tensor"):
        fit_spacey([[0, 1, 0]], order=3)
    with pytest.raises(ValueError, match="no step"):
        fit_spacey([["a"], ["b"]])
    with pytest.raises(ValueError, match="overflow"):
        fit_spacey([[0, 1, 0]], [1e308])
    with pytest.raises(ValueError, match=r"300,000 states and 299,999 links.*fit_paths"):
        fit_spacey(np.arange(300_000)[None])


def test_the_generator_draws_from_the_whole_past():
    # The next state is the drawn one, so this is Pólya's urn, in which all counts are as likely.
    paths = gallery.spacey_paths([[1, 1, 0, 0], [0, 0, 1, 1]], 30_000, length=5)
    assert_allclose(np.bincount(paths.sum(axis=1)) / 30_000, 1 / 6, atol=0.01)
    with pytest.raises(ValueError, match="order 2"):
        gallery.spacey_paths(gallery.random_dense(2, order=3), 1)
