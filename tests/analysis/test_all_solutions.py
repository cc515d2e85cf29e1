import itertools

import numpy as np
import pytest

import mlpr
from mlpr import gallery, reference
from mlpr._analysis import face as _face


def deterministic(n, rule):
    """The tensor that moves to rule(current, previous)."""
    P = np.zeros((n, n, n))
    for current, previous in itertools.product(range(n), repeat=2):
        P[rule(current, previous), current, previous] = 1
    return P


def assert_same_rows(found, expected, atol=1e-10):
    expected = np.asarray(expected, dtype=float)
    assert found.shape == expected.shape
    distances = np.abs(found[:, None] - expected).max(axis=2)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) <= atol


def test_equals_the_symbolic_solutions(published, symbolic):
    assert len(symbolic) == 120
    for (name, alpha), expected in symbolic.items():
        assert_same_rows(mlpr.all_solutions(published[name], alpha), expected)


@pytest.mark.parametrize(
    ("alpha", "count"),
    [(0.97, 1), (0.97468036, 1), (0.97468038, 3), (0.98, 3), (0.98999902, 3), (0.98999904, 1)],
)
def test_counts_on_each_side_of_the_folds(published, alpha, count):
    assert len(mlpr.all_solutions(published["R6_3"], alpha)) == count


@pytest.mark.parametrize("seed", range(20))
def test_two_states_against_the_quadratic_formula(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.random(4) ** 8
    first = np.array([1 - a, b, c, d])
    alpha, v = 0.99, rng.dirichlet([0.3, 0.3])
    p = np.polynomial.Polynomial([0, 1])
    product = first[0] * p**2 + (b + c) * p * (1 - p) + d * (1 - p) ** 2
    roots = (alpha * product + (1 - alpha) * v[0] - p).roots()
    expected = [(root, 1 - root) for root in roots if 0 <= root <= 1]
    assert_same_rows(mlpr.all_solutions([first, 1 - first], alpha, v), expected)


@pytest.mark.parametrize(
    "family",
    ["random_pattern", "permutation", "cyclic", "absorbing", "nearly_reducible"],
)
@pytest.mark.parametrize("alpha", [0.5, 0.9, 0.9999])
def test_holds_whatever_newton_finds(family, alpha):
    rng = np.random.default_rng(1)
    for n, spread in itertools.product((3, 4, 6), ("uniform", "one", "tiny")):
        R = getattr(gallery, family)(n, rng)
        v = {"uniform": np.ones(n), "one": np.eye(n)[-1], "tiny": np.logspace(-14, 0, n)}[spread]
        v = v / v.sum()
        found = mlpr.all_solutions(R, alpha, v)
        assert found.min() >= 0
        for x in found:
            assert np.abs(alpha * R @ np.kron(x, x) + (1 - alpha) * v - x).sum() < 1e-13
        for x0 in rng.dirichlet(np.ones(n), 3):
            result = reference.solve(
                R, alpha, v, method="newton", x0=x0, tol=1e-14, maxiter=40, strict=False
            )
            assert not result.success or np.abs(found - result.x).max(axis=1).min() < 1e-5


def test_ten_states_with_a_solution_for_each():
    # The walker stays put when its last two states agree, and jumps anywhere otherwise.
    P = np.full((10, 10, 10), 0.1)
    P[:, range(10), range(10)] = np.eye(10)
    assert_same_rows(mlpr.all_solutions(P, 1), [*np.eye(10), np.full(10, 0.1)])


def test_solutions_on_the_edge_have_exact_zeros():
    found = mlpr.all_solutions(deterministic(4, max), 0.8, [1, 0, 0, 0])
    expected = [[0.25, 0, 0, 0.75], [0.25, 0, 0.75, 0], [0.25, 0.75, 0, 0], [1, 0, 0, 0]]
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=0)


def test_a_multiple_root_appears_once():
    assert_same_rows(mlpr.all_solutions(deterministic(4, max), 0.5, [1, 0, 0, 0]), [[1, 0, 0, 0]])


def test_trivial_problems():
    assert mlpr.all_solutions([[1]], 1).tolist() == [[1]]
    assert mlpr.all_solutions(gallery.random_dense(2), 0, [0.25, 0.75]).tolist() == [[0.25, 0.75]]


def test_a_continuum_is_reported_and_left_out():
    with pytest.warns(RuntimeWarning, match="not isolated"):
        found = mlpr.all_solutions(deterministic(3, lambda current, previous: current), 1)
    assert found.shape == (0, 3)


def test_an_isolated_solution_beside_a_continuum_is_kept():
    # Any mixture of states 0 and 1 is a solution, and so is state 2 alone.
    P = deterministic(3, lambda current, previous: 2 if 2 in (current, previous) else current)
    with pytest.warns(RuntimeWarning, match="not isolated"):
        assert_same_rows(mlpr.all_solutions(P, 1), [[0, 0, 1]])


def test_a_lost_path_is_reported(monkeypatch):
    track = _face.track

    def losing(*arguments):
        points, arrived = track(*arguments)
        arrived[0] = False
        return points, arrived

    monkeypatch.setattr(_face, "track", losing)
    with pytest.raises(mlpr.ConvergenceError, match="path was lost") as caught:
        mlpr.all_solutions(gallery.random_dense(3), 0.9)
    assert len(caught.value.result) == 1


def test_a_nearly_split_chain_is_not_taken_for_a_continuum():
    with pytest.raises(mlpr.ConvergenceError, match="rounding hides"):
        mlpr.all_solutions(np.tile([[1, 3e-20], [1e-20, 1]], 2), 1)


def test_the_result_does_not_depend_on_the_call_or_the_threads():
    R = 0.999 * deterministic(7, lambda j, k: j if j == k else (j + k) % 7) + 0.001 / 7
    first = mlpr.all_solutions(R, 0.999, workers=1)
    assert len(first) > 1
    np.testing.assert_array_equal(mlpr.all_solutions(R, 0.999, workers=3), first)


def test_a_tensor_with_labels_and_empty_columns():
    tensor = mlpr.Tensor.from_sequences([list("abcabd"), list("bcb")], dangling="teleport")
    v = {"a": 3, "c": 1}
    assert_same_rows(mlpr.all_solutions(tensor, 0.4, v), [mlpr.solve(tensor, 0.4, v, tol=1e-13).x])


def test_ctrl_c_stops_it(ctrl_c):
    R = deterministic(10, max)
    ctrl_c(0.1)
    with pytest.raises(KeyboardInterrupt):
        mlpr.all_solutions(R, 1)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="at most 10 states"):
        mlpr.all_solutions(gallery.random_dense(11), 0.9)
    with pytest.raises(ValueError, match="alpha"):
        mlpr.all_solutions(gallery.random_dense(2), 1.5)
    with pytest.raises(ValueError, match="v "):
        mlpr.all_solutions(gallery.random_dense(2), 0.9, [1.0])
