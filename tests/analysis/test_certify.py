"""Every certificate is checked by Newton's method in 600 bits, on the exactly normalised input."""

import itertools
import json
import math
import pickle
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
import scipy.sparse
from orders import grams_of, jacobian_of, order_of, power

import mlpr
from mlpr import Tensor, certify, gallery
from mlpr._analysis import factors

TRAP = [[1, 1, 1, 0], [0, 0, 0, 1]]
RULES = ["backoff", "teleport", [0.5, 0, 0.125, 0.375]]
MODELS = [(rule, beta) for rule in RULES for beta in (0, 0.3, 1) if beta or isinstance(rule, str)]
exact = np.vectorize(Fraction, otypes=[object])


def normalised(array):
    array = exact(np.asarray(array, float))
    return array / array.sum(axis=0)


def true_distance(R, alpha, x, v):
    """From x to the stochastic solution that Newton's method finds; R and v hold fractions."""
    flint = pytest.importorskip("flint")
    order = order_of(R)
    states = (v > 0) & (alpha < 1) | (x > 1e-6)
    for _ in x:
        states |= (R[:, power(states, order) > 0] > 0).any(axis=1)
    n = int(states.sum())
    real = np.vectorize(lambda q: flint.arb(q.numerator) / q.denominator, otypes=[object])
    with flint.ctx.workprec(600):
        P = real(R[states][:, power(states, order) > 0]).reshape((n,) * (order + 1))
        S = sum(np.moveaxis(P, place, 1) for place in range(1, order + 1))
        a, start = flint.arb(alpha), real(exact(x))
        y, teleport = start[states], (1 - a) * real(v[states])
        for _ in range(60):
            slope = a * reduce(np.matmul, [y] * (order - 1), S)
            F = slope @ y / order + teleport - y
            if float(abs(F).sum() + abs(y.sum() - 1)) < 1e-150:
                break
            J = flint.arb_mat((np.eye(n, dtype=int) - slope + order * a / n).tolist())
            pinned = flint.arb_mat(n, 1, list(F - order * a / n * (y.sum() - 1)))
            step = J.solve(pinned, algorithm="approx").entries()
            y = np.array([entry.mid() for entry in y + step])
        else:
            return math.inf
        if min(map(float, y)) < -1e-140:
            return math.inf
        start[states] -= y
        return float(abs(start).sum())


def judged(R, alpha, x, v=None, given=None):
    """The certificate for `given`, or R; if it is one, its claim has been checked."""
    x, weights = np.asarray(x, float), np.ones(len(x)) if v is None else v
    certificate = certify(R if given is None else given, alpha, x, v)
    assert certificate.certified == bool(certificate) == (certificate.radius <= 1e-3)
    if certificate:
        R = R if given is not None and R.dtype == object else normalised(R)
        assert true_distance(R, alpha, x, normalised(weights)) <= certificate.radius
    return certificate


def problems(path):
    for row in map(json.loads, path.read_text().splitlines()):
        R, v = np.array(row["R"], float), np.array(row["v"], float)
        yield R / R.sum(axis=0), row["alpha"], v / v.sum(), row.get("x")


def test_hard_problems(data):
    radii = []
    for number, (R, alpha, v, _) in enumerate(problems(data / "hard.jsonl")):
        x = mlpr.solve(R, alpha, v).x
        radii.append((certify if number % 10 else judged)(R, alpha, x, v).radius)
    assert np.count_nonzero(np.array(radii) < 1e-6) >= 495


def test_points_with_a_misleading_residual(data):
    proved = refused = 0
    for R, alpha, v, solution in problems(data / "false_success.jsonl"):
        proved += judged(R, alpha, solution, v).radius < 1e-9
        x = mlpr.reference.solve(R, alpha, v, method="newton", strict=False, maxiter=100).x
        certificate = certify(R, alpha, x, v)
        assert certificate.radius >= abs(x - solution).sum()
        refused += not certificate
    assert proved >= 44
    assert refused >= 40


@pytest.mark.parametrize("seed", [1e-8, 1e-17, 1e-100, 1e-300, 5e-324])
def test_the_smallest_seed_springs_a_trap(seed):
    v = [seed, 1 - seed]
    assert "negative" in (reason := certify(TRAP, 0.85, [0, 1], v).reason) or "entry -" in reason
    assert judged(TRAP, 0.85, [14 / 17, 3 / 17], v).radius < 1e-7


