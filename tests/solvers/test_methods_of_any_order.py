"""Every method and kernel at orders 3 and 4, against the definitions and the reference."""

from functools import reduce
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from equation import METHODS, assert_solves, random_vector
from numpy.testing import assert_allclose, assert_array_equal
from orders import grams_of, histories_of, matrix_of, power, root_near, terms_of

import mlpr
from mlpr import gallery, kernels, reference

VARIANTS = [
    *({"method": method} for method in METHODS),
    {"method": "fixed-point", "shift": 1},
    *({"method": m, "perron": p} for m in ("perron", "perron-newton") for p in ("power", "direct")),
    *(
        {"method": "continuation", "corrector": corrector, "predictor": predictor}
        for corrector in ("newton", "perron-newton")
        for predictor in ("ext", "t1", "t2", "imp")
    ),
]
every_variant = pytest.mark.parametrize(
    "options", VARIANTS, ids=lambda o: "-".join(map(str, o.values()))
)
pytestmark = pytest.mark.parametrize("order", [3, 4])


def operator(R, order):
    def multilinear(*vectors):
        return R @ reduce(np.kron, vectors)

    return SimpleNamespace(n=len(R), order=order, multilinear=multilinear)


def forms(R, order):
    """The matrix, the array with an axis for each state, and both storages."""
    P = R.reshape((len(R),) * (order + 1), order="F")
    return [R, P, mlpr.Tensor(R, storage="dense"), mlpr.Tensor(R, storage="sparse")]


def counted(order, v):
    """Sparse tensors with every kind of gap, and their matrices."""
    paths = [*gallery.markov_paths(4, 6, order=order, length=7).tolist(), [0, 1, 4]]
    for model in {}, {"dangling": "teleport", "beta": 0.7}, {"dangling": random_vector(5, 9)}:
        tensor = mlpr.Tensor.from_sequences(paths, order=order, storage="sparse", **model)
        yield tensor, matrix_of(grams_of(paths, order), 5, order, v, **model)


def alphas(order):
    return 0, 1e-9, 0.2, *(1 / order + np.array([-1e-9, 0, 1e-9, 0.02, 0.1])), 0.6, 0.9, 1


@every_variant
def test_every_alpha_and_form(options, order):
    for n in 2, 5:
        R, v = gallery.random_dense(n, n, order=order), random_vector(n)
        for alpha in alphas(order):
            expected = root_near(R, alpha, v, v, order)
            for given in forms(R, order):
                x = mlpr.solve(given, alpha, v, tol=1e-12, **options).x
                assert_solves(R, alpha, x, v, 1e-12)
                assert_allclose(x, expected, atol=1e-11)


@every_variant
def test_counted_paths_and_an_operator(options, order):
    v = random_vector(5)
    for tensor, R in counted(order, v):
        assert_solves(R, 0.85, mlpr.solve(tensor, 0.85, v, **options).x, v)
    assert_solves(R, 0.85, mlpr.solve(operator(R, order), 0.85, v, **options).x, v)


@every_variant
def test_closed_form(options, order):
    # The walker goes to state 1 only if it remembers nothing else.
    R = np.eye(2)[:, [0] * (2**order - 1) + [1]]
    for alpha in 0.2, 0.5, 0.99:
        roots = np.roots([alpha, *[0] * (order - 2), -1, (1 - alpha) / 2])
        p = roots[np.argmin(abs(roots))].real
        assert_allclose(mlpr.solve(R, alpha, tol=1e-13, **options).x, [1 - p, p], atol=1e-12)


@every_variant
def test_unreachable_states_get_exactly_nothing(options, order):
    R, v = gallery.nearly_reducible(6, leak=0, order=order), np.array([0.3, 0.7, 0, 0, 0, 0])
    for given in forms(R, order)[2:]:
        x = mlpr.solve(given, 0.7, v, **options).x
        assert_solves(R, 0.7, x, v)
        assert not x[3:].any()


@pytest.mark.parametrize(
    "options", [o for o in VARIANTS[1:] if o["method"] in METHODS[1:8]], ids=str
)
def test_the_steps_are_those_of_the_reference(options, order):
    R, v = gallery.random_pattern(3, 1, order=order), random_vector(3)
    ours, plain = (solve(R, 0.9, v, **options) for solve in (mlpr.solve, reference.solve))
    assert_allclose(ours.x, plain.x, atol=1e-7)
    assert abs(ours.nit - plain.nit) <= 1 + 0.1 * plain.nit


