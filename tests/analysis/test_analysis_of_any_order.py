"""The curve, stability and uniqueness above order 2, against closed forms and the definitions."""

import itertools

import numpy as np
import pytest
from equation import assert_solves, random_vector
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from orders import grams_of, jacobian_of, matrix_of, terms_of

import mlpr
from mlpr import gallery

pytestmark = [
    pytest.mark.parametrize("order", [3, 4]),
    pytest.mark.parametrize("storage", ["dense", "sparse"]),
]


def majority(order, storage):
    """The walker joins the commoner of two states, or either if they tie.

    At both orders the weight p of a state becomes 3p² - 2p³.
    """
    votes = np.indices((2,) * order).reshape(order, -1).mean(axis=0)
    second = (np.sign(votes - 0.5) + 1) / 2
    return mlpr.Tensor(np.array([1 - second, second]), storage=storage)


def test_the_curve_of_a_majority(order, storage):
    curve = mlpr.trace(majority(order, storage), [0.45, 0.55])
    assert not len(curve.folds)
    for alpha in 0.2, 1 / order, 0.7, 0.95:
        p = Polynomial([0.45 * (1 - alpha), -1, 3 * alpha, -2 * alpha]).roots()
        least = p[p.imag == 0].real.min()
        assert_allclose(curve.at(alpha), [[least, 1 - least]], atol=1e-9)


def test_folds_are_where_the_jacobian_is_singular(order, storage):
    stress, folds = pytest.importorskip("stress", exc_type=ImportError), 0
    for seed in 4, 8, 10:
        R = stress.defiant(3, np.random.default_rng(seed), order)
        curve = mlpr.trace(mlpr.Tensor(R, storage=storage), alpha_max=0.999)
        for alpha, x in zip(curve.alpha, curve.x, strict=True):
            assert_solves(R, alpha, x, tol=1e-9)
            if alpha in curve.folds:
                assert abs(np.linalg.eigvals(alpha * jacobian_of(R, x, order)) - 1).min() < 1e-7
                assert mlpr.stability(R, alpha, x) > -1e-6
        for first, second in itertools.pairwise(curve.folds):
            crossings = curve.at(alpha := (first + second) / 2)
            assert len(np.unique(crossings.round(6), axis=0)) >= 3
            assert all(mlpr.certify(R, alpha, x).radius < 1e-7 for x in crossings)
            folds += 1
    assert folds


def rate_by_differences(R, alpha, v, x, order):
    def drift(x):
        chain = terms_of(R, x, x, order)[-1]
        return np.linalg.solve(np.eye(len(x)) - alpha * chain, (1 - alpha) * v) - x

    moves = 1e-6 * (np.eye(len(x))[:-1] - np.eye(len(x))[-1])
    return np.linalg.eigvals([(drift(x + d) - drift(x - d))[:-1] / 2e-6 for d in moves]).real.max()


def test_stability_is_the_rate_of_the_spacey_walk(order, storage):
    paths, v = gallery.markov_paths(4, 9, order=order).tolist(), random_vector(4)
    tensors = [mlpr.Tensor(gallery.random_pattern(4, order=order), storage=storage)]
    tensors += [mlpr.Tensor.from_sequences(paths, order=order, storage=storage)]
    matrices = (
        gallery.random_pattern(4, order=order),
        matrix_of(grams_of(paths, order), 4, order, v),
    )
    for (tensor, R), alpha in itertools.product(zip(tensors, matrices, strict=True), (0.3, 0.95)):
        x = mlpr.solve(tensor, alpha, v, tol=1e-13).x
        expected = rate_by_differences(R, alpha, v, x, order)
        assert mlpr.stability(tensor, alpha, x, v) == pytest.approx(expected, abs=1e-7)


def test_an_even_vote_is_unstable_above_two_thirds(order, storage):
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    tensor = majority(order, storage)
    rates = [mlpr.stability(tensor, 2 / 3 + offset, [0.5, 0.5]) for offset in (-0.01, 0, 0.01)]
    assert rates[0] < -0.01 < -1e-9 < rates[1] < 1e-9 < 0.01 < rates[2]
    ax = mlpr.plot.curve(mlpr.trace(tensor, alpha_max=0.9), [0], ax=Figure().subplots())
    solid, dashed = ax.lines[:2]
    assert (solid.get_linestyle(), dashed.get_linestyle()) == ("-", "--")
    assert solid.get_xdata()[-1] == dashed.get_xdata()[0] == pytest.approx(2 / 3, abs=0.03)


def test_the_map_contracts_below_the_bound(order, storage):
    rng = np.random.default_rng(order)
    for seed, (faint, beta) in enumerate(itertools.product((0, 0.5, 0.9), (1, 0.4))):
        R = (1 - faint) * gallery.random_pattern(3, seed, order=order) + faint / 3
        tensor = mlpr.Tensor(R, beta=beta, storage=storage)
        bound, R = mlpr.unique_below(tensor), tensor.to_dense()
        assert 1 / (1 + beta * (order - 1)) <= bound <= 1
        assert bound == 1 or faint < 0.9
        for x in [*np.eye(3), *rng.dirichlet(np.full(3, 0.3), 30)]:
            J = jacobian_of(R, x, order)
            assert bound * abs(J[:, :, None] - J[:, None]).sum(axis=0).max() / 2 <= 1 + 1e-12


def test_the_cheaper_bound_of_a_larger_tensor(order, storage):
    n = {3: 30, 4: 17}[order]
    R = 0.9 * gallery.random_dense(n, order=order) + 0.1 * gallery.permutation(n, order=order)
    P, worst = R.reshape((n,) * (order + 1)), 0
    for state in range(n):  # the Jacobians at the corners
        J = sum(np.moveaxis(P, t + 1, 1)[:, :, *[state] * (order - 1)] for t in range(order))
        worst = max(worst, abs(J[:, :, None] - J[:, None]).sum(axis=0).max() / 2)
    assert 1.5 / order < mlpr.unique_below(mlpr.Tensor(R, storage=storage)) <= 1 / worst


def test_the_bound_is_sharp_for_a_trap(order, storage):
    R = np.eye(2)[:, [0] * (2**order - 1) + [1]]
    assert mlpr.unique_below(mlpr.Tensor(R, storage=storage)) == pytest.approx(1 / order)