def test_without_the_seed_both_are_solutions():
    for x in ([0, 1], [1e-17, 1], [-1e-17, 1], [14 / 17, 3 / 17]):
        assert judged(TRAP, 0.85, x, [0, 1]).radius < 1e-12


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_the_smallest_entry_springs_a_trap(storage):
    R = np.array([[1, 1, 1, 5e-324], [0, 0, 0, 1]])
    for given in (R, Tensor(R, storage=storage)):
        assert not certify(given, 0.85, [0, 1], [0, 1])


def far_trap(n):
    """A fair walk on a line, whose last state keeps a walker who was there in two steps."""
    P, states = np.zeros((n, n, n)), np.arange(n - 1)
    P[states + 1, states] += 0.5
    P[np.maximum(states - 1, 0), states] += 0.5
    P[:, -1] = P[:, :, -1] = 0
    P[-1, -1] = P[-1, :, -1] = 1
    return P


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_far_trap(storage):
    n, alpha = 90, 0.85
    tensor, v = Tensor(far_trap(n), storage=storage), np.eye(n)[0]
    missed = mlpr.reference.solve(far_trap(n), alpha, v, method="fixed-point").x
    assert missed[-1] < 1e-8
    assert not certify(tensor, alpha, missed, v)
    x = mlpr.reference.solve(far_trap(n), alpha, v, method="fixed-point", x0=np.ones(n)).x
    assert x[-1] == pytest.approx((2 * alpha - 1) / alpha)
    assert certify(tensor, alpha, x, v).radius < 1e-6


def test_a_tail_that_underflows():
    # State i + 1 follows only two visits to i, so its probability is about the square of i's.
    n = 14
    P, states = np.zeros((n, n, n)), np.arange(n - 1)
    P[states + 1, states, states] = 1
    P[0] = 1 - P.sum(axis=0)
    R, v = P.reshape(n, n * n, order="F"), np.eye(n)[0]
    x = mlpr.reference.solve(R, 0.8, v, method="fixed-point", tol=1e-15).x
    assert x[-1] == 0
    assert judged(R, 0.8, x, v).radius < 1e-12


@pytest.mark.parametrize("alpha", [0, 1e-300, 0.3, 0.5, 0.9, 1 - 1e-10, 1])
def test_perturbed_points(alpha):
    rng = np.random.default_rng(0)
    for n in (1, 2, 3, 5):
        R = gallery.random_dense(n, n) ** 8
        R *= (1 + 1e-6 * rng.uniform(-1, 1, n * n)) / R.sum(axis=0)
        v = rng.dirichlet(np.ones(n)) * (1 + 1e-6)
        x = mlpr.solve(R, alpha, v, tol=1e-14).x
        for size in (0, 1e-13, 1e-9, 1e-4):
            shift = size * rng.uniform(-1, 1, n)
            assert judged(R, alpha, x + shift, v).radius <= abs(shift).sum() + 1e-11
        assert not certify(R, alpha, x + 0.01 * np.eye(n)[0], v)


def test_degenerate_problems_get_no_false_proof():
    rng, proved = np.random.default_rng(1), 0
    for seed in range(100):
        n = int(rng.integers(2, 5))
        R = gallery.random_pattern(n, seed) + 10.0 ** -rng.integers(8, 40) * (seed % 3 == 0)
        v = rng.permutation([1, *rng.choice([0, 1e-30, 1e-9, 1], n - 1)])
        R, v, alpha = R / R.sum(axis=0), v / v.sum(), rng.choice([0.5, 0.85, 1 - 1e-9, 1])
        x = mlpr.reference.solve(R, alpha, v, method="newton", strict=False, maxiter=50).x
        proved += judged(R, alpha, x, v).certified
    assert proved > 60


def test_either_side_of_a_fold(published):
    R = published["R6_3"]
    curve = mlpr.trace(R)
    for fold, inward in zip(curve.folds, (-1, 1), strict=True):
        x = curve.x[curve.alpha == fold][0]
        assert not certify(R, fold - inward * 1e-9, x)
        assert not certify(R, fold - inward * 1e-13, x)
        judged(R, fold, x)
        alpha = fold + inward * 1e-9
        assert [judged(R, alpha, x).radius < 1e-6 for x in curve.at(alpha)] == [True] * 3