def test_perron_newton_converges_quadratically(order):
    pairs = []
    for seed in range(40):
        R, steps = gallery.random_pattern(3, seed, order=order), []
        result = mlpr.solve(
            R, 0.9, method="perron-newton", tol=1e-14, strict=False, callback=steps.append
        )
        residuals = [step.residual for step in steps if result.success and step.x.sum() > 0.99]
        pairs += [(a, b) for a, b in pairwise(residuals) if 1e-7 < a < 1e-3]
    assert len(pairs) > 20
    assert all(after < 10 * before**2 + 1e-15 for before, after in pairs)


def test_the_papers_methods_solve_most_patterns(order):
    stack = np.array([gallery.random_pattern(3, seed, order=order) for seed in range(150)])
    for method in "fixed-point", "newton", "perron", "perron-newton":
        batch = mlpr.solve_many(stack, 0.99, method=method)
        assert batch.success.sum() >= 135
        for R, x in zip(stack[batch.success], batch.x[batch.success], strict=True):
            assert_solves(R, 0.99, x)


def test_minimal_solution(order):
    v = random_vector(5)
    R = gallery.random_pattern(5, order=order)
    cases = [*((given, R) for given in [*forms(R, order), operator(R, order)]), *counted(order, v)]
    for given, R in cases:
        for alpha in alphas(order):
            m = mlpr.minimal_solution(given, alpha, v)
            assert_allclose(m, reference.minimal_solution(R, alpha, v), atol=1e-13)
            assert_allclose(alpha * R @ power(m, order) + (1 - alpha) * v, m, atol=1e-14)


@pytest.mark.parametrize("method", ["auto", "newton", "perron-newton", "arclength"])
def test_a_batch_is_its_solves(method, order):
    stack = np.array([gallery.random_pattern(3, seed, order=order) for seed in range(9)])
    alpha, v = np.linspace(0, 0.8, 9), np.array([random_vector(3, seed) for seed in range(9)])
    cubes = np.array([forms(R, order)[1] for R in stack])
    single = [
        mlpr.solve(*problem, method=method).x for problem in zip(stack, alpha, v, strict=True)
    ]
    for given in stack, cubes:
        for workers in 1, 3:
            batch = mlpr.solve_many(given, alpha, v, method=method, workers=workers, strict=True)
            assert_allclose(batch.x, single, atol=1e-7)
    R = stack[0]
    for given in R, *forms(R, order)[2:]:
        batch = mlpr.solve_many(given, alpha, v, method=method, strict=True)
        for problem in zip(alpha, batch.x, v, strict=True):
            assert_solves(R, *problem)


def test_a_bad_column_in_a_stack_is_named(order):
    stack = np.full((4, 2, 2**order), 0.5)
    stack[2, 0, 5] = 0.7
    with pytest.raises(ValueError, match=r"R\[2\]\[:, 5\] \(current 1, previous 0, older 1"):
        mlpr.solve_many(stack)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 8, 9])
def test_kernels(n, order):
    R, v = gallery.random_dense(n, order=order), random_vector(n)
    x, y = np.random.default_rng(n).random((2, n))
    cases = [(given, R) for given in forms(R, order)]
    for given, R in cases + (list(counted(order, np.full(n, 1 / n))) if n == 5 else []):
        terms = terms_of(R, x, x, order)
        assert_allclose(kernels.bilinear(given, x, y), terms[-1] @ y, atol=1e-12)
        assert_allclose(kernels.left(given, x), terms[-1], atol=1e-12)
        assert_allclose(kernels.right(given, x), terms[0], atol=1e-12)
        assert_allclose(kernels.jacobian(given, 0.7, x), 0.7 * sum(terms), atol=1e-12)
        expected = 0.7 * sum(terms_of(R, x + y, x, order))
        assert_allclose(kernels.perron_matrix(given, 0.7, x, y), expected, atol=1e-11)
    for given, R in cases:
        expected = reference.newton_step(R, 0.7, v, x)
        assert_allclose(kernels.newton_step(given, 0.7, v, x), expected, atol=1e-10)


def test_an_operator_gets_its_vectors_oldest_first(order):
    R = gallery.random_pattern(3, 2, order=order)
    x = mlpr.solve(R, 0.9).x
    own = operator(R, order)
    assert mlpr.stability(own, 0.9, x) == pytest.approx(mlpr.stability(R, 0.9, x))
    assert_allclose(mlpr.trace(own).at(0.9), mlpr.trace(R).at(0.9), atol=1e-9)


