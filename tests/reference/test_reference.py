"""The reference against the definitions, written here with Kronecker products."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from orders import densify, histories_of, order_of, power, terms_of

from mlpr import gallery, reference

METHODS = [
    *(
        {"method": method}
        for method in ("auto", "fixed-point", "inner-outer", "inverse", "newton", "anderson")
    ),
    {"method": "arclength"},
    {"method": "fixed-point", "shift": 1},
    *(
        {"method": method, "perron": perron}
        for method in ("perron", "perron-newton")
        for perron in ("power", "direct")
    ),
    *(
        {"method": "continuation", "corrector": corrector, "predictor": predictor}
        for corrector in ("newton", "perron-newton")
        for predictor in ("ext", "t1", "t2", "imp")
    ),
]
methods = pytest.mark.parametrize("options", METHODS, ids=lambda o: "-".join(map(str, o.values())))


def G(R, alpha, v, x):
    return alpha * R @ power(x, order_of(R)) + (1 - alpha) * v


def assert_solves(result, R, alpha, v, tol=2**-26):
    assert result.success
    assert result.x.min() >= 0
    assert result.x.sum() == pytest.approx(1, abs=1e-13)
    assert np.abs(G(R, alpha, v, result.x) - result.x).sum() <= tol + 1e-15


def problem(n, order=2):
    rng = np.random.default_rng(n)
    return gallery.random_dense(n, n, order=order), *rng.dirichlet(np.ones(n), size=3)


@pytest.mark.parametrize(("n", "order"), [(1, 2), (2, 2), (5, 2), (2, 3), (5, 3), (3, 4), (2, 7)])
def test_kernels(n, order):
    R, v, x, y = problem(n, order)
    x, identity = 1.5 * x, np.eye(n)
    terms = terms_of(R, x, x, order)
    left, right, J = terms[-1], terms[0], 0.7 * sum(terms)
    for kernel, arguments, expected in [
        (reference.bilinear, (R, x, y), left @ y),
        (reference.left, (R, x), left),
        (reference.right, (R, x), right),
        (reference.jacobian, (R, 0.7, x), J),
        (reference.perron_matrix, (R, 0.7, x, y), 0.7 * sum(terms_of(R, x + y, x, order))),
        (
            reference.newton_step,
            (R, 0.7, v, x),
            x + np.linalg.solve(identity - J, G(R, 0.7, v, x) - x),
        ),
    ]:
        assert_allclose(kernel(*arguments), expected, rtol=1e-12)
        out = np.empty_like(expected)
        assert kernel(*arguments, out=out) is out
        assert_allclose(out, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "P",
    [
        gallery.random_dense(4)[:, :4],
        np.roll(np.eye(3), 1, axis=0),
        np.eye(3),
        np.array([[1, 0.3, 0], [0, 0.1, 0], [0, 0.6, 1]]),
    ],
    ids=["positive", "periodic", "identity", "reducible"],
)
def test_perron_vector(P):
    w = reference.perron_vector(P)
    assert w.min() >= 0
    assert w.sum() == pytest.approx(1)
    assert_allclose(P @ w, w, atol=1e-13)


@pytest.mark.parametrize("alpha", [0, 0.3, 0.5 - 1e-9, 0.5, 0.5 + 1e-9, 0.56, 0.9, 1])
def test_minimal_solution(alpha):
    R, v, *_ = problem(4)
    m = reference.minimal_solution(R, alpha, v)
    assert m.min() >= 0
    assert m.sum() == pytest.approx(1 if alpha <= 0.5 else (1 - alpha) / alpha, abs=1e-14)
    assert_allclose(G(R, alpha, v, m), m, rtol=0, atol=1e-15)


@pytest.mark.parametrize("order", [3, 4])
def test_minimal_solution_of_higher_order(order):
    R, v, *_ = problem(3, order)
    for alpha in (0, 0.1, *(1 / order + np.array([-1e-9, 0, 1e-9, 0.02, 0.06])), 0.9, 1):
        m = reference.minimal_solution(R, alpha, v)
        others = np.roots([alpha] * (order - 1) + [alpha - 1])  # than u = 1
        least = min([1, *others[(others.imag == 0) & (others.real >= 0)].real])
        assert m.min() >= 0
        assert m.sum() == pytest.approx(least, abs=1e-14)
        assert_allclose(G(R, alpha, v, m), m, rtol=0, atol=1e-15)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_higher_order_pagerank(order):
    R, v = gallery.random_pattern(3, order=order), problem(3)[1]
    expected = histories_of(R, 0.8, v, order).reshape(-1, 3).sum(axis=0)
    assert_allclose(reference.higher_order_pagerank(R, 0.8, v, tol=1e-13).x, expected, atol=1e-11)


@methods
@pytest.mark.parametrize(("n", "order"), [(1, 2), (4, 2), (3, 3), (3, 4)])
def test_every_method_over_the_range_of_alpha(options, n, order):
    R, v, x0, _ = problem(n, order)
    for alpha in (0, 0.01, 1 / order - 1e-9, 1 / order, 1 / order + 1e-9, 0.85, 1):
        assert_solves(reference.solve(R, alpha, v, **options), R, alpha, v)
        assert_solves(reference.solve(R, alpha, v, x0=3 * x0, **options), R, alpha, v)


@methods
@pytest.mark.parametrize("order", [2, 3])
def test_every_method_on_a_reducible_problem(options, order):
    R, v = gallery.nearly_reducible(6, leak=0, order=order), np.array([0.5, 0.5, 0, 0, 0, 0])
    assert_solves(reference.solve(R, 0.7, v, tol=1e-12, **options), R, 0.7, v, 1e-12)


@methods
def test_successes_are_symbolic_solutions(options, published, symbolic):
    for name, R in published.items():
        if len(R) <= 4:
            result = reference.solve(R, 0.7, tol=1e-11, **options)
            assert np.abs(symbolic[name, 0.7] - result.x).sum(axis=1).min() < 1e-8


@pytest.mark.parametrize("method", ["auto", "arclength"])
def test_hard_problems(method, data):
    for line in (data / "hard.jsonl").read_text().splitlines()[::5]:
        case = json.loads(line)
        R, v = case["R"] / np.sum(case["R"], axis=0), case["v"] / np.sum(case["v"])
        assert_solves(reference.solve(R, case["alpha"], v, method=method), R, case["alpha"], v)


@pytest.mark.parametrize("order", [2, 3])
def test_a_cube_is_indexed_next_current_previous(order):
    R = gallery.random_dense(3, order=order)
    P = R.reshape((3,) * (order + 1), order="F")
    for rank in reference.solve, reference.higher_order_pagerank:
        assert_array_equal(rank(P).x, rank(R).x)
    with pytest.raises(ValueError, match="R must be"):
        reference.solve(R[:, 1:])


def test_the_callback_sees_each_iteration_and_can_stop():
    R, seen = gallery.random_pattern(4), []
    result = reference.solve(R, method="fixed-point", callback=seen.append)
    assert [it.nit for it in seen] == list(range(1, result.nit + 1))
    assert seen[-1].residual == pytest.approx(result.residual)

    def stop(it):
        raise StopIteration

    assert reference.solve(R, method="fixed-point", callback=stop, strict=False).nit == 1


def test_failure():
    R = gallery.random_pattern(4)
    result = reference.solve(R, method="fixed-point", maxiter=2, strict=False)
    assert (result.success, result.nit) == (False, 2)
    with pytest.raises(RuntimeError, match="iteration limit"):
        reference.solve(R, method="fixed-point", maxiter=2)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"alpha": 1.5}, ValueError),
        ({"v": [1.0]}, ValueError),
        ({"method": "secant"}, ValueError),
        ({"method": "newton", "shift": 1}, TypeError),
        ({"method": "perron", "perron": "eig"}, ValueError),
        ({"method": "continuation", "predictor": "t3"}, ValueError),
    ],
)
def test_bad_arguments(options, error):
    with pytest.raises(error):
        reference.solve(gallery.random_dense(3), **options)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_sparse_code_fills_empty_columns_with_v(order):
    n = 6
    _, v, x, y = problem(n)
    R = densify(coo := gallery.random_coo(n, n**order, order=order), n)
    R[:, R.sum(axis=0) == 0] = v[:, None]
    assert_allclose(
        reference.sparse_bilinear(coo, 2 * x, -y, v), R @ np.kron(power(2 * x, order - 1), -y)
    )
    assert_solves(reference.sparse_fixed_point(coo, n, 0.9, v), R, 0.9, v)


def test_the_reference_shares_no_code_with_what_it_checks():
    sources = list(Path(reference.solve.__code__.co_filename).parent.glob("*.py"))
    assert len(sources) > 1
    for source in sources:
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level < 2
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "mlpr" not in ast.unparse(node)