def test_a_continuum_is_not_proved():
    stay = [[1, 0, 1, 0], [0, 1, 0, 1]]
    assert "singular" in certify(stay, 1, [0.5, 0.5]).reason


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize(("rule", "beta"), MODELS, ids=str)
def test_the_model_of_a_tensor(rule, beta, storage):
    rng, v = np.random.default_rng(2), np.array([0.7, 0, 0.2, 0.1])
    counts = rng.random((4, 4, 4)) * (rng.random((4, 4, 4)) < 0.25)
    counts[:, 2] = 0
    P, Q = exact(counts), exact(counts).sum(axis=2)
    for j in range(4):
        chain = Q[:, j] / Q[:, j].sum() if Q[:, j].any() else normalised(v)
        other = {"backoff": chain, "teleport": normalised(v)}.get(str(rule))
        for k in range(4):
            column = P[:, j, k] if P[:, j, k].any() else exact(rule) if other is None else other
            P[:, j, k] = Fraction(beta) * column / column.sum() + (1 - Fraction(beta)) * chain
    tensor = Tensor(counts, normalize=True, dangling=rule, beta=beta, storage=storage)
    x = mlpr.solve(tensor, 0.95, v, tol=1e-14).x
    assert judged(P.reshape(4, 16, order="F"), 0.95, x, v, tensor).radius < 1e-11


@pytest.mark.parametrize("order", [3, 4, 6])
def test_perturbed_points_of_higher_order(order):
    rng, n = np.random.default_rng(order), 3 if order < 6 else 2
    R = gallery.random_dense(n, order=order) ** 8
    R *= (1 + 1e-6 * rng.uniform(-1, 1, n**order)) / R.sum(axis=0)
    v = rng.dirichlet(np.ones(n))
    for alpha in 0, 1 / order, 0.9, 1:
        x = mlpr.solve(R, alpha, v, tol=1e-14).x
        for size in (0, 1e-9, 1e-4):
            shift = size * rng.uniform(-1, 1, n)
            assert judged(R, alpha, x + shift, v).radius <= abs(shift).sum() + 1e-11
        assert certify(R.reshape((n,) * (order + 1), order="F"), alpha, x, v).radius < 1e-11
        assert not certify(R, alpha, x + 0.01 * (np.eye(n)[0] - x), v)


@pytest.mark.parametrize("order", [3, 4])
def test_degenerate_problems_of_higher_order_get_no_false_proof(order):
    stress, proved = pytest.importorskip("stress", exc_type=ImportError), []
    for seed in range(58):
        R, v, alphas, _ = stress.problem(seed, order, split=True)
        x = mlpr.reference.solve(R, alphas[-1], v, method="newton", strict=False, maxiter=50).x
        proved.append(judged(R, alphas[-1], x, v).certified)
    assert 30 < sum(proved) < len(proved)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("seed", [1e-8, 1e-100, 5e-324])
def test_a_trap_of_order_3(seed, storage):
    R, v = np.eye(2)[:, [0] * 7 + [1]], [seed, 1 - seed]
    tensor, free = Tensor(R, storage=storage), (np.sqrt(4 / 0.5 - 3) - 1) / 2
    assert not certify(tensor, 0.5, [0, 1], v)
    assert judged(R, 0.5, [1 - free, free], v, tensor).radius < 1e-7
    assert judged(R, 0.5, [0, 1], [0, 1], tensor).radius < 1e-12


def test_a_fold_of_order_3():
    # With two of three places state 0 wins: p = alpha (3p² - 2p³) has a double root at 8/9.
    R, v = np.eye(2)[:, [0, 0, 0, 1, 0, 1, 1, 1]], [0, 1]
    for alpha in 8 / 9 - 1e-9, 8 / 9 - 1e-14:
        assert not certify(R, alpha, [0.75, 0.25], v)
    alpha = 8 / 9 + 1e-9
    for p in (3 + np.array([-1, 1]) * np.sqrt(9 - 8 / alpha)) / 4:
        assert judged(R, alpha, [p, 1 - p], v).radius < 1e-8