def test_a_large_problem_with_a_known_answer(order):
    R, copies = gallery.random_pattern(3, 1, order=order), {3: 23, 4: 6}[order]
    tensor = mlpr.Tensor.from_coo(*gallery.split(R, copies), storage="sparse")
    for method in "auto", "newton", "perron", "perron-newton":
        x = mlpr.solve(tensor, 0.9, method=method, workers=1).x
        assert_solves(R, 0.9, x.reshape(3, copies).sum(axis=1))
    assert_array_equal(x, mlpr.solve(tensor, 0.9, method=method, workers=3).x)


@pytest.mark.parametrize("source", ["coordinates", "csr", "coo"])
def test_everything_from_sparse_input(source, order):
    R, v = gallery.random_pattern(3, 5, order=order), random_vector(3)
    P = forms(R, order)[1]
    if source == "coordinates":
        places = P.nonzero()
        given = mlpr.Tensor.from_coo(*places[:3], P[places], places[3:], storage="sparse")
    elif source == "csr":
        given = scipy.sparse.csr_array(R)
    else:
        try:
            given = scipy.sparse.coo_array(P)
        except (TypeError, ValueError):
            pytest.skip("this SciPy has only two axes")
    x = root_near(R, 0.8, v, v, order)
    for options in VARIANTS:
        assert_allclose(mlpr.solve(given, 0.8, v, tol=1e-12, **options).x, x, 0, 1e-10)
    assert_allclose(mlpr.solve_many(given, [0, 0.8], v, tol=1e-12).x, [v, x], 0, 1e-10)
    assert_allclose(mlpr.trace(given, v).at(0.8), [x], 0, 1e-9)
    assert mlpr.certify(given, 0.8, x, v).radius < 1e-12
    m = mlpr.minimal_solution(given, 0.8, v)
    assert_allclose(0.8 * R @ power(m, order) + 0.2 * v, m, 0, 1e-15)
    assert m.sum() < 0.3
    assert_allclose(kernels.jacobian(given, 1, x), sum(terms_of(R, x, x, order)), 0, 1e-14)
    exact = histories_of(R, 0.8, v, order).reshape(-1, 3).sum(axis=0)
    assert_allclose(mlpr.higher_order_pagerank(given, 0.8, v).x, exact, 0, 1e-6)
    assert_allclose(reference.higher_order_pagerank(P, 0.8, v).x, exact, 0, 1e-6)
    with pytest.raises(ValueError, match=f"only for tensors of order 2, .* has order {order}"):
        mlpr.all_solutions(given, 0.8)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_every_method_in_high_precision(storage, order):
    Judge = pytest.importorskip("judge", exc_type=ImportError).Judge
    R, v = gallery.random_pattern(3, 5, order=order), random_vector(3)
    tensor, x = mlpr.Tensor(R, storage=storage), Judge(R, v).solution(0.9, v)
    for options in VARIANTS:
        result = mlpr.solve(tensor, 0.9, v, **options)
        assert abs(result.x - x).sum() <= 2 * result.error < 1e-5


def test_a_tensor_and_a_stack_of_the_same_shape_are_told_apart(order):
    P = forms(gallery.random_dense(3, order=order), order)[1]
    with pytest.raises(ValueError, match=rf"order {order} does; for that, pass mlpr.Tensor\(R\)"):
        mlpr.solve_many(P, [0.5, 0.9])
    stack = P.swapaxes(0, 1)
    with pytest.raises(ValueError, match="for a stack of tensors use solve_many"):
        mlpr.solve(stack)
    assert_allclose(mlpr.solve_many(stack).x, [mlpr.solve(R).x for R in stack], atol=1e-7)
    with pytest.raises(TypeError, match="shape tells its order"):
        mlpr.solve(P, order=order)


def test_what_would_differ_beyond_the_longest_path_is_refused(order):
    with pytest.warns(UserWarning, match="longer than every path"):
        tensor = mlpr.Tensor.from_sequences([[0, 1, 0, 2][: order - 1], [1, 2]], order=order)
    x = mlpr.solve(tensor).x
    assert_solves(tensor.to_dense(), 0.85, x)
    for work in (
        lambda: mlpr.minimal_solution(tensor, 0.85),
        lambda: kernels.right(tensor, x),
        lambda: tensor.bilinear(x, x),
        lambda: tensor.jacobian(0.85, x),
    ):
        with pytest.raises(ValueError, match=f"longer than every path; .* order={order - 1} or"):
            work()