@pytest.mark.filterwarnings("ignore:.*(no effect|longer than every path)")
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize(("rule", "beta"), MODELS, ids=str)
@pytest.mark.parametrize("order", [1, 3, 4])
def test_the_model_of_counted_paths(order, rule, beta, storage):
    rng, v = np.random.default_rng(order), np.array([0.7, 0, 0.2, 0.1])
    paths = [[0, 1, 2, 3], *(rng.integers(3, size=size).tolist() for size in (2, 3, 5, 7, 9))]
    grams, columns, mixed = grams_of(paths, order), [], Fraction(beta) * (order > 1)
    for history in itertools.product(range(4), repeat=order):
        ends = [[grams[*history[age:], i] for i in range(4)] for age in range(order)]
        chain = normalised(ends[-1] if any(ends[-1]) else v)
        seen = [normalised(end) for end in (ends if rule == "backoff" else ends[:1]) if any(end)]
        unseen = normalised(v if isinstance(rule, str) else rule)
        columns.append(mixed * [*seen, unseen][0] + (1 - mixed) * chain)
    R = np.array(columns).T
    if order == 1 and not isinstance(rule, str):
        rule = None
    tensor = Tensor.from_sequences(paths, order=order, dangling=rule, beta=beta, storage=storage)
    x = mlpr.solve(tensor, 0.95, v, tol=1e-14).x
    assert judged(np.tile(R, 4) if order == 1 else R, 0.95, x, v, tensor).radius < 1e-11

    found, (z, r) = factors.of_tensor(tensor, v), rng.random((2, 4))
    R = R.astype(float)
    J = jacobian_of(R, z, order)
    assert len(found.histories) == factors.count_histories(tensor)
    assert found.linearized(z) == pytest.approx(J)
    beyond = R @ (power(z + r, order) - power(z, order)) - J @ r
    assert found.remainder(z, r) == pytest.approx(beyond)


def test_the_limit_at_a_higher_order():
    paths = gallery.markov_paths(100, 2000, order=3)
    tensor = Tensor.from_sequences(paths, order=5)  # of 10¹⁰ columns
    assert certify(tensor, 0.85, mlpr.solve(tensor).x).radius < 1e-6
    wide = Tensor.from_sequences(gallery.markov_paths(400, 9000, links=9), order=4)
    for R in wide, np.broadcast_to(0.01, (100,) * 5):
        with pytest.raises(ValueError, match="order 4 is possible for at most 5,000,000 histories"):
            certify(R, 0.85, [1])


def test_other_forms_of_the_input():
    R = gallery.random_pattern(4, 1)
    x = mlpr.solve(R).x
    for form in (scipy.sparse.csr_array(R), R.reshape(4, 4, 4, order="F"), R.tolist()):
        assert judged(R, 0.85, x, given=form)
    certificate = certify(Tensor(R, labels="abcd"), 0.85, x[:, None], dict.fromkeys("abcd", 3))
    assert pickle.loads(pickle.dumps(certificate)) == certificate
    assert certificate.radius <= float(certificate.reason.split()[-3]) < 1.1 * certificate.radius


@pytest.mark.parametrize("x", [[np.nan, 1], [np.inf, 0], [1e308, 1e308], [0, 0], [1.5, -0.5]])
def test_what_is_no_probability_vector(x):
    assert certify(TRAP, 0.85, x) == mlpr.Certificate(
        False, math.inf, "x is not a probability vector"
    )


def test_the_limit():
    tensor = Tensor.from_coo(*gallery.random_coo(500, 5000), n=500, dangling="backoff")
    assert certify(tensor, 0.85, mlpr.solve(tensor).x).radius < 1e-6
    for R in (Tensor.from_coo([], [], [], n=501), np.broadcast_to(1e-4, (10**4,) * 3)):
        with pytest.raises(ValueError, match="at most 500 states"):
            certify(R, 0.85, [1])


def test_bad_input():
    class Operator:
        n, bilinear = 2, Tensor(TRAP).bilinear

    with pytest.raises(TypeError, match="entries of R"):
        certify(Operator(), 0.85, [0, 1])
    with pytest.raises(ValueError, match="2 states"):
        certify(TRAP, 0.85, [1])
    with pytest.raises(ValueError, match="sums to 2"):
        certify(2 * np.array(TRAP), 0.85, [0, 1])
